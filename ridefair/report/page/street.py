"""The report of anything on the street. It opens on the comparison with the nearest car, and ends with drivers' pay."""

import dataclasses

from ridefair.folders.summaries import SettleSummary
from ridefair.folders.tracks_file import read_tracks
from ridefair.report import street_words
from ridefair.report.figures import street, timelines
from ridefair.report.meter_words import VOLUME
from ridefair.report.page.cars import cars_section
from ridefair.report.page.lookups import map_section, statement_section
from ridefair.report.page.parts import Chart, Section, Table
from ridefair.report.views.folders import View


def street_sections(view: View, which_day: str, balancing: str | None = None) -> list[Section]:
    """`which_day` says, in a sentence, what day the map, the fleet and the pay are of."""
    payroll = view.payroll
    assert payroll is not None
    fleet = Section("fleet", "Fleet", f"What the cars did. {which_day}", [Chart(timelines.fleet_over_time(view))])
    text = "Each dot is a shift. Hours count from the start of a shift, with its waits and any overtime."
    text = f"{text} {street_words.gap(payroll, view.fair, planned=balancing is None)}".rstrip()
    incomes = _table(street_words.incomes(payroll, view.fair))
    books = [
        _table([["", "amount"], *rows[1:]])
        for rows in (street_words.books(payroll), street_words.dues(payroll))
        if rows
    ]
    why = (
        "Fares are pooled, and a move pays its cost plus its share of the shift. " + street_words.ONLY_SOUND
        if view.fair
        else "Drivers keep their own fares, less any commission, and bear their costs."
    )
    pay = [
        Section("pay", "Drivers' income", f"{text} {which_day}", [Chart(street.hourly_incomes(view))], [incomes]),
        statement_section(view, f"{why} {which_day}"),
        Section("books", "The books", street_words.luck(payroll, balancing, view.fair), tables=books),
    ]
    if payroll.other_pools:
        text = "--pool pays a share by the fair rule, and the rest from own fares. Each driver counts once here."
        pay.insert(
            1,
            Section(
                "pools",
                "Pooling a share",
                text,
                [Chart(street.pool_shares(view))],
                [_table(street_words.pools(payroll))],
            ),
        )
    if view.command == "settle":
        notes = [[note] for note in view.summary_as(SettleSummary).notes]
        text = "mended.csv lists each row that a rule was applied to."
        mended = Section("mended", "Notes and mended rows", text, tables=[Table(["How the log was read"], notes)])
        return [*pay, fleet, *[mended] * bool(notes)]
    zones = map_section(view)
    trade = Section(
        "trade-off",
        "Revenue against volume",
        f"{VOLUME} Whiskers are 95% intervals.",
        [Chart(street.revenue_against_volume(view))],
    )
    tracks = read_tracks(view.location) if view.command != "plan" else None
    cars = [cars_section(view, tracks, which_day)] if tracks else []
    return [*cars, dataclasses.replace(zones, text=f"{zones.text} {which_day}"), fleet, trade, *pay]


def _table(rows: street_words.Rows) -> Table:
    return Table([name.capitalize() for name in rows[0]], rows[1:])
