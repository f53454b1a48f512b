"""Real files, against separate calculations in pandas."""

import pandas as pd
import pytest

from ridefair.errors import InputError


def sound(fare, miles, seconds):
    km = miles * 1.609344
    return (fare > 0) & (km > 0) & (km <= 200) & (seconds > 0) & (seconds <= 10_800) & (km / seconds * 3600 <= 120)


def check(result, rows, fares, days):
    summary, demand = result.summary, result.market.demand
    assert (summary["read"], summary["kept"], summary["days"]) == (len(rows), len(fares), days)
    assert summary["mean_fare"] == pytest.approx(fares.mean())
    assert demand.rate.sum() * days == pytest.approx(len(fares))
    assert (demand.rate * demand.mean).sum() / demand.rate.sum() == pytest.approx(fares.mean(), rel=0.02)


def test_green_january(imported, shared):
    rows = pd.read_parquet(path := shared / "data/formats/green_2023-01.parquet")
    seconds = (rows.lpep_dropoff_datetime - rows.lpep_pickup_datetime).dt.total_seconds()
    good = sound(rows.fare_amount, rows.trip_distance, seconds) & (rows.PULocationID < 264) & (rows.DOLocationID < 264)
    good &= rows.lpep_pickup_datetime.dt.strftime("%Y-%m") == "2023-01"
    check(imported(path), rows, rows.fare_amount[good], 31)


def test_chicagos_scattered_sample(imported, shared):
    rows = pd.read_csv(path := shared / "data/formats/chicago_taxi.csv")
    fare = rows["Fare"].str.lstrip("$").astype(float)
    good = sound(fare, rows["Trip Miles"], rows["Trip Seconds"]) & rows.filter(regex="Area$").notna().all(axis=1)
    check(imported(path), rows, fare[good], rows["Trip Start Timestamp"][good].str[:10].nunique())


def test_chicagos_day_and_its_fleet(imported, shared):
    rows = pd.read_parquet(path := shared / "data/formats/chicago_taxi_2022.parquet")
    good = sound(rows.fare, rows.trip_miles, rows.trip_seconds) & rows.filter(regex="area$").notna().all(axis=1)
    check(result := imported(path), rows, rows.fare[good], 1)
    first = rows[good].groupby("taxi_id").trip_start_timestamp.min()
    by_hour = result.market.drivers.reshape(24, -1).sum(axis=1)
    assert by_hour.tolist() == first.dt.hour.value_counts().reindex(range(24), fill_value=0).tolist()


def test_manhattans_empirical_valuations_are_its_fares(imported, shared):
    rows = pd.read_parquet(path := shared / "data/manhattan_2019-06.parquet")
    seconds = (rows.tpep_dropoff_datetime - rows.tpep_pickup_datetime).dt.total_seconds()
    good = rows[sound(rows.fare_amount, rows.trip_distance, seconds)]
    check(result := imported(path, valuations="empirical", hours="19:00-21:00"), rows, good.fare_amount, 20)
    values = result.table("values").query("origin == '237' and destination == '236'")
    fares = good.query("PULocationID == 237 and DOLocationID == 236").fare_amount
    assert values.set_index("value")["share"].to_dict() == pytest.approx(fares.value_counts(normalize=True).to_dict())


def test_every_header_of_tlc_is_recognised(imported, shared):
    paths = sorted((shared / "data/formats/tlc_heads").iterdir())
    assert len(paths) == 17
    for path in paths:
        if path.name.startswith("fhv"):
            with pytest.raises(InputError, match=r"for-hire.*no fares"):
                imported(path)
        elif path.name == "green_tripdata_2013-08.csv":
            with pytest.raises(InputError, match=r"no usable trip.*0,0"):
                imported(path)
        else:
            summary = imported(path).summary
            assert summary["files"][0]["layout"] == f"NYC TLC {path.name.split('_')[0]}"
            assert summary["read"] == sum(bool(line.strip()) for line in path.read_text().splitlines()) - 1
