"""Files of the kinds that fleets and drivers publish. Each is read right, or stops with what to do."""

import bz2
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.errors import InputError
from ridefair.tables.options import ReadOptions
from ridefair.trips.fitting import recorded_day

LISBON, TOKYO = (-9.15, 38.72), (139.7, 35.68)


def rides(count=16, **more):
    """Rides of 6 km and 18 minutes between Port and Hill, whose fares have a mean of 20."""
    number = np.arange(count)
    columns = {"pickup_time": pd.Timestamp("2025-02-17 09:02") + pd.to_timedelta(7 * number, "min")}
    columns |= {"origin": np.where(number % 2, "Port", "Hill"), "destination": np.where(number % 2, "Hill", "Port")}
    return pd.DataFrame(columns | {"km": 6.0, "minutes": 18, "fare": 17 + 2 * (number % 4)}).assign(**more)


def by_points(frame, city=LISBON):
    out = (frame.origin == "Port").to_numpy()
    ends = {"pickup_lon": city[0] + 0.04 * out, "dropoff_lon": city[0] + 0.04 * ~out}
    return frame.drop(columns=["origin", "destination"]).assign(**ends, pickup_lat=city[1], dropoff_lat=city[1])


def check(result, kept=16, mean=20, km=6, minutes=18):
    assert (result.summary["kept"], result.summary["mean_fare"]) == (kept, pytest.approx(mean))
    road = result.table("travel").query("origin != destination").iloc[0]
    assert (road.km, road.minutes) == pytest.approx((km, minutes))
    assert result.table("demand").slot.min() == 36
    return " ".join(result.summary["notes"])


def refusal(imported, *sources, **options):
    with pytest.raises(InputError) as error:
        imported(*sources, **options)
    return str(error.value)


def pasted(message):
    words = shlex.split(re.search(r"(--column .*?)(?:, or the same| instead)", message)[1])
    pairs = zip(words[::2], words[1::2], strict=True)
    return dict(value.split("=", 1) if flag == "--column" else (flag[2:], value) for flag, value in pairs)


END = rides().pickup_time + pd.Timedelta(minutes=18)
STRANGE = {
    "parts of a fare": rides(fare_class="economy", min_fare=4, tip_amount=END.dt.minute, price_per_km=2.5).rename(
        columns={"fare": "TotalPrice"}
    ),
    "a vendor, and times named like places": rides(vendor_id=7, end_date=END)
    .drop(columns="minutes")
    .rename(columns={"pickup_time": "start_date", "origin": "StartStation", "destination": "EndStation"}),
    "a date beside times": rides(
        Day=END.dt.strftime("%d/%m/%Y"), Out=rides().pickup_time.dt.strftime("%I:%M %p"), waiting_minutes=3
    ).drop(columns="pickup_time"),
    "units to guess": rides(minutes=1080, km=6000).rename(columns={"minutes": "elapsed", "km": "dist", "fare": "cost"}),
    "coordinates": by_points(rides()).rename(
        columns=lambda name: name.replace("pickup_l", "srcL").replace("dropoff_l", "dstL")
    ),
    "a name that a shell would act on": rides().rename(columns={"fare": "Fare $(all in)"}),
    "a title and a cell that say fare": "Fare,report\n"
    + rides(kind="Fare")
    .set_axis(["When", "From", "To", "Ride km", "Ride mins", "Paid", "Kind"], axis=1)
    .to_csv(index=False),
}


@pytest.mark.parametrize("kind", STRANGE)
def test_the_suggested_mapping_works_when_it_is_pasted_back(imported, kind):
    message = refusal(imported, STRANGE[kind])
    check(imported(STRANGE[kind], mapping=pasted(message)))
    assert "$" not in message.partition("give a mapping")[2]


def test_other_candidates_are_shown_with_their_values(imported):
    assert "It could also be 'tip_amount', with 20, 27, 34" in refusal(imported, STRANGE["parts of a fare"])


def test_what_the_user_maps_wins(imported):
    check(imported(rides(done=END, minutes=2), mapping={"dropoff_time": "done"}))
    check(imported(rides(fare=1, gross=rides().fare), mapping={"fare": "gross"}))
    points = by_points(rides()).rename(columns=lambda name: "my_" * ("_l" in name) + name)
    mapping = {name[3:]: name for name in points if name.startswith("my_")}
    assert len(imported(points.assign(origin=END, destination="Main Street"), mapping=mapping).market.zones) == 2


@pytest.mark.parametrize(
    "change",
    [
        {"fare": "KES " + rides().fare.astype(str)},
        {"fare": "Rs. " + rides().fare.astype(str)},
        {"fare": rides().fare.astype(str) + np.where(np.arange(16) % 2, " €", " EUR")},
        {"km": None, "minutes": None, "distance": ["6 km", "6000 m"] * 8, "duration": ["18 mins", "17m 60s"] * 8},
        {"km": None, "distance": "6,0 km", "minutes": None, "duration": ["PT18M", "0:18:00"] * 8},
        {"minutes": None, "rideTimeMs": 1_080_000},
        {"km": None, "RideDistanceMetres": 6000, "pickup_distance_km": 1},
        {"minutes": None, "duration": 5, "dropoff_time": END},
    ],
    ids=range(8),
)
def test_units_and_currencies_are_read_from_cells_and_names(imported, change):
    check(imported(rides(**change).dropna(axis=1)))


def test_two_currencies_stop_unless_one_is_left_out(imported):
    fares = rides().fare.astype(str)
    assert "(12 in AED, 4 in $)" in refusal(imported, rides(fare=np.where(fares == "17", "$", "AED ") + fares))
    mixed = pd.concat([rides(Currency="eur"), rides(4, Currency="CHF")])
    assert "--keep-rows Currency=eur" in refusal(imported, mixed)
    check(imported(mixed, keep_rows="Currency=EUR"))


@pytest.mark.parametrize("place", [lambda frame: frame, by_points])
def test_three_decimals_in_money_are_asked_about_whatever_other_columns_show(imported, place):
    frame = place(rides(km=[6.0] * 15 + [6.125], fare="Rp" + rides().fare.astype(str) + ".000"))
    assert re.search(r"row 2: fare is 'Rp17.000'.*--decimal", refusal(imported, frame))
    result = imported(frame, read=ReadOptions(decimal="comma"))
    assert "At 555 a km" in check(result, mean=20_000) and not result.dropped
    check(imported(frame, read=ReadOptions(decimal="point")))
    check(imported(place(rides(fare=rides().fare + np.tile([0.125, -0.125, 0.5, -0.5], 4)))))


def test_a_cost_that_was_chosen_gets_no_note_unless_it_exceeds_the_fares(imported):
    assert "--cost-per-km" not in check(imported(rides(), cost_per_km=0.4)) + check(imported(rides(), cost_per_km=0))
    assert "240% of the fares" in check(imported(rides(fare=1), cost_per_km=0.4), mean=1)


@pytest.mark.parametrize(
    "marks",
    [
        {"Booking Status": ["Success", "Canceled by Driver", "Driver Not Found", "Incomplete"]},
        {"order_state": ["finished", "NO_SHOW", "rider_cancelled", "expired"]},
        {"is_cancelled": [False, True, True, True]},
        {"cancelled_at": [None, "09:00", "09:10", "09:20"]},
    ],
)
def test_cancelled_rides_are_dropped_for_that_before_their_other_faults(imported, marks):
    ((name, (done, *others)),) = marks.items()
    result = imported(pd.concat([rides(**{name: done}), rides(3, fare=5, km=[6, 0, None], **{name: others})]))
    assert "status" not in check(result)
    assert result.dropped == {"marked as cancelled": 3}


def test_an_unknown_status_or_rows_for_tips_get_a_note_whose_option_works(imported):
    for name, usual, other in (("Trip status", "F", "X"), ("Entry", "Ride", "Tip")):
        frame = pd.concat([rides(**{name: usual}), rides(4, fare=12, **{name: other})])
        note = " ".join(imported(frame).summary["notes"])
        result = imported(frame, keep_rows=shlex.split(re.search(r"--keep-rows (.*?)\.", note)[1]))
        assert "--keep-rows" not in check(result)
        assert result.dropped == {"outside the kept rows": 4}


def test_kept_rows_have_any_of_a_column_s_values_and_pass_every_column_s_test(imported):
    frame = rides(32, status=["cancelled", "done", "done", "lost"] * 8, fleet=[1.0] * 16 + [2.0] * 16)
    assert imported(frame, keep_rows=["Status=CANCELLED", "status=done", "fleet=1"]).summary["kept"] == 12
    assert imported(frame, keep_rows={"status": "lost,done"}).summary["kept"] == 24
    assert "has no column 'flet'. Give --keep-rows one of" in refusal(imported, frame, keep_rows="flet=1")
    assert "row 2: the cell is '1.0'" in refusal(imported, frame, keep_rows="fleet=3")
    assert "Give a column and a value" in refusal(imported, frame, keep_rows="fleet")


@pytest.mark.parametrize(("step", "slot_minutes"), [(60, 15), (30, 10), (15, 5), (60, 25)])
def test_rounded_times_give_the_demand_of_exact_ones(imported, step, slot_minutes):
    exact = rides(240, pickup_time=pd.date_range("2025-02-17 09:00", periods=240, freq="30s"))
    options = {"hours": "09:00-11:00", "slot_minutes": slot_minutes}
    coarse = exact.assign(pickup_time=exact.pickup_time.dt.floor(f"{step}min"))
    spread, true = imported(coarse, **options), imported(exact, **options)
    assert spread.market.demand.rate == pytest.approx(true.market.demand.rate)
    assert spread.summary["drivers"] == true.summary["drivers"]
    assert f"steps of {step} minutes" in spread.summary["notes"][0] and "Pickup times" not in str(true.summary)
    orders = imported(coarse.sample(frac=1, random_state=0), orders=True, **options).fit.tables["orders"]
    assert orders.equals(imported(coarse, orders=True, **options).fit.tables["orders"])
    for slots in (orders["slot"], recorded_day(spread.trips, "2025-02-17", spread.market).orders.slot):
        assert np.bincount(slots).tolist() == true.table("demand").groupby("slot").rate.sum().tolist()


@pytest.mark.parametrize("slot_minutes", [15, 60])
def test_times_that_are_rounded_within_a_slot_are_spread_for_the_street_alone(imported, slot_minutes):
    frame = rides(240, pickup_time=pd.date_range("2025-02-17 09:00", periods=240, freq="30s").floor("15min"))
    options = {"hours": "09:00-11:00", "slot_minutes": slot_minutes}
    metered = imported(frame, valuations="meter", drivers=9, **options)
    minute = recorded_day(metered.trips, "2025-02-17", metered.market).orders.began_at
    assert np.bincount(minute.astype(int)).tolist() == [2] * 120
    assert "Pickup times" not in str(metered.summary)

    kept = imported(frame, orders=True, **options)
    assert set(kept.fit.tables["orders"]["minute"]) == set(range(0, 120, 15))
    assert "--slot-minutes 5" in kept.summary["notes"][0]
    spread = imported(frame, orders=True, **options | {"slot_minutes": 5}).fit.tables["orders"]["minute"]
    assert sorted(spread) == pytest.approx(minute)


def test_dates_alone_stop(imported):
    frame = rides(day=END.dt.date, clock=rides().pickup_time.dt.time).drop(columns="pickup_time")
    check(imported(frame, mapping=pasted(refusal(imported, frame, mapping={"pickup_time": "day"}))))
    assert "start at midnight" in refusal(imported, frame.drop(columns="clock"), mapping={"pickup_time": "day"})


@pytest.mark.parametrize(
    ("date", "time"),
    [
        ("2025-02-17 00:00:00", lambda at: at.dt.strftime("%H:%M")),
        ("2/17/2025 11:45:00 PM", lambda at: at.dt.strftime("%I:%M%p")),
        ("2025-02-17T03:00:00Z", lambda at: at.dt.strftime("1899-12-30 %H:%M:%S")),
        (45705, lambda at: (at - at.dt.normalize()) / pd.Timedelta(days=1)),
    ],
)
def test_a_time_of_day_takes_only_the_date_from_its_date_column(imported, date, time):
    result = imported(rides(pickup_date=date, pickup_time=time(rides().pickup_time)))
    assert result.tables() == imported(rides()).tables()


TLC = {"pickup_time": "pickup_datetime", "km": "trip_distance", "fare": "fare_amount"}
TLC |= {f"{end}_{axis[:3]}": f"{end}_{axis}" for end in ("pickup", "dropoff") for axis in ("longitude", "latitude")}


def test_new_york_s_names_bring_its_miles_and_its_clock_only_in_new_york(imported):
    def like_tlc(frame):
        return frame.assign(dropoff_datetime=END).drop(columns="minutes").rename(columns=TLC)

    abroad = like_tlc(by_points(rides(payment_type=3)))
    assert "which has 6.0. Pass --distance-unit" in refusal(imported, abroad)
    check(imported(abroad, mapping={"distance_unit": "km"}))
    assert "--distance-unit" in refusal(
        imported, like_tlc(rides()), mapping={end: end for end in ("origin", "destination")}
    )
    at_home = like_tlc(by_points(rides(), (-73.98, 40.75)))
    check(imported(at_home), km=6 * 1.609344)
    estimated = imported(at_home.drop(columns=["dropoff_datetime", "trip_distance"]), cost_per_km=0.4)
    assert estimated.summary["kept"] == 16 and len(estimated.summary["notes"]) == 2


def test_of_several_cities_the_largest_is_kept_and_a_box_chooses_another(imported):
    others = [by_points(rides(12, fare=2000), city) for city in (TOKYO, (28.0, -26.2))]
    frame = pd.concat([by_points(rides()), *others])
    result = imported(frame)
    assert "--bbox" in check(result) and result.dropped == {"far-away point": 24}
    check(imported(frame, bbox="139,35,140,36"), 12, 2000)


def test_a_row_is_dropped_for_what_it_says_and_the_usual_fault_is_shown(imported, tmp_path):
    result = imported(pd.concat([rides(), rides(17, km=0)]).drop(columns="minutes"))
    assert result.dropped == {"distance of zero or less": 17}
    notes = check(result, minutes=14.4)
    assert "as in trips.csv, row 18: distance is '0.0'; row 19" in notes and str(tmp_path) not in notes
    assert "row 2: fare is 'twenty'; row 3" in refusal(imported, rides(fare="twenty"))


def test_a_copy_of_a_named_trip_is_dropped_wherever_it_is(imported, tmp_path):
    named = rides(BookingRef=range(16), rider="Ana")
    named.to_csv(tmp_path / "a.csv", index=False)
    later = pd.concat([named[10:], named[15:], named[:4].assign(rider="Bo"), *[named[:4].assign(BookingRef=None)] * 2])
    later.astype({"BookingRef": "Int64"}).iloc[:, ::-1].to_csv(tmp_path / "b.csv", index=False)
    result = imported(tmp_path / "a.csv", tmp_path / "b.csv")
    assert (result.summary["kept"], result.dropped) == (28, {"repeated trip id and row": 7})
    assert result.dropped_rows().reason.tolist() == ["repeated trip id and row"] * 7
    assert not imported(pd.concat([rides(id=7)] * 2)).dropped


@pytest.mark.parametrize("shuffled", [False, True])
def test_trips_are_joined_to_their_file_of_fares(imported, tmp_path, monkeypatch, shuffled):
    monkeypatch.setattr("ridefair.tables.delimited.BLOCK_BYTES", 300)
    whole = rides(32, vehicle=["V", "W"] * 16, fare=range(10, 42), payment=["cash"] * 31 + ["dispute"])
    for month, part in enumerate((whole[:16], whole[16:])):
        part.drop(columns=["fare", "payment"]).to_csv(tmp_path / f"rides_{month}.csv", index=False)
        fares = part[["vehicle", "fare", "pickup_time", "payment"]].drop(index=3, errors="ignore")
        fares["pickup_time"] = fares.pickup_time.dt.strftime("%d.%m.%Y %H:%M")
        (fares.sample(frac=1, random_state=0) if shuffled else fares).to_csv(
            tmp_path / f"money_{month}.csv", index=False
        )
    joined = imported(tmp_path)
    assert joined.dropped == {"marked as disputed": 1, "missing or unreadable fare": 1}
    assert "give both files" in refusal(imported, tmp_path / "rides_0.csv")
    assert "no column for origin" in refusal(imported, tmp_path / "money_0.csv")
    assert joined.tables() == imported(whole.drop(index=3)).tables()


def test_a_new_file_of_fares_is_read_again(tmp_path):
    rides().drop(columns="fare").to_csv(tmp_path / "rides.csv", index=False)
    for fare in (9, 14):
        rides(fare=fare)[["pickup_time", "fare"]].to_csv(tmp_path / "money.csv", index=False)
        assert ridefair.import_trips(tmp_path, tmp_path / "market", report=False).demand.meter[0] == pytest.approx(fare)


def test_the_note_on_utc_says_how_far_times_moved_and_its_advice_works(imported):
    names = {"origin": "PULocationID", "destination": "DOLocationID"} | TLC
    frame = rides(pickup_time=rides().pickup_time.astype(str) + " UTC").rename(columns=names)
    assert re.search("moved back by 5 hours.*--timezone UTC", " ".join(imported(frame).summary["notes"]))
    assert "UTC" not in check(imported(frame, mapping={"timezone": "UTC"}), km=6 * 1.609344)


@pytest.mark.parametrize("offset", ["+05:45", "-03:30", "+08:00"])
def test_parquet_times_at_any_offset(imported, tmp_path, offset):
    rides(pickup_time=pd.to_datetime(rides().pickup_time.astype(str) + offset)).to_parquet(tmp_path / "trips.parquet")
    check(imported(tmp_path / "trips.parquet"))


@pytest.mark.parametrize("level", [1, 6])
def test_bzip2_at_any_level(imported, level):
    check(imported(bz2.compress(rides().to_csv(index=False).encode(), level)))


def test_a_linked_folder_is_followed_once_and_no_file_is_named_by_its_path(imported, tmp_path):
    for folder, part in (("here", rides()[:6]), ("home/ana/feb", rides()[6:])):
        (tmp_path / folder).mkdir(parents=True)
        part.to_csv(tmp_path / folder / "trips.csv", index=False)
    try:
        (tmp_path / "here/more").symlink_to(tmp_path / "home/ana/feb", target_is_directory=True)
        (tmp_path / "here/again").symlink_to(tmp_path / "here", target_is_directory=True)
    except OSError:
        pytest.skip("this account may not make links")
    check(imported(tmp_path / "here"))
    apart = imported(tmp_path / "here/trips.csv", tmp_path / "home/ana/feb/trips.csv")
    assert [file["file"] for file in apart.summary["files"]] == ["here/trips.csv", "feb/trips.csv"]


def test_with_no_drivers_a_live_plan_s_bound_is_nothing(imported):
    run = ridefair.plan(imported(rides(), hours="09:00-11:00", drivers=0).market, dispatch="live")
    assert run.summary["bound"] == 0 and "no drivers" in str(run)


@pytest.mark.parametrize(
    ("fine", "wide"), [("zone", "borough"), ("neighborhood", "district"), ("zip", "region"), ("place", "city")]
)
def test_the_finer_zones_are_suggested_and_the_wider_are_shown(imported, fine, wide):
    frame, places = rides().drop(columns=["origin", "destination"]), np.array(["Port", "Hill", "Quay", "Weir"] * 4)
    frame[f"pickup_{wide}"], frame[f"dropoff_{wide}"] = ["North", "South"] * 8, ["South", "North"] * 8
    frame[f"pickup_{fine}"], frame[f"dropoff_{fine}"] = places, np.roll(places, 1)
    frame["pickup_address"] = frame["dropoff_address"] = [f"{number} High Street" for number in range(16)]
    message = refusal(imported, frame)
    assert pasted(message) == {"origin": f"pickup_{fine}", "destination": f"dropoff_{fine}"}
    assert f"could also be 'pickup_{wide}'" in message or f"or 'pickup_{wide}'" in message


def test_both_ends_are_suggested_in_one_kind_of_zone(imported):
    frame = rides().drop(columns=["origin", "destination"])
    frame = frame.assign(from_zone=list("ABCD") * 4, from_area=list("NS") * 8, to_area=list("NS") * 8, to_zone="A")
    assert pasted(refusal(imported, frame)) == {"origin": "from_zone", "destination": "to_zone"}


@pytest.mark.parametrize("name", ["driver_id", "Driver", "DriverID", "Car No", "license_plate", "cab", "Driver name"])
def test_a_column_of_cars_or_drivers_gives_the_fleet(imported, name):
    result = imported(rides(**{name: [f"D{number % 8}" for number in range(16)]}))
    assert result.summary["drivers"] == 8
    assert f"{name!r} was taken as the vehicle" in check(result)


def test_a_car_goes_before_its_driver_and_a_doubtful_column_is_only_suggested(imported):
    eight, four = [f"D{number % 8}" for number in range(16)], [f"C{number % 4}" for number in range(16)]
    assert imported(rides(driver_id=eight, car_id=four)).summary["drivers"] == 4
    assert "--column vehicle=assigned_driver" in check(imported(rides(assigned_driver=eight)))
    assert "vehicle" not in check(imported(rides(car=["Sedan", "SUV"] * 8, driver_rating=5, driver=7.25)))


@pytest.mark.parametrize("nothing", [0, None])
@pytest.mark.parametrize(("count", "unmeasured"), [(16, 4), (80, 60)])
def test_a_timed_ride_without_a_distance_gets_an_estimate(imported, nothing, count, unmeasured):
    frame = rides(count, fare=20, vehicle=np.where(np.arange(count) < unmeasured, "broken", "sound"))
    frame.loc[: unmeasured - 1, "km"] = nothing
    result = imported(frame, orders=True, shifts=True)
    assert (result.dropped, result.summary["estimated_distances"]) == ({}, unmeasured)
    assert result.summary["corrected_distances"] == 0
    assert f"{unmeasured} ride(s) have a distance of 0 or none" in " ".join(result.summary["notes"])
    assert result.fit.tables["orders"]["km"].to_numpy() == pytest.approx(6, rel=0.05)
    assert set(result.fit.tables["shifts"]["car"]) == {"broken", "sound"}


def test_with_no_distance_at_all_they_come_from_durations(imported):
    check(imported(rides(km=0)), km=25 * 18 / 60)


def test_every_fare_that_is_kept_out_of_the_moves_is_stated_with_its_car(tmp_path):
    frame = rides(vehicle=["A", "B"] * 8, status="completed")
    frame.loc[0, "minutes"] = 0
    frame.loc[1, "origin"] = None
    frame.loc[2, "vehicle"] = None
    frame.loc[[3, 15], "status"] = "cancelled"  # The second is after the hours.
    frame.to_csv(tmp_path / "trips.csv", index=False)
    day = tmp_path / "day"
    ridefair.import_trips(tmp_path / "trips.csv", day, orders=True, shifts=True, hours="09:00-10:45", report=False)
    left_out = pd.read_csv(day / "left_out.csv", keep_default_na=False)
    assert left_out[["car", "fare", "reason", "row"]].to_numpy().tolist() == [
        ["A", 17, "duration of zero or less", 2],
        ["B", 19, "unknown zone", 3],
        ["", 21, "no vehicle", 4],
        ["B", 23, "marked as cancelled", 5],
    ]
    assert left_out.fare.sum() + pd.read_csv(day / "moves.csv").fare.sum() == frame.fare[:15].sum()
    assert "42.00 of car 'B', 21.00 of no car, 17.00 of car 'A'" in (day / "import.json").read_text()


@pytest.mark.parametrize(
    ("minutes", "cause", "option"),
    [(5, None, None), (25, "further than that from every other zone", "--patience"), (50, "so large", "--grid-km")],
)
def test_a_street_that_cannot_reproduce_the_fleet_says_why(imported, minutes, cause, option):
    """One car drives every trip, each from where the last one ended."""
    stops = np.cumsum(np.random.default_rng(0).integers(1, 8, 37)) % 8
    day, turn = np.divmod(np.arange(36), 6)
    start = pd.Timestamp("2025-03-10 08:00") + pd.to_timedelta(1440 * day + (minutes + 4) * turn, "min")
    frame = rides(36, pickup_time=start, origin=stops[:-1], destination=stops[1:], minutes=minutes, km=minutes / 2)
    summary = imported(frame, valuations="meter", shifts=False).summary
    (note,) = [note for note in summary["notes"] if "nearest car" in note]
    assert ("needs for nearly all trips" in summary["fleet"]) == (cause is None)
    assert ("does not reproduce this fleet" in note) == (cause is not None)
    assert cause is None or (cause in note and option in note)
