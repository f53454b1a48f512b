"""The report as a reader meets it, in headless Chromium."""

import re

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.folders.results import read_result_table
from ridefair.report.page import lookups
from ridefair.store.location import Location
from tests.report.cities import HOSTILE, ZONES, city

CENT = 0.00501
WORDS = {"ride": "Ride", "empty": "Empty drive", "wait": "Wait", "leave": "Leave"}
TIMES = ["23:30", "23:45", "00:00", "00:15"]


def table(result, name):
    return pd.DataFrame(read_result_table(Location.of(result.path), name).to_dicts())


def shown(zone):
    return f"Zone {zone}" if zone.isdigit() else zone


def cells(page, selector):
    return page.eval_on_selector_all(f"{selector} tr", "rows => rows.map(r => [...r.cells].map(c => c.textContent))")


def number(text):
    return float(text.replace(",", "").replace("\u2212", "-") or 0)


def traces(page, name):
    return page.evaluate("name => document.getElementById('map-figure').data.filter(t => t.name === name)", name)


def check_statement(page, driver, steps):
    page.fill("#driver", str(driver))
    lines = cells(page, "#statement tbody")
    assert len(lines) == len(steps)
    for (time, move, *money), step in zip(lines, steps.itertuples(), strict=True):
        ends = [step.origin, step.destination] if step.kind in ("ride", "empty") else [step.origin]
        assert (time, move) == (TIMES[step.slot], WORDS[step.kind] + " \u2192 ".join(map(shown, ends)))
        assert list(map(number, money)) == pytest.approx([step.fare, step.cost, step.pay], abs=CENT)
    totals = list(map(number, cells(page, "#statement tfoot")[0][2:]))
    assert totals == pytest.approx(list(steps[["fare", "cost", "pay"]].sum()), abs=CENT)
    net = re.match(rf"Driver {driver} nets (\S+)\. ", page.inner_text("#statement-verdict"))[1]
    assert number(net) == pytest.approx((steps.pay - steps.cost).sum(), abs=CENT)


def planned_steps(run):
    steps = table(run, "routes").merge(table(run, "moves"), how="left")
    return steps.assign(fare=steps.income / steps.drivers).groupby("driver")


def test_every_statement_matches_the_routes_and_moves_tables(visit, run):
    page = visit(run)
    for driver, steps in planned_steps(run):
        check_statement(page, driver, steps)
        assert f"all 6 drivers who start in {steps.origin.iloc[0]}" in page.inner_text("#statement-verdict")
    for wrong in ("12", "-1", "1.5", ""):
        page.fill("#driver", wrong)
        assert page.inner_text("#statement-verdict") == "Give a whole number from 0 to 11."
        assert page.is_hidden("#statement-table")


def test_a_replays_statements_match_its_ledger(visit, replayed):
    page = visit(replayed, 400)
    for driver, steps in table(replayed, "ledger").groupby("driver"):
        check_statement(page, driver, steps)


def test_the_slider_draws_the_map_that_python_draws_for_that_slot(visit, run):
    page, pictures = visit(run), set()
    for measure in ("price_per_km", "free_cars", "unserved", "potential"):
        page.check(f"input[value={measure}]")
        for slot in (0, 2):
            page.fill("#map-slot", str(slot))
            assert page.inner_text("#map-time") == TIMES[slot]
            drawn = {trace.name: trace for trace in ridefair.figures.zone_map(run, measure, slot).data}
            [zones], [arrows] = traces(page, "zones"), traces(page, "arrows")
            assert zones["customdata"] == list(drawn["zones"].customdata)
            assert np.array(arrows["x"]) == pytest.approx(drawn["arrows"].x, nan_ok=True)
            pictures.add(page.inner_html("#map-figure .scatterlayer").count("js-fill") and str(zones["marker"]))
    assert len(pictures) == 8
    page.fill("#map-slot", "0")
    assert page.locator("#map-drives tr").count() > 1
    before = page.locator("#map-figure").screenshot()
    page.fill("#map-slot", "3")
    assert page.locator("#map-figure").screenshot() != before


def test_the_price_look_up_matches_the_prices_and_curves(visit, run):
    page, curves = visit(run), run.curves.set_index(["slot", "origin", "destination"]).sort_index()
    for arc in table(run, "prices").iloc[::9].itertuples():
        page.select_option("#price-origin", label=shown(arc.origin))
        page.select_option("#price-destination", label=shown(arc.destination))
        page.select_option("#price-slot", str(arc.slot))
        assert number(page.inner_text("#price-value")) == pytest.approx(arc.price, abs=CENT)
        income = page.evaluate("document.getElementById('price-figure').data[0].y")
        assert income == pytest.approx([0, *curves.loc[[(arc.slot, arc.origin, arc.destination)]].income], abs=CENT)
    for end in ("origin", "destination"):
        page.select_option(f"#price-{end}", label="Zone 007")
    assert "no price" in page.inner_text("#price-missing")
    assert page.is_hidden("#price-found")


@pytest.mark.parametrize("geography", ["outlines", None])
def test_a_zones_name_stays_text(visit, tmp_path, geography):
    market = city((*ZONES[1:], HOSTILE), geography=geography)
    page = visit(ridefair.plan(market, tmp_path, pay="fares"))
    assert page.locator("b", has_text=re.compile("^x")).count() == 0
    assert HOSTILE in page.inner_text("#price-origin")
    labels = page.locator("#pay .ytick").all_text_contents()
    assert f"6 drivers at 23:30, from {HOSTILE}" in labels
    page.locator("#map-figure").scroll_into_view_if_needed()
    for row, zone in enumerate(market.zones):
        page.evaluate(
            """([row, heat]) => {
                const map = document.getElementById("map-figure");
                const curveNumber = map.data.findIndex((trace) => trace.name === "zones");
                Plotly.Fx.hover(map, heat ? { xval: 0, yval: row } : [{ curveNumber, pointNumber: row }], "xy");
            }""",
            [row, geography is None],
        )
        page.locator("#map-figure .hovertext", has_text=shown(zone)).wait_for()


def test_a_live_plan_says_that_its_day_is_simulated(visit, live, run):
    page = visit(live, 400)
    assert all("simulated day" in page.inner_text(section) for section in ("#pay", "#statement"))
    start = table(live, "potentials").query("slot == 0 and zone == '=quay'").potential.item()
    page.fill("#driver", "0")
    assert f"nets {start:.2f}." in page.inner_text("#statement-verdict")
    assert not traces(page, "outlines")
    assert traces(page, "zones")[0]["marker"]["opacity"] == [1] * 4


def test_a_report_over_its_budget_says_what_it_left_out_and_is_right_about_the_rest(visit, tmp_path, monkeypatch):
    for budget, size in (("MAP_BYTES", 200), ("STATEMENT_BYTES", 900), ("PRICE_BYTES", 1_500)):
        monkeypatch.setattr(lookups, budget, size)
    run = ridefair.plan(city(drivers=100, geography=None), tmp_path)
    page = visit(run)
    assert "one slot in every" in page.inner_text("#map .left-out")
    assert "busiest of 60 arcs" in page.inner_text("#price .left-out")
    step = int(re.search(r"one driver in every (\d+)", page.inner_text("#statement .left-out"))[1])
    check_statement(page, step, planned_steps(run).get_group(step))
    page.fill("#driver", str(step + 1))
    assert f"Try {step}." in page.inner_text("#statement-verdict")
    before = page.locator("#map-figure").screenshot()
    page.press("#map-slot", "Home" if page.input_value("#map-slot") != "0" else "End")
    assert page.locator("#map-figure").screenshot() != before


@pytest.mark.parametrize(
    ("market", "says"),
    [
        ({"zones": ("only",), "slots": 1}, "1 zone, 1 slot"),
        ({"zones": ("only",), "geography": "points"}, "1 zone, 4 slots"),
        ({"drivers": 0}, "There are no drivers."),
        ({"rate": 0, "geography": None}, "The plan posts no prices."),
        ({"known": True, "geography": "mixed"}, "The map lacks 1 zone"),
    ],
    ids=["one state", "one point", "no drivers", "no demand", "known orders on a partial map"],
)
def test_the_smallest_markets_draw(visit, tmp_path, market, says):
    text = visit(ridefair.plan(city(**market), tmp_path), 400).inner_text("main")
    assert says in text
    assert not re.search(r"\b(nan|undefined|inf|infinity)\b", text, re.IGNORECASE)


@pytest.mark.parametrize(
    ("result", "charts", "says"),
    [("compared", 2, "drivers \u00d7 0.5"), ("backtested", 4, "95% interval"), ("learned", 2, "requests \u00d7 2")],
)
def test_gains_stand_beside_their_assumption(visit, request, result, charts, says):
    page = visit(request.getfixturevalue(result), 400)
    assert page.locator(".js-plotly-plot").count() == charts
    assert says in page.inner_text("main")
    for part in (page.locator("header"), page.locator("section").first, page.locator("#table")):
        assert "fares stand in for" in part.inner_text().lower()


def test_an_import_on_a_grid_draws_its_cells(visit, tmp_path):
    random, count = np.random.default_rng(0), 300
    spots = {f"{end}_{axis}": middle + random.uniform(0, 0.04, count) for end in ("pickup", "dropoff")
             for axis, middle in (("lon", 10), ("lat", 50))}  # fmt: skip
    times = pd.Timestamp("2025-03-03 18:00") + pd.to_timedelta(random.integers(0, 1800, count), "s")
    pd.DataFrame(spots | {"pickup_time": times, "fare": 9.0}).to_csv(tmp_path / "trips.csv", index=False)
    market = ridefair.import_trips(
        tmp_path / "trips.csv", tmp_path / "market", grid_km=2, hours="18:00-18:30", valuations="gaussian"
    )
    page = visit(tmp_path / "market")
    assert sum(len(trace["x"]) for trace in traces(page, "outlines")) == 6 * len(market.zones)
    assert "300 trips read" in page.inner_text("#trips")


def test_beliefs_draw(visit, beliefs):
    assert visit(beliefs).locator("#errors .point").count() == 64
