"""Real files, against separate calculations in pandas."""

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.errors import InputError


def sound(fare, miles, seconds):
    km = miles * 1.609344
    ridden = (km > 0) | ((km == 0) & (seconds >= 120))
    return (fare > 0) & ridden & (km <= 200) & (seconds > 0) & (seconds <= 10_800) & (km / seconds * 3600 <= 120)


def unstrayed(result, good):
    """The good rows, less the few that the import calls stray. It must have dropped no other."""
    dropped = result.dropped_rows()
    first = 1 if result.trips.pieces[0].file.source.url.endswith("parquet") else 2
    stray = good.index.isin(dropped.row[dropped.reason.isin(["stray fare", "impossible fare"])] - first)
    assert stray.mean() < 0.002
    return good & ~stray


def share_too_short(result, centres):
    """Of the roads between centres over 3 km apart, the share that is under 0.7 of the straight line."""
    travel = result.table("travel")
    (lon, lat), (to_lon, to_lat) = (
        np.radians(centres.loc[travel[end].astype(int), ["lon", "lat"]].to_numpy().T)
        for end in ("origin", "destination")
    )
    cosine = np.sin(lat) * np.sin(to_lat) + np.cos(lat) * np.cos(to_lat) * np.cos(lon - to_lon)
    line = 6371 * np.arccos(cosine.clip(-1, 1))
    return (travel.km < 0.7 * line)[line > 3].mean()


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
    result = imported(path, valuations="empirical")
    check(result, rows, rows.fare_amount[unstrayed(result, good & ~rows.payment_type.isin([3, 4]))], 31)
    assert result.fit.fixed_lengths == ()
    assert share_too_short(result, pd.read_csv(shared / "data/nyc_zones.csv", index_col="zone")) <= 0.02
    fares = rows[good].groupby(["PULocationID", "DOLocationID"]).fare_amount.agg(["median", "size"])
    prices = ridefair.plan(result.market, pay="fares").prices.astype({"origin": int, "destination": int})
    prices = prices.join(fares, on=["origin", "destination"]).query("size >= 10")
    assert (prices.price > 4 * prices["median"]).mean() <= 0.002


def test_chicagos_scattered_sample(imported, shared):
    rows = pd.read_csv(path := shared / "data/formats/chicago_taxi.csv")
    fare = rows["Fare"].str.lstrip("$").astype(float)
    good = sound(fare, rows["Trip Miles"], rows["Trip Seconds"]) & rows.filter(regex="Area$").notna().all(axis=1)
    good = unstrayed(result := imported(path), good & (rows["Payment Type"] != "No Charge"))
    check(result, rows, fare[good], rows["Trip Start Timestamp"][good].str[:10].nunique())


def test_chicagos_day_and_its_fleet(imported, shared):
    rows = pd.read_parquet(path := shared / "data/formats/chicago_taxi_2022.parquet")
    good = sound(rows.fare, rows.trip_miles, rows.trip_seconds) & rows.filter(regex="area$").notna().all(axis=1)
    good = unstrayed(result := imported(path), good & ~rows.payment_type.isin(["No Charge", "Dispute"]))
    check(result, rows, rows.fare[good], 1)
    centres = rows.groupby("dropoff_community_area")[["dropoff_centroid_longitude", "dropoff_centroid_latitude"]].mean()
    for known in (result, imported(rows.drop(columns=rows.filter(like="centroid").columns))):
        assert share_too_short(known, centres.set_axis(["lon", "lat"], axis=1)) <= 0.02
    first = rows[good].groupby("taxi_id").trip_start_timestamp.min()
    by_hour = result.market.drivers.reshape(24, -1).sum(axis=1)
    assert by_hour.tolist() == first.dt.hour.value_counts().reindex(range(24), fill_value=0).tolist()


def test_manhattans_empirical_valuations_are_its_fares(imported, shared):
    rows = pd.read_parquet(path := shared / "data/manhattan_2019-06.parquet")
    seconds = (rows.tpep_dropoff_datetime - rows.tpep_pickup_datetime).dt.total_seconds()
    mirror = rows.drop(columns="trip_distance").assign(fare_amount=rows.fare_amount.abs())
    mirror["copy"] = rows.groupby(list(mirror)).cumcount()
    result = imported(path, valuations="empirical", hours="19:00-21:00")
    refunded = mirror.duplicated(keep=False)
    good = rows[unstrayed(result, sound(rows.fare_amount, rows.trip_distance, seconds) & ~refunded)]
    check(result, rows, good.fare_amount, 20)
    assert result.dropped["refunded"] > 400
    assert result.fit.fixed_lengths == ("durations",)
    values = result.table("values").query("origin == '237' and destination == '236'")
    fares = good.query("PULocationID == 237 and DOLocationID == 236").fare_amount
    shares = fares.clip(upper=values.value.max()).value_counts(normalize=True)
    assert values.set_index("value")["share"].to_dict() == pytest.approx(shares.to_dict())
    assert values.value.max() >= 3 * fares.median()


@pytest.mark.parametrize("city", ["manhattan", "san_francisco"])
def test_recorded_lengths_are_not_taken_for_fixed_ones(imported, shared, city):
    assert imported(shared / f"data/cities/{city}_trips.parquet", hours="19:00-20:00").fit.fixed_lengths == ()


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
