import json
import random

import pandas as pd
import pytest
import shapely

from ridefair.errors import InputError
from ridefair.trips.options import ImportOptions
from tests.damage import damage
from tests.trips.cases import END, START, point_trip, trip


def boxes(path, **zones):
    features = [
        {"properties": {"zone": zone, "side": zone[0]}, "geometry": shapely.geometry.mapping(shapely.box(*box))}
        for zone, box in zones.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_dirt_is_counted_by_reason_and_its_rows_can_be_seen(imported):
    dirt = {
        "unknown zone": [trip(origin=264), trip(destination=265), trip(origin=None)],
        "fare of zero or less": [trip(fare=0), trip(fare=-5)],
        "missing or unreadable fare": [trip(fare="void")],
        "impossible fare": [trip(fare=9_999)],
        "duration of zero or less": [trip(minutes=-3)],
        "duration over 180 minutes": [trip(minutes=1_400)],
        "distance of zero or less": [trip(miles=0, minutes=1), trip(miles=-1)],
        "distance over 200 km": [trip(miles=5_000)],
        "speed over 120 km/h": [trip(minutes=1, miles=9)],
        "missing or unreadable pickup time": [trip() | {START: "soon"}],
        "stray date": [trip("2009-01-01 00:10")],
        "spill-over day": [trip("2019-06-15 00:01")] * 2,
    }
    result = imported([trip()] * 40 + [row for rows in dirt.values() for row in rows])
    assert result.dropped == {reason: len(rows) for reason, rows in dirt.items()}
    assert result.arcs("rate", "mean") == [(40, 10)]
    rows = result.dropped_rows()
    assert rows["reason"].tolist() == [reason for reason, rows in dirt.items() for _ in rows]
    assert rows["row"].tolist() == list(range(42, 42 + len(rows)))
    assert rows["fare"][5] == "void"


@pytest.mark.parametrize("make", [trip, point_trip])
def test_a_refund_takes_one_trip_with_it_from_any_file(imported, tmp_path, make):
    pd.DataFrame([make(fare=12)] * 2 + [make(fare=9)] * 3).to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame([make(fare=-12, miles=0), make(fare=-10)]).to_parquet(tmp_path / "b.parquet")
    result = imported(tmp_path / "a.csv", tmp_path / "b.parquet")
    assert result.dropped == {"fare of zero or less": 2, "refunded": 1}
    assert result.summary["mean_fare"] == (12 + 3 * 9) / 4
    assert result.dropped_rows()["reason"].tolist() == ["refunded", *["fare of zero or less"] * 2]


CHICAGO = {"Trip Start Timestamp": "2023-03-01 08:00", "Trip Seconds": 600, "Trip Miles": 2, "Fare": 10}
CHICAGO |= {"Pickup Community Area": 8, "Dropoff Community Area": 32}
PLAIN = {"pickup_time": "2023-03-01 08:00", "minutes": 10, "km": 2, "fare": 10, "origin": "A", "destination": "B"}


@pytest.mark.parametrize(
    ("row", "column", "kept", "dropped"),
    [
        (trip(), "payment_type", [1, 2, 5, None], {3: "free", 4: "disputed", 6: "voided"}),
        (trip(), "Payment_Type", ["CASH", "CRD"], {"No Charge": "free", "DIS": "disputed"}),
        (trip(), "RatecodeID", [1, 2, 5], {6: "shared"}),
        (trip(), "shared_match_flag", ["N", None], {"Y": "shared"}),
        (CHICAGO, "Payment Type", ["Cash", "Unknown"], {"No Charge": "free", "Dispute": "disputed"}),
        (CHICAGO, "Shared Trip Match", [False], {True: "shared"}),
        (CHICAGO, "Trips Pooled", [1], {2: "shared"}),
        (PLAIN, "payment_method", ["card", "3", "4"], {"Voided": "voided"}),
    ],
)
def test_trips_that_the_file_marks_are_dropped(imported, row, column, kept, dropped):
    result = imported([row | {column: cell} for cell in (*kept, *dropped)])
    assert result.dropped == {f"marked as {reason}": 1 for reason in dropped.values()}


@pytest.mark.parametrize(
    ("option", "limit", "reason"),
    [
        ("max_km", 10, "distance over 10 km"),
        ("max_minutes", 25, "duration over 25 minutes"),
        ("max_kmh", 30, "speed over 30 km/h"),
    ],
)
def test_each_limit_drops_the_trips_past_it(imported, option, limit, reason):
    rows = [trip(), trip(miles=10, minutes=30, fare=30)]
    assert imported(rows).dropped == {}
    result = imported(rows, **{option: limit})
    assert (result.dropped, result.summary["mean_fare"]) == ({reason: 1}, 10)


def test_a_file_with_ids_and_coordinates_is_zoned_by_either(imported):
    rows = [trip() | point_trip()]
    assert imported(rows).market.zones == imported(rows, zone_by="ids").market.zones == ("1", "2")
    assert imported(rows, zone_by="coordinates").tables() == imported([point_trip()]).tables()
    for rows, zone_by, message in (([trip()], "coordinates", "no coordinates"), ([point_trip()], "ids", "no zone ids")):
        with pytest.raises(InputError, match=message):
            imported(rows, zone_by=zone_by)


def test_a_thin_sample_keeps_all_its_days_but_not_a_stray_one(imported):
    days = [1, 2, 2, 2, 2, 2, 2, 5, 9, 9, 20, 28]
    result = imported([trip(f"2023-01-{day:02} 10:00") for day in days] + [trip("2009-01-01 10:00")])
    assert (result.summary["days"], result.dropped) == (6, {"stray date": 1})


def test_a_day_that_is_quiet_in_the_chosen_hours_is_still_observed(imported):
    rows = [trip("2019-06-14 03:00")] * 40 + [trip("2019-06-15 03:00")] * 4
    rows += [trip(f"2019-06-{day} 12:00") for day in (14, 15)] * 100
    assert imported(rows, hours="03:00-04:00").arcs("rate") == [(22,)]


def test_filters_are_counted_with_the_dirt(imported):
    rows = [trip(f"2019-06-{day} {hour}") for day in (13, 14, 15, 17, 18) for hour in ("18:59", "19:00", "21:00")]
    rows.append(trip("2019-06-14 20:59", origin=3))
    result = imported(rows, hours="7pm-9pm", dates="2019-06-14:2019-06-17", weekdays=True, keep_zones="1,2")
    assert result.dropped == {
        "outside the dates": 6,
        "outside the hours": 4,
        "outside the weekdays": 3,
        "outside the kept zones": 1,
    }
    assert (result.market.slots, result.market.start_minute, result.arcs("slot", "rate")) == (8, 1140, [(0, 1)])


def test_a_night_belongs_to_the_day_on_which_it_began(imported):
    rows = [trip(f"2019-06-{day} {hour}") for day in (13, 14, 15) for hour in ("00:30", "23:30")] * 20
    result = imported(rows, hours="23:00-01:00", slot_minutes=60)
    assert (result.summary["days"], result.dropped) == (2, {"incomplete night": 40})
    assert result.arcs("slot", "rate") == [(0, 20), (1, 20)]
    one_night = imported(rows, hours="23:00-01:00", dates="2019-06-14", orders=True)
    assert one_night.table("orders")["slot"].tolist() == [2] * 20 + [6] * 20


def test_one_date_alone_still_gives_whole_rates_across_midnight(imported):
    rows = [trip("2019-06-14 00:30")] * 20 + [trip("2019-06-14 23:30")] * 30
    result = imported(rows, hours="23:00-01:00", slot_minutes=60)
    assert (result.summary["days"], result.arcs("slot", "rate")) == (1, [(0, 30), (1, 20)])


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2019-03-10 01:55:00", "2019-03-10 03:15:00"),
        ("2019-11-03 01:55:00", "2019-11-03 01:15:00"),
        ("2019-11-03 01:55:00-04:00", "2019-11-03 01:15:00-05:00"),
    ],
)
def test_a_trip_across_a_change_of_the_clocks_keeps_its_duration(imported, start, end):
    result = imported([trip() | {START: start, END: end}], slot_minutes=5)
    assert result.arcs("slot") == [(23,)]
    assert result.table("travel")["slots"].max() == 4


def test_stray_points_are_dropped_and_do_not_move_the_grid(imported):
    rng = random.Random(0)
    city = [point_trip((-74 + rng.random() / 10, 40.7 + rng.random() / 10)) for _ in range(30)]
    strays = [point_trip((0, 0)), point_trip(end=(-118.2, 34)), point_trip((40.7, -74)), point_trip((-740, 4))]
    result = imported(city + strays, grid_km=2)
    assert result.dropped == {"far-away point": 3, "point at 0,0": 1}
    assert result.tables() == imported(city, grid_km=2).tables()
    cells = shapely.from_geojson(result.market.places.outline)
    pickups = result.table("demand").groupby("origin")["rate"].sum()
    for zone, cell in zip(result.market.zones, cells, strict=True):
        west, south, east, north = cell.bounds
        assert ((east - west) * 84.3, (north - south) * 111.2) == pytest.approx((2, 2), rel=0.01)
        inside = [shapely.contains_xy(cell, row["pickup_longitude"], row["pickup_latitude"]) for row in city]
        assert pickups.get(zone, 0) == sum(inside)


def test_a_bounding_box_anchors_the_grid_and_drops_what_is_outside(imported):
    result = imported([point_trip(), point_trip((-73.8, 40.75))], grid_km=2, bbox="-74,40.74,-73.9,40.8")
    assert (result.arcs("origin", "destination"), result.dropped) == (
        [("N1E1", "N3E3")],
        {"outside the bounding box": 1},
    )


def test_points_go_to_polygons_of_which_some_can_be_kept(imported, tmp_path):
    zones = boxes(tmp_path / "z.json", west=(-74, 40, -73.97, 41), east=(-73.97, 40, -73.9, 41))
    rows = [point_trip(), point_trip((-73.95, 40.7)), point_trip((-73.8, 40.7))]
    result = imported(rows, zones=zones)
    assert result.arcs("origin", "destination") == [("east", "east"), ("west", "east")]
    assert result.dropped == {"point in no zone": 1}
    assert imported(rows, zones=zones, keep_zones="side=e").market.zones == ("east",)
    (tmp_path / "z.csv").write_text("zone,lon,lat\nwest,-73.99,40.74\neast,-73.95,40.74\n")
    assert imported(rows, zones=tmp_path / "z.csv").arcs("origin") == [("east",), ("west",)]


def test_too_many_cells_are_refused(imported):
    rows = [point_trip((-74 + column / 1e3, 40.7 + row / 1e3)) for row in range(60) for column in range(60)]
    with pytest.raises(InputError, match=r"--grid-km 0.02: zones: 3,600 is more than the limit.*larger zones"):
        imported(rows, grid_km=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid_km": 0.001}, "--grid-km 0.001 .*limit"),
        ({"grid_km": float("nan")}, "--grid-km is nan"),
        ({"slot_minutes": 0.01}, "slots: 144,000 is more than the limit"),
        ({"slot_minutes": 0}, "--slot-minutes is 0"),
        ({"drivers": 10**10}, "--drivers.*limit"),
        ({"drivers": -1}, "--drivers is -1"),
        ({"hours": "19:00"}, "--hours"),
        ({"hours": "19:00-25:00"}, "--hours"),
        ({"dates": "2019-06-31"}, "--dates"),
        ({"dates": "2019-06-21:2019-06-03"}, "ends before it starts"),
        ({"weekdays": "someday"}, "--days-of-week"),
        ({"bbox": "1,2,3"}, "--bbox"),
        ({"mapping": {"fair": "x"}}, "Did you mean fare"),
        ({"mapping": {"timezone": "Mars/Olympus"}}, "time zone"),
    ],
)
def test_bad_options_are_refused_before_any_file_is_read(options, message):
    with pytest.raises(InputError, match=message):
        ImportOptions(**options)


@pytest.mark.parametrize("kind", ["ids", "points", "parquet", "xlsx", "geojson", "toml"])
@pytest.mark.slow
def test_a_damaged_file_gives_a_market_or_our_own_error(imported, tmp_path, kind):
    rows = [(point_trip if kind in ("points", "geojson") else trip)(fare=5 + n) for n in range(6)]
    trips = victim = tmp_path / f"trips.{kind}"
    write = {"parquet": "to_parquet", "xlsx": "to_excel"}.get(kind, "to_csv")
    getattr(pd.DataFrame(rows), write)(trips, index=False)
    options = {"valuations": "empirical"}
    if kind == "geojson":
        victim = options["zones"] = boxes(tmp_path / "z.json", west=(-74, 40, -73.97, 41), east=(-73.97, 40, -73, 41))
    if kind == "toml":
        victim = options["mapping"] = tmp_path / "mapping.toml"
        victim.write_text('distance_unit = "km"\ntimezone = "UTC"\n[columns]\nfare = 6\n')
    good, rng, outcomes = victim.read_bytes(), random.Random(kind), set()
    for _ in range(60):
        victim.write_bytes(damage(good, rng))
        try:
            imported(trips, **options).dropped_rows()
            outcomes.add("market")
        except InputError:
            outcomes.add("error")
    assert "market" in outcomes if kind in ("ids", "points") else "error" in outcomes
