"""Settling: each promise on random days, a search for a gain, and what is done with dirty logs."""

import dataclasses
import itertools
import shutil

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.folders.runs import StoredRun
from ridefair.market.kinds import RIDE
from ridefair.market.street import Drives, Shifts
from ridefair.pay import settling
from ridefair.pay.payroll import Payroll
from ridefair.store.location import Location
from tests.street.cases import MOVE_COLUMNS

ZONES = "ABCDE"


def random_day(seed, straying=0.3):
    """Groups of like shifts at odd minutes, driven at random with delays. Some drivers stray, or stop early."""
    random, shifts, moves = np.random.default_rng(seed), [], []
    for _ in range(5):
        zone, start = ZONES[random.integers(5)], round(random.uniform(0, 50), 2)
        until = min(round(start + random.uniform(5, 80), 2), 90)
        for _ in range(random.integers(1, 6)):
            car, here, now, strays = f"car {len(shifts)}", zone, start, random.random() < straying
            stop = random.uniform(start, until) if strays and random.random() < 0.5 else until
            while (now := now + random.exponential(4) * (random.random() < 0.6)) < stop:
                kind = random.choice(["pickup", "ride", "empty", "own"], p=[0.2, 0.5 - 0.2 * strays, 0.3, 0.2 * strays])
                to = ZONES[random.integers(5)]
                minutes = (4 * abs(ord(to) - ord(here)) or 2) * random.lognormal(0, 0.6)
                fare = round(random.uniform(15, 45), 2) * (kind == "ride")
                moves.append((car, kind, now, now + minutes, here, to, fare, round(random.uniform(0, 3), 2)))
                here, now = to, now + minutes
            ended = max([stop, *(move[3] for move in moves if move[0] == car)])
            shifts.append((car, zone, start, until, ended if ended < until else np.nan))
    return pd.DataFrame(shifts, columns=["car", "zone", "start", "until", "left"]), pd.DataFrame(
        moves, columns=MOVE_COLUMNS
    )


def cents(ledger, rows="kind != 'overtime'"):
    """Each car's net income."""
    ledger = ledger.query(rows)
    return (100 * (ledger.pay - ledger.cost)).groupby(ledger.car).sum().round().astype(int)


def idle(shifts):
    return shifts.assign(left=np.nan), pd.DataFrame(columns=MOVE_COLUMNS)


@pytest.mark.parametrize("seed", range(25))
def test_every_promise_holds_on_a_random_day(dispatcher, seed):
    shifts, moves = random_day(seed)
    ledger = dispatcher.settle(shifts, moves, balance="average")
    net, promised = (
        cents(ledger).reindex(shifts.car, fill_value=0),
        cents(dispatcher.settle(*idle(shifts), balance="average"))[shifts.car],
    )
    kept = (shifts.left.isna() & ~shifts.car.isin(moves.car[moves.kind == "own"])).to_numpy()

    assert (100 * ledger.pay).to_numpy() == pytest.approx((100 * ledger.pay).round(), abs=1e-6)
    assert (shifts.assign(net=net.to_numpy())[kept].groupby(["zone", "start", "until"]).net.nunique() == 1).all()
    assert (net[kept] == promised[kept]).all() and (net <= promised).all()
    assert (ledger.pay >= ledger.cost)[ledger.kind != "own"].all() and not ledger.pay[ledger.kind == "own"].any()
    assert (promised.to_numpy() >= 100 * 8 / 60 * (shifts.until - shifts.start) - 1e-6).all()

    work = moves[moves.kind != "own"].merge(shifts[["car", "until"]])
    late = (work.end - work.until).clip(lower=0).groupby(work.car).sum()
    overtime = ledger.query("kind == 'overtime'").groupby("car").pay.sum().reindex(late.index, fill_value=0)
    assert overtime.to_numpy() == pytest.approx(late * ledger.attrs["payroll"]["overtime_hourly"] / 60, abs=0.00501)

    # Nobody's pay depends on another's straying, or on their being there at all.
    alone = dispatcher.settle(shifts[kept], moves[moves.car.isin(shifts.car[kept])], balance="average")
    assert alone.pay.tolist() == ledger[ledger.car.isin(shifts.car[kept])].pay.tolist()
    assert ledger.attrs["mended"] == []


def test_a_row_pays_its_cost_and_the_fall_in_potential_and_the_floor(dispatcher, run):
    table = run.potentials.pivot(index="slot", columns="zone", values="potential")

    def potential(zone, minute):
        return np.interp(minute, 15 * np.arange(7), [*table[zone], 0])

    shifts = pd.DataFrame([("x", "A", 15, 60)], columns=["car", "zone", "start", "until"])
    ledger = dispatcher.settle(
        shifts, pd.DataFrame([("x", "ride", 20, 33, "A", "D", 15, 2.4)], columns=MOVE_COLUMNS), balance="average"
    )
    path = np.array(
        [potential("A", 15), potential("A", 20), potential("D", 33), potential("D", 60), table.loc[4].min()]
    )
    assert ledger.kind.tolist() == ["wait", "ride", "wait", "close"]
    assert ledger.pay.to_numpy() == pytest.approx(
        -np.diff(path) + 8 / 60 * np.array([5, 13, 27, 0]) + [0, 2.4, 0, 0], abs=0.02
    )


def test_every_ride_nets_something_even_with_no_floor(metered):
    rides = [
        (a + b + str(start), "ride", start, start + (4 * abs(ord(a) - ord(b)) or 2), a, b, 9, 1)
        for a in ZONES
        for b in ZONES
        for start in (0, 15, 37, 70)
    ]
    moves = pd.DataFrame(rides, columns=MOVE_COLUMNS)
    ledger = ridefair.StreetDispatcher(metered).settle(
        moves.assign(zone=moves.origin, until=90)[["car", "zone", "start", "until"]], moves, balance="average"
    )
    assert cents(ledger, "kind == 'ride'").min() > 0


@pytest.mark.parametrize("plan", ["run", "metered"])
def test_no_choice_of_a_driver_gains_anything(request, plan):
    """In each of five turns a driver waits, works toward either end of town, refuses, drives off or stops."""
    choices = {"wait": None, "west": ("ride", "A", 2), "east": ("ride", "E", 2), "refuse": ("own", None, 0)}
    choices |= {"own west": ("own", "A", 0), "own east": ("own", "E", 0), "stop": None}
    shifts, moves, obedient = [], [], []
    for car, turns in enumerate(itertools.product(choices, repeat=5)):
        turns, here = turns[: turns.index("stop")] if "stop" in turns else turns, "C"
        for turn, choice in enumerate(turns):
            if choices[choice]:
                kind, to, cost = choices[choice]
                moves.append((car, kind, 20 + 10 * turn, 30 + 10 * turn, here, to or here, 0, cost))
                here = to or here
        shifts.append((car, "C", 20, 70, 20 + 10 * len(turns)))
        obedient.append(len(turns) == 5 and set(turns) <= {"wait", "west", "east"})
    shifts, moves = (
        pd.DataFrame(shifts, columns=["car", "zone", "start", "until", "left"]),
        pd.DataFrame(moves, columns=MOVE_COLUMNS),
    )
    net = cents(
        ridefair.StreetDispatcher(request.getfixturevalue(plan)).settle(shifts, moves, balance="average")
    ).reindex(shifts.car, fill_value=0)
    assert net[obedient].nunique() == 1
    assert net[~np.array(obedient)].max() <= net[obedient].min()


@pytest.mark.parametrize("seed", range(10))
def test_by_default_the_fares_less_commission_are_paid_out(dispatcher, seed):
    shifts, moves = random_day(seed)
    ledger = dispatcher.settle(shifts, moves)
    books, smallest = ledger.attrs["payroll"], shifts[shifts.left.isna()].groupby(["zone", "start"]).size().min()
    assert 0 <= round(100 * (round(0.8 * moves.fare.sum(), 2) - ledger.pay.sum())) < max(smallest, 2)
    assert round(100 * (books["commission"] + books["costs"] + books["net"] + books["surplus"])) == round(
        100 * moves.fare.sum()
    )
    kept = shifts[shifts.left.isna() & ~shifts.car.isin(moves.car[moves.kind == "own"])]
    assert (kept.assign(net=cents(ledger)[kept.car].to_numpy()).groupby(["zone", "start"]).net.nunique() == 1).all()


def test_the_floor_is_never_scaled_and_a_shortfall_is_reported(run):
    shifts, moves = random_day(0, straying=0)
    settled = ridefair.settle(run, shifts, moves.assign(fare=0.1), balance="daily")
    net = cents(settled.table)[shifts.car].to_numpy()
    assert net == pytest.approx(100 * 8 / 60 * (shifts.until - shifts.start) + 0.5, abs=0.51)
    assert settled.summary["payroll"]["surplus"] < 0 and "shortfall" in str(settled) and ridefair.audit(settled)


def paid_out(settled, moves):
    """What is left of the fares less commission, in cents."""
    return round(100 * (0.8 * moves.fare.sum() - settled.table.pay.sum()))


def test_by_default_a_fleet_that_works_fewer_hours_than_its_plan_is_paid_all_of_its_fares(run, tmp_path):
    shifts, moves = random_day(1, straying=0)
    moves = moves.assign(fare=2 * moves.fare, quote=2 * moves.fare)
    settled = ridefair.settle(run, shifts, moves, tmp_path, report=False)
    assert 0 <= paid_out(settled, moves) < 5 and ridefair.audit(settled)
    fixed = ridefair.settle(run, shifts, moves, tmp_path, balance="average", report=False)
    assert paid_out(fixed, moves) > 0.29 * 80 * moves.fare.sum()
    assert [check.promise for check in ridefair.audit(fixed).checks if not check.kept] == ["balanced budget"]
    assert "explain at most" in str(fixed) and "fails its audit" in fixed.summary["notes"][-1]


def test_a_shortfall_beyond_luck_fails_the_audit_too(run, tmp_path):
    shifts = pd.DataFrame({"car": range(40), "zone": "A", "start": "19:00", "until": "20:30"})
    fixed = ridefair.settle(run, *idle(shifts), tmp_path, balance="average", report=False)
    assert "shortfall" in str(ridefair.audit(fixed)) and not ridefair.audit(fixed)


def test_luck_explains_a_plan_s_own_days_and_not_a_firm_that_keeps_three_tenths(run):
    plan = StoredRun(Location.of(run.path)).street_plan()
    for day in (plan._drawn_day(100 + number).settlement for number in range(30)):
        books = Payroll.of(day, plan.luck)
        assert not books.beyond_luck and books.explained < books.pay * 0.3 / 0.7


def test_fares_are_shared_by_the_minute_where_the_floor_left_the_potentials_nothing(run):
    terms = StoredRun(Location.of(run.path)).street_plan().terms
    terms = dataclasses.replace(terms, potential=0 * terms.potential, overtime=terms.floor)
    until = np.array([30.0, 60.0, 120.0])  # The last ends past the plan's hours.
    shifts = Shifts(np.zeros(3, int), np.zeros(3), until, until)
    ride = Drives(*(np.array([each]) for each in (0, RIDE, 5.0, 15.0, 0, 1, 262.5, 0.0)))
    day = settling.settle(terms, shifts, ride, daily=True)
    assert day.total(day.pay) == pytest.approx(until, abs=0.011)  # 210 after commission, for 210 minutes.


def test_a_log_with_no_fares_pays_costs_and_the_floor_and_says_so(run, tmp_path):
    shifts, moves = random_day(0, straying=0)
    settled = ridefair.settle(run, shifts, moves.assign(fare=0), tmp_path, report=False)
    assert settled.summary["payroll"]["factor"] == 0 and (settled.table.pay >= settled.table.cost).all()
    assert any("no fares" in note for note in settled.summary["notes"]) and ridefair.audit(settled)


def test_drivers_on_their_own_fares_keep_them_less_commission(nearest):
    shifts, moves = random_day(3)
    ledger = ridefair.StreetDispatcher(nearest).settle(shifts, moves)
    assert ledger.pay.to_numpy() == pytest.approx(0.8 * ledger.fare, abs=0.005001)


SHIFTS = "car,zone,start,until,left\nann,A,19:00,20:00,\nbo,A,19:00,20:00,\n"
MOVES = "car,kind,start,end,origin,destination,fare,cost\nann,ride,19:05,19:20,A,C,12.5,1.6\n"


def settle(run, folder, shifts="", moves="", **options):
    (folder / "shifts.csv").write_text(SHIFTS + shifts)
    (folder / "moves.csv").write_text(MOVES + moves)
    return ridefair.settle(run, folder / "shifts.csv", folder / "moves.csv", folder / "out", report=False, **options)


@pytest.mark.parametrize(
    ("shifts", "moves", "rule", "fares"),
    [
        ("", "ann,ride,19:05,19:20,A,C,12.5,1.6\n", "moves: repeated", 12.5),
        ("bo,A,19:00,20:00,\n", "", "shifts: repeated", 12.5),
        ("", "ann,ride,19:15,19:30,C,A,10,1.6\n", "moves: overlap", 22.5),
        ("", "ann,ride,19:30,19:40,E,D,7,0.8\n", "moves: jump", 19.5),
        ("", "ann,ride,19:30,19:40,C,Airport,40,5\n", "moves: unknown zone", 52.5),
        ("", "ann,ride,20:10,20:18,C,A,10,1.6\n", "moves: outside the shift", 22.5),
        ("", "bo,ride,18:40,18:50,A,A,10,1.6\n", "moves: outside the shift", 22.5),
        ("", "ann,empty,19:30,19:38,C,A,,\n", "moves: no cost", 12.5),
        ("cy,A,19:00,20:00,19:10\n", "cy,ride,19:05,19:20,A,C,9,1.6\n", "moves: after leaving", 21.5),
        ("cy,Depot,19:00,20:00,\n", "", "shifts: unknown zone", 12.5),
        ("cy,A,20:00,22:00,\n", "", "shifts: outside the hours", 12.5),
    ],
)
def test_a_dirty_row_meets_its_rule_and_nobody_loses_pay(run, tmp_path, shifts, moves, rule, fares):
    settled = settle(run, tmp_path, shifts, moves)
    assert settled.summary["mended"] == {rule: 1} and settled.summary["income"] == fares
    assert pd.read_csv(tmp_path / "out/mended.csv").row.tolist() == [4 if rule.startswith("shifts") else 3]
    net = cents(settled.table)
    assert net["ann"] == net["bo"] > 0 and net.min() > 0
    assert ("outside the shift" in rule) == (settled.summary["payroll"]["overtime_pay"] > 0)
    assert ridefair.audit(settled)


@pytest.mark.parametrize(
    ("shifts", "moves", "message"),
    [
        ("", "dee,ride,19:05,19:20,A,C,9,1\n", "moves.csv, row 3: car is 'dee'. That car has no shift"),
        ("", "bo,nap,19:05,19:20,A,C,9,1\n", "row 3: kind is 'nap'"),
        ("", "bo,ride,19:25,19:20,A,C,9,1\n", "row 3: end is '19:20'. A move cannot end before it starts"),
        ("", "bo,ride,soon,19:20,A,C,9,1\n", "row 3: start is 'soon'"),
        ("", "bo,ride,19:05,19:20,A,C,-9,1\n", "row 3: fare is '-9'.*kind refund"),
        ("", "bo,ride,19:05,19:20,A,Airport,9,\n", "row 3: the move has no cost"),
        ("ann,B,19:30,20:15,\n", "", "shifts.csv, row 4: car 'ann' is still on the shift of row 2"),
        ("cy,A,30,20,\n", "", "row 4: until is '20'. A shift has to end after it starts"),
        ("cy,A,09:00,10:00,\n", "", "row 4: start is '09:00'. That shift lies wholly outside"),
    ],
)
def test_a_row_that_no_rule_can_mend_is_named_and_nothing_is_written(run, tmp_path, shifts, moves, message):
    with pytest.raises(ridefair.InputError, match=message):
        settle(run, tmp_path, shifts, moves)
    assert not (tmp_path / "out").exists()


def test_dates_and_coordinates_settle_as_minutes_and_zones_do(dispatcher):
    shifts, moves = (table.round({"start": 0, "end": 0, "until": 0, "left": 0}) for table in random_day(5, straying=0))

    def theirs(table, times, places):
        table = table.assign(
            **{name: pd.Timestamp("2026-03-02 19:00") + pd.to_timedelta(table[name], "min") for name in times}
        )
        for name, prefix in places.items():
            table = table.assign(**{f"{prefix}lon": 10 + 0.02 * table.pop(name).map(ZONES.index), f"{prefix}lat": 50})
        return table

    logs = (
        theirs(shifts, ["start", "until", "left"], {"zone": ""}),
        theirs(moves, ["start", "end"], {"origin": "pickup_", "destination": "dropoff_"}),
    )
    pd.testing.assert_frame_equal(dispatcher.settle(*logs), dispatcher.settle(shifts, moves))


def test_a_statement_adds_up_and_says_why_it_differs_from_the_driver_s_fares(run, tmp_path):
    settle(run, tmp_path, "=cy,A,19:00,20:00,19:30\n", "bo,own,19:10,19:20,A,B,0,0.8\n", balance="average")
    ann, bo, cy = pd.read_csv(tmp_path / "out/statements.csv").itertuples()
    assert (ann.hours, ann.rides, ann.fares, ann.costs, ann.net_on_fares) == (1, 1, 12.5, 1.6, 8.4)
    assert ann.net == ann.net_hourly == ann.promised == pytest.approx(bo.net + bo.forfeited + 0.8)
    assert f"made up {ann.net - 8.4:.2f}" in ann.why and "moves of your own" in bo.why and "stopping early" in cy.why
    assert (cy.car, cy.hours) == ("'=cy", 0.5)


def test_a_log_s_own_drivers_are_kept_in_every_table(run, dispatcher, tmp_path):
    rows = [("17", "ann", "A", 0, 40), ("007", "ann", "C", 40, 90), ("=1", "bo", "B", 0, 30), ("17", "bo", "A", 50, 90)]
    shifts = pd.DataFrame(rows, columns=["driver", "car", "zone", "start", "until"])
    moves = pd.DataFrame([("ann", "ride", 45, 55, "C", "A", 12.5, 1.6)], columns=MOVE_COLUMNS)
    settled = ridefair.settle(run, shifts, moves, tmp_path, report=False)
    statements = pd.read_csv(tmp_path / "statements.csv", dtype={"driver": str})
    assert statements[["driver", "fares"]].values.tolist() == [["17", 0], ["007", 12.5], ["'=1", 0], ["17", 0]]
    for ledger in (settled.table, dispatcher.settle(shifts, moves)):
        assert ledger.query("kind == 'close'").driver.tolist() == shifts.driver.tolist()
        assert ledger.query("kind == 'ride'").driver.tolist() == ["007"]
    assert sorted(ridefair.figures.hourly_incomes(settled).data[0].text) == sorted(shifts.driver)
    assert ridefair.audit(settled)

    (tmp_path / "ledger.csv").write_text((tmp_path / "ledger.csv").read_text().replace("\n007,", "\n17,"))
    with pytest.raises(ridefair.InputError, match="gives that shift to another"):
        ridefair.audit(tmp_path)
    with pytest.raises(ridefair.InputError, match="row 2: driver is empty"):
        dispatcher.settle(shifts.assign(driver=["17", None, "4", "1"]), moves)


@pytest.mark.parametrize(
    ("rows", "change", "promises"),
    [
        ("car == 'ann' and kind == 'close'", 0.01, {"no envy", "balanced budget", "the promise is paid"}),
        ("kind == 'own'", 1, {"no better route", "statements add up"}),
        ("kind == 'ride' and car == 'ann'", -90, {"no move at a loss"}),
        ("kind == 'wait'", -50, {"the floor is met"}),
        ("kind == 'overtime'", -0.02, {"overtime is paid"}),
        ("kind == 'own'", 0.004, {"pay is in whole cents"}),
        ("kind == 'wait' and car == 'cy'", None, {"every minute has a row"}),
    ],
)
def test_the_audit_of_a_settled_day_finds_an_edited_ledger(run, tmp_path, rows, change, promises):
    assert ridefair.audit(
        settle(run, tmp_path, "cy,A,19:00,20:00,\n", "bo,own,19:10,19:20,A,B,0,0.8\ncy,ride,19:55,20:09,A,D,9,2\n")
    )
    file = shutil.copytree(tmp_path / "out", tmp_path / "edited") / "ledger.csv"
    ledger = pd.read_csv(file)
    chosen = ledger.eval(rows)
    (ledger[~chosen] if change is None else ledger.assign(pay=ledger.pay + change * chosen)).to_csv(file, index=False)
    assert promises <= {check.promise for check in ridefair.audit(file.parent).checks if not check.kept}
