"""No choice of a driver's gains anything, and what a log claims beyond belief is held."""

import itertools

import numpy as np
import pandas as pd
import pytest

import ridefair
from tests.street.cases import METERED, MOVE_COLUMNS, line_town
from tests.week.cases import MONDAY

SHIFT_COLUMNS = ["driver", "car", "zone", "start", "until", "left"]
NOTHING = pd.DataFrame(columns=MOVE_COLUMNS)


def nets(ledger, by="driver"):
    return (100 * (ledger.pay - ledger.cost)).groupby(ledger[by]).sum().round().astype(int)


def one_shift(zone="C", start=10, until=70):
    return pd.DataFrame([("d", "x", zone, start, until, np.nan)], columns=SHIFT_COLUMNS)


def log(*rows, **columns):
    return pd.DataFrame([("x", *row) for row in rows], columns=MOVE_COLUMNS).assign(**columns)


@pytest.mark.parametrize("plan", ["run", "metered"])
def test_a_search_over_one_driver_s_choices_finds_no_gain(request, plan):
    """In each of four turns of a quarter of an hour. After the last, the driver may stay logged on."""
    choices = ["wait", "west", "east", "slowly", "own west", "decline", "break", "log on anew", "log off"]
    shifts, moves, obedient = [], [], []
    for driver, (*turns, late) in enumerate(itertools.product(*[choices] * 4, (np.nan, 85))):
        here, on = "C", None
        for turn, choice in enumerate(turns):
            now = 10 + 15 * turn
            if on and choice in ("log on anew", "log off"):
                shifts.append((driver, driver, *on, now, now + late))
                on = None
            on = on or (None if choice == "log off" else (here, now))
            to = {"west": "A", "east": "E", "slowly": "A", "own west": "A"}.get(choice, here)
            if choice in ("west", "east", "slowly"):
                moves.append((driver, "ride", now, now + (15 if choice == "slowly" else 8), here, to, 12, 2))
            elif choice in ("own west", "break"):
                moves.append((driver, choice.split()[0], now, now + 15, here, to, 0, 0))
            elif choice == "decline":
                moves.append((driver, "declined", now, now + 0.25, here, "E", 12, 0))
            here = to
        shifts += [(driver, driver, *on, 70, late)] if on else []
        obedient += [driver] if set(turns) <= set(choices[:4]) else []
    # A driver who first logs on later is someone with another shift.
    shifts = pd.DataFrame(shifts, columns=SHIFT_COLUMNS)
    shifts = shifts[shifts.groupby("driver").start.transform("min") == 10]
    moves = pd.DataFrame(moves, columns=MOVE_COLUMNS).query("car in @shifts.car")
    dispatcher = ridefair.StreetDispatcher(request.getfixturevalue(plan))
    net = nets(dispatcher.settle(shifts, moves, time_numbers="minutes", balance="average"))
    assert net[obedient].nunique() == 1
    assert net.max() == net[obedient[0]] > 0


@pytest.mark.parametrize(("seed", "factor"), list(enumerate([None] * 4 + [0.5, 0.5, 3, 3])))
def test_on_a_random_week_no_split_and_no_break_gains(all_week, seed, factor):
    """Each span is worked as one shift, with breaks, and as pieces whose last rides may run over."""
    random, shifts, moves = np.random.default_rng(seed), [], []
    for span in range(25):
        start = random.uniform(0, 9000)
        cuts = start + np.sort(np.append([0, 1], random.random(2 * random.integers(1, 7)))) * random.uniform(60, 1400)
        pieces, zones = cuts.reshape(-1, 2), random.choice(list("ABC"), cuts.size)
        whole, paused, split = (f"{way} {span}" for way in ("whole", "paused", "split"))
        shifts += [(name, name, zones[0], start, cuts[-1], np.nan) for name in (whole, paused)]
        shifts += [(split, split, zones[2 * n], *piece, np.nan) for n, piece in enumerate(pieces)]
        for n, (stop, resume) in enumerate(cuts[1:-1].reshape(-1, 2)):
            moves.append((paused, "break", stop, resume, None, zones[n], 0, 0))
            over = stop + min(random.uniform(0, 25), (resume - stop) / 2)
            moves.append((split, "ride", max(stop - 3, pieces[n, 0]), over, "A", "C", 40, 2))
    shifts, moves = pd.DataFrame(shifts, columns=SHIFT_COLUMNS), pd.DataFrame(moves, columns=MOVE_COLUMNS)
    ledger = all_week.settle(shifts, moves, time_numbers="minutes", balance="average")
    if factor:  # The fares that pay for about so much of the potentials.
        books, ride = ledger.attrs["payroll"], moves.kind == "ride"
        fixed = all_week.settle(shifts, moves.assign(fare=0), time_numbers="minutes").pay.sum()
        fares = (fixed + factor * (books["pay"] - fixed)) / (1 - books["commission"] / books["fares"])
        ledger = all_week.settle(
            shifts, moves.assign(fare=ride * fares / ride.sum(), released=1), time_numbers="minutes"
        )
        assert ledger.attrs["payroll"]["factor"] == pytest.approx(factor, rel=0.05)
    whole, paused, split = (
        nets(ledger)[[f"{way} {n}" for n in range(25)]].to_numpy() for way in ("whole", "paused", "split")
    )
    assert (paused < whole).all()
    assert (split <= whole).all()
    assert ledger.attrs["payroll"]["forfeited"] == 0


def test_quarter_hour_shifts_net_what_one_does_and_a_rested_driver_starts_afresh(all_week):
    for zone in "ABC":
        starts = 1500 + 15 * np.arange(32)
        split = pd.DataFrame({"driver": "split", "car": "y", "zone": zone, "start": starts, "until": starts + 15})
        days = pd.concat([one_shift(zone, 1500, 1980), one_shift(zone, 2940, 3420)])
        net = nets(all_week.settle(pd.concat([days[:1], split]), NOTHING, time_numbers="minutes", balance="average"))
        assert net["d"] - 32 * 4 <= net["split"] <= net["d"]
        alone = [
            all_week.settle(days[n : n + 1], NOTHING, time_numbers="minutes", balance="average").pay.sum()
            for n in range(2)
        ]
        assert all_week.settle(days, NOTHING, time_numbers="minutes", balance="average").pay.sum() == pytest.approx(
            sum(alone)
        )


def test_a_refusal_forfeits_what_its_ride_would_have_netted(dispatcher):
    def settled(*rows):
        return dispatcher.settle(one_shift("A"), log(*rows), balance="average")

    taken = settled(("pickup", 20, 21, "A", "A", 0, 0.2), ("ride", 21, 33, "A", "D", 15, 2.4))
    netted = nets(taken[taken.kind.isin(["pickup", "ride"])])["d"]
    declined = settled(("declined", 20, 20.25, "A", "D", 15, 2.4))
    assert nets(taken)["d"] - nets(declined)["d"] == pytest.approx(netted, abs=6)
    assert declined.fare.sum() == declined.cost.sum() == 0
    assert set(declined.destination) == {"A"}


def test_a_meter_that_is_left_on_earns_nothing_until_a_clerk_releases_it(run, tmp_path):
    honest, left_on = (log(("ride", 65, end, "A", "D", 15, 2.4)) for end in (77, 665))
    paid = [
        ridefair.settle(run, one_shift(), moves, tmp_path, report=False, balance="average").summary["paid"]
        for moves in (honest, left_on)
    ]
    [row] = pd.read_csv(tmp_path / "review.csv").itertuples()
    assert paid[0] == paid[1]
    assert (row.row, row.driver) == (2, "d")
    assert ridefair.audit(tmp_path)

    for moves, release in ((left_on, [row.row]), (left_on.assign(released="yes"), [])):
        released = ridefair.settle(run, one_shift(), moves, tmp_path, release=release, report=False, balance="average")
        assert released.summary["paid"] == pytest.approx(paid[1] + row.held, abs=0.011)
        assert pd.read_csv(tmp_path / "review.csv").empty
    with pytest.raises(ridefair.InputError, match="has no such move"):
        ridefair.settle(run, one_shift(), left_on, release=[7], balance="average")


@pytest.mark.parametrize(
    ("claim", "options", "held"),
    [
        ({"cost": 500}, {}, 497.6),
        ({"fare": 0, "payment": "cash"}, {}, 15),
        ({"fare": np.nan, "payment": "cash"}, {}, 15),
        ({"fare": 9, "quote": 15, "payment": "cash"}, {}, 6),
        ({"km": 900}, {"min_per_km": 5}, 5 * 894),
        ({"fare": 2015}, {"pool": 0.5}, 0.5 * 0.8 * 2000),
        ({"fare": 2015}, {"balance": "daily"}, 0.8 * 2000),
        ({"cost": 500}, {"balance": "daily"}, 497.6),
    ],
)
def test_a_claim_beyond_belief_is_held_and_adds_nothing_to_what_is_due(dispatcher, claim, options, held):
    honest = log(("ride", 20, 32, "A", "D", 15, 2.4), payment=claim.get("payment"))
    options = {"balance": "average"} | options
    found, usual = (dispatcher.settle(one_shift(), each, **options).attrs for each in (honest.assign(**claim), honest))
    assert [(row["row"], row["held"]) for row in found["review"]] == [(0, pytest.approx(held))]
    assert usual["review"] == []
    assert found["drivers"][0]["due"] == usual["drivers"][0]["due"]


def test_a_split_at_midnight_gains_nothing_under_a_plan_of_one_day():
    town = line_town({"AA": np.r_[np.full(24, 3.0), np.full(72, 0.2)]}, [("A", 0, 2)], slots=96, start="00:00")
    dispatcher = ridefair.StreetDispatcher(ridefair.plan(town, effort="quick", **METERED | {"dispatch": "nearest"}))
    hours = MONDAY + pd.to_timedelta(np.arange(22, 31), "h")
    split = pd.DataFrame({"driver": "split", "car": "y", "zone": "A", "start": hours[:-1], "until": hours[1:]})
    net = nets(
        dispatcher.settle(
            pd.concat([one_shift("A", hours[0], hours[-1]).drop(columns="left"), split]), NOTHING, balance="average"
        )
    )
    assert 0 < net["split"] <= net["d"]
