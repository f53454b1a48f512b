import numpy as np
import pandas as pd
import pytest

from ridefair.errors import InputError
from ridefair.tables import delimited
from ridefair.trips import fitting
from ridefair.trips.generate import generate_trips, write_city
from tests.trips.cases import DESTINATION, END, FARE, MILES, ORIGIN, START, point_trip, rows_of, trip


@pytest.fixture(scope="module")
def city():
    return generate_trips(seed=1, days=4, trips_per_day=2_000, zones=12, dirt=0).to_pandas()


def test_rates_medians_and_valuations_match_pandas(imported, city):
    usual = city.groupby([ORIGIN, DESTINATION])[FARE].transform("median")
    city = city[(city[MILES] > 0) & (city[FARE] < 3 * usual)]
    result = imported(city, hours="17:00-20:00", slot_minutes=5, cost_per_km=0.5)
    trips = city.assign(
        origin=city[ORIGIN].astype(str),
        destination=city[DESTINATION].astype(str),
        slot=(city[START].dt.hour * 60 + city[START].dt.minute - 17 * 60) // 5,
        seconds=(city[END] - city[START]).dt.total_seconds(),
    )
    demand = result.table("demand")
    rates = trips.groupby(["slot", "origin", "destination"]).size() / 4
    assert demand.set_index(["slot", "origin", "destination"])["rate"].to_dict() == rates.to_dict()
    pairs = trips.groupby(["origin", "destination"])
    travel = result.table("travel").set_index(["origin", "destination"]).loc[pairs.size().index]
    np.testing.assert_allclose(travel["cost"], 0.5 * 1.609344 * pairs[MILES].median(), atol=1e-6)
    np.testing.assert_array_equal(travel["slots"], np.ceil(pairs["seconds"].median() / 300))
    busy = pairs[FARE].agg(["mean", "std"])[pairs.size() >= 30]
    assert len(busy) > 20
    np.testing.assert_allclose(demand.groupby(["origin", "destination"])[["mean", "sd"]].first().loc[busy.index], busy)


def test_the_order_and_the_split_of_the_trips_change_nothing(imported, city, tmp_path, monkeypatch):
    city = city.assign(medallion=np.arange(len(city)) % 300, **{START: city[START].dt.floor("15min")})
    options = {"valuations": "empirical", "travel_by_slot": True, "smooth_slots": 1}
    whole = imported(city, **options).tables()
    shuffled = city.sample(frac=1, random_state=0)
    shuffled[:3_000].to_parquet(tmp_path / "a.parquet", row_group_size=500)
    shuffled[3_000:].to_csv(tmp_path / "b.csv", index=False)
    monkeypatch.setattr("ridefair.trips.tally.BUCKET_RECORDS", 1_000)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 50_000)
    split = imported(tmp_path / "a.parquet", tmp_path / "b.csv", part_rows=1_000, **options)
    assert len(split.trips.pieces) > 5
    assert split.tables() == whole


def test_a_rare_pair_leans_toward_trips_of_its_distance(imported):
    rows = [trip(destination=miles, miles=miles, fare=4 * miles + gap) for miles in (2, 4) for gap in (-1, 1)] * 50
    rows.append(trip(origin=9, miles=4, fare=22))
    (*_, (mean, sd)) = imported(rows).arcs("mean", "sd")
    assert 16 < mean < 19 and 1 < sd < 3
    values = imported(rows, valuations="empirical").table("values").set_index(["origin", "destination"])
    assert set(values.loc[("9", "2"), "value"]) == {15, 17, 22}
    assert values.loc[("1", "2")].to_numpy().tolist() == [[9, 0.5], [7, 0.5]]
    assert imported([trip()]).arcs("mean", "sd") == [(10, 2.5)]


def test_continuous_fares_become_a_few_dozen_real_ones(imported):
    fares = np.random.default_rng(0).lognormal(2, 0.5, 3_000).clip(3, 25).round(2)
    values = imported([trip(fare=fare) for fare in fares], valuations="empirical").table("values")
    assert len(values) <= 48 and set(values["value"]) <= set(fares)
    for price in np.linspace(2, 30, 50):
        assert values["share"][values["value"] >= price].sum() == pytest.approx((fares >= price).mean(), abs=0.011)


def test_unseen_pairs_take_shortest_paths(imported):
    legs = [("A", "B", 10, 1), ("B", "C", 10, 2), ("A", "D", 40, 5), ("D", "C", 40, 5), ("X", "Y", 5, 1)]
    travel = imported([trip("2019-06-14 19:00", *leg) for leg in legs]).table("travel")
    travel = travel.set_index(["origin", "destination"])
    for pair in (("A", "C"), ("C", "A")):
        assert travel.loc[pair, ["slots", "km"]].tolist() == pytest.approx([2, 3 * 1.609344])
    assert ("A", "A") in travel.index and ("A", "X") not in travel.index


def metered(origin, destination, miles, count=1, **other):
    """Trips whose fare and duration follow their length."""
    usual = {"minutes": 2 + 3 * miles, "miles": miles, "fare": 3 + 2.5 * miles}
    return [trip(origin=origin, destination=destination, **usual | other)] * count


def street_of(zones):
    """Zones a mile apart along one street, with trips between all that are up to four miles apart."""
    pairs = [(a, b) for a in range(1, zones + 1) for b in range(1, zones + 1) if 0 < abs(a - b) <= 4]
    return [row for a, b in pairs for row in metered(a, b, abs(a - b), 6)]


def miles_of(result):
    return (
        result.table("travel").astype({"origin": int, "destination": int}).set_index(["origin", "destination"]).km
        / 1.609344
    )


@pytest.mark.parametrize(
    "short_cut",
    [
        trip(origin=2, destination=9, miles=0.3, minutes=23, fare=20.5),  # A bad odometer.
        *metered(2, 9, 0.5),  # A true trip, with one end in the wrong zone.
    ],
)
def test_no_road_is_chained_through_one_bad_reading(imported, short_cut):
    miles = miles_of(imported([*street_of(10), short_cut]))
    for (origin, destination), length in miles.items():
        assert length >= 0.7 * abs(origin - destination)
    assert miles[1, 10] == pytest.approx(9, rel=0.3)


@pytest.mark.parametrize("source", ["zones file", "trips"])
def test_roads_are_held_to_the_map(imported, tmp_path, source):
    lat = {1: 40.70, 2: 40.72, 3: 40.90, 4: 40.71}
    rows = metered(1, 2, 1.6, 9) + metered(2, 3, 0.5) + metered(3, 4, 14, 9)
    options = {}
    if source == "trips":
        ends = ((ORIGIN, "pickup"), (DESTINATION, "dropoff"))
        rows = [
            row
            | {
                f"{end}_{axis}": value
                for zone, end in ends
                for axis, value in (("longitude", -74), ("latitude", lat[row[zone]]))
            }
            for row in rows
        ]
    else:
        options["zones"] = tmp_path / "zones.csv"
        pd.DataFrame({"zone": list(lat), "lon": -74, "lat": list(lat.values())}).to_csv(options["zones"], index=False)
    result = imported(rows, **options)
    for (origin, destination), miles in miles_of(result).items():
        line = 69.1 * abs(lat[origin] - lat[destination])
        assert origin == destination or 0.99 * line <= miles <= 2 * line + 1
    assert result.market.places.lat == pytest.approx(list(lat.values()))


def test_a_lone_trip_the_long_way_round_is_no_road(imported):
    rows = [row for row in street_of(6) if {row[ORIGIN], row[DESTINATION]} != {1, 3}] + metered(1, 3, 15)
    assert miles_of(imported(rows))[1, 3] == pytest.approx(2)


def test_stray_fares_are_dropped_and_flat_fares_are_kept(imported):
    strays = metered(1, 2, 1, fare=110) + metered(1, 5, 4, fare=0.01) + metered(1, 9, 2, fare=90)
    airport = metered(20, 1, 2, 30, fare=70) + metered(20, 2, 2, fare=70)
    result = imported(street_of(6) + strays + airport, valuations="empirical")
    assert result.dropped == {"stray fare": 3}
    assert result.dropped_rows().fare.tolist() == [110, 0.01, 90]
    values = result.table("values")
    assert values.query("origin == '1' and destination == '2'").value.max() < 4 * 5.5
    assert values.query("origin == '20'").groupby("destination").value.max().tolist() == [70, 70]


def test_a_trip_there_and_back_counts_as_a_rider_and_sets_no_price(imported):
    result = imported(street_of(6) + metered(1, 2, 1, 24) + metered(1, 2, 12), valuations="empirical")
    assert (result.dropped, result.summary["capped_fares"]) == ({}, 1)
    assert result.table("values").query("origin == '1' and destination == '2'").value.tolist() == [5.5]
    assert result.table("demand").query("origin == '1' and destination == '2'").rate.sum() == 31


@pytest.mark.parametrize(("short", "round_trips"), [(200, 8), (12, 6), (1, 1), (1, 3), (0, 1)])
def test_round_trips_set_no_price_for_rides_inside_a_zone(imported, short, round_trips):
    rows = street_of(6) + metered(2, 2, 1) * 40 + metered(1, 1, 1) * short + metered(1, 1, 24) * round_trips
    result = imported(rows, valuations="empirical")
    assert result.table("demand").query("origin == destination == '1'").rate.sum() == short + round_trips
    assert 5.5 <= result.table("values").query("origin == destination == '1'").value.max() <= 3.5 * 5.5


@pytest.mark.parametrize(("dear", "highest"), [(6, 5.5), (20, 63)])
def test_a_high_fare_between_two_zones_counts_only_if_a_share_of_their_riders_paid_it(imported, dear, highest):
    result = imported(street_of(6) + metered(1, 2, 1) * 170 + metered(1, 2, 24) * dear, valuations="empirical")
    assert result.table("values").query("origin == '1' and destination == '2'").value.max() == highest


@pytest.mark.parametrize(
    ("fares", "step"),
    [
        (lambda fare: fare.round(), 1),
        (lambda fare: 2.5 * (fare / 2.5).round(), 2.5),
        (lambda fare: fare.round(2), None),
    ],
)
def test_fares_that_come_in_steps_are_noticed(imported, fares, step):
    summary = imported([trip(fare=fare) for fare in fares(np.random.default_rng(0).uniform(6, 20, 400))]).summary
    assert summary["fare_step"] == step
    assert any("come in steps" in note for note in summary["notes"]) == bool(step)


@pytest.mark.parametrize(
    ("varied", "trips", "fixed"),
    [
        ((), 60, "durations and distances"),
        (("miles",), 60, "durations"),
        (("minutes",), 60, "distances"),
        (("miles", "minutes"), 60, None),
        ((), 12, None),
    ],
)
def test_lengths_that_do_not_vary_within_a_pair_are_noticed(imported, varied, trips, fixed):
    rows = []
    for number, factor in enumerate(np.random.default_rng(0).uniform(0.8, 1.2, trips)):
        usual = {"miles": 2 + number % 2, "minutes": 8 + 4 * (number % 2)}
        own = {name: round(usual[name] * factor, 1 if name == "miles" else 0) for name in varied}
        rows.append(trip(destination=2 + number % 2, fare=10 * factor, **usual | own))
    notes = [note for note in imported(rows).summary["notes"] if "flatters any dispatcher" in note]
    assert [note.partition(" do not vary")[0] for note in notes] == ([f"The trips' {fixed}"] if fixed else [])


def test_travel_varies_by_slot_only_on_request_and_with_enough_trips(imported):
    rows = [trip("2019-06-14 19:00")] * 30 + [trip("2019-06-14 19:20", minutes=25)] * 10
    rows += [trip("2019-06-14 19:40", minutes=50)] * 3
    for by_slot, expected in ((False, [1, 1, 1, 1]), (True, [1, 2, 1, 1])):
        roads = imported(rows, hours="19:00-20:00", travel_by_slot=by_slot).market.roads
        assert roads.at(np.arange(4), 0, 1)[0].tolist() == expected


def test_smoothing_spreads_rates_and_keeps_their_total(imported):
    rows = [trip("2019-06-14 19:00")] * 3 + [trip("2019-06-14 19:30")] * 4
    assert imported(rows, hours="19:00-20:00", smooth_slots=1).table("demand")["rate"].tolist() == [2, 2, 2, 1]


def test_named_vehicles_start_where_and_when_they_first_appear(imported):
    shifts = [("19:40", 1, "a"), ("19:20", 2, "a"), ("19:00", 1, "b"), ("19:50", 2, "b"), ("19:50", 1, "c")]
    rows = [trip(f"2019-06-{day} {time}", zone, medallion=car) for day in (13, 14) for time, zone, car in shifts]
    assert imported(rows, hours="19:00-20:00").market.drivers.tolist() == [[1, 0], [0, 1], [0, 0], [1, 0]]
    assert imported(rows, hours="19:00-20:00", drivers=30).market.drivers.tolist() == [
        [10, 0],
        [0, 10],
        [0, 0],
        [10, 0],
    ]


def test_without_vehicles_the_fleet_follows_early_pickups_and_the_busiest_slot(imported):
    rows = [trip("2019-06-14 19:00", minutes=20)] * 30 + [trip("2019-06-14 19:00", 2, 1)] * 10
    rows += [trip("2019-06-14 19:15", 2, 1)] * 34
    drivers = imported(rows, hours="19:00-20:00").market.drivers
    assert drivers[0].tolist() == [60, 20] and drivers.sum() == (30 + 34) * 1.25


def test_orders_need_one_day(imported):
    rows = [trip("2019-06-13 19:00", fare=7), trip(fare=8), trip(fare=9.5)]
    with pytest.raises(InputError, match=r"2 days from 2019-06-13 to 2019-06-14.*--dates"):
        imported(rows, orders=True)
    assert imported(rows, orders=True, dates="2019-06-14:2019-06-14").table("orders")["value"].tolist() == [9.5, 8]


@pytest.mark.parametrize("points", [False, True])
def test_held_out_days_have_no_effect_on_a_fit_and_come_back_as_orders(imported, points):
    def ride(when, zone, fare):
        return point_trip((-73.99 + zone / 10, 40.75), when=when, fare=fare) if points else trip(when, zone, fare=fare)

    training = [ride("2019-06-13 19:00", zone, 5 + zone) for zone in (0, 1, 1)]
    test = [ride("2019-06-14 19:20", 1, 700), ride("2019-06-14 19:10", 0, 600), *[ride("2019-06-14 19:00", 9, 900)] * 6]
    options = {"valuations": "empirical", "hours": "19:00-20:00"}
    alone, both = imported(training, **options), imported(training + test, **options)
    market = fitting.fit(both.trips, both.options, both.trips.days[:1]).market
    assert rows_of(market) == alone.tables()
    day = fitting.recorded_day(both.trips, both.trips.days[1], market)
    orders, skipped = day.orders, day.skipped
    assert day.income == 700 + 600 + 6 * 900
    assert (orders.slot.tolist(), orders.value.tolist(), skipped) == ([0, 1], [600, 700], {"unknown zone": 6})
    busiest = market.demand.origin[market.demand.rate.argmax()]
    assert orders.origin[1] == busiest != orders.origin[0]


def test_the_generated_city_is_seeded_and_imports_with_a_little_dirt(imported, tmp_path):
    trips, zones = write_city(tmp_path / "a", days=3)
    assert trips.read_bytes() == write_city(tmp_path / "b", days=3)[0].read_bytes()
    assert not generate_trips(1, days=1).equals(generate_trips(2, days=1))
    result = imported(trips, zones=zones, hours="17:00-20:00")
    assert result.summary["days"] == 3 and 0.98 < result.summary["kept"] / result.summary["read"] < 1
    assert len(set(result.market.places.name)) == 42 and all(result.market.places.outline)
    assert pd.read_parquet(trips).query(f"{FARE} > 0")[FARE].skew() > 0.8
