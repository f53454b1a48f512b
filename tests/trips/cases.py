"""Small trip files, and the steps of an import run one after another."""

import datetime
import io
import tempfile
from pathlib import Path

import pandas as pd

from ridefair.folders.markets import market_tables
from ridefair.store.plain import plain
from ridefair.trips.account import account, write_dropped
from ridefair.trips.cleaned import CleanTrips, Piece
from ridefair.trips.cleaning import clean_part
from ridefair.trips.files import PART_ROWS, find_files, reconcile, survey
from ridefair.trips.fitting import fit
from ridefair.trips.options import ImportOptions

START, END, ORIGIN, DESTINATION = ("tpep_pickup_datetime", "tpep_dropoff_datetime", "PULocationID", "DOLocationID")
MILES, FARE = "trip_distance", "fare_amount"


def trip(start="2019-06-14 19:05", origin=1, destination=2, minutes=10, miles=2.0, fare=10.0, **more):
    """A row in TLC's yellow layout."""
    start = datetime.datetime.fromisoformat(start)
    end = start + datetime.timedelta(minutes=minutes)
    return {START: start, END: end, ORIGIN: origin, DESTINATION: destination, MILES: miles, FARE: fare, **more}


def point_trip(start=(-73.99, 40.75), end=(-73.95, 40.78), when="2019-06-14 19:05", **more):
    row = {name: value for name, value in trip(when, **more).items() if name not in (ORIGIN, DESTINATION)}
    names = ("pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude")
    return row | dict(zip(names, (*start, *end), strict=True))


class Imported:
    """The outcome of an import, with the market's tables as pandas frames.

    Unless other valuations are given they are Gaussian, whose rates and means are those of the trips themselves.
    """

    def __init__(self, scratch, paths, part_rows=PART_ROWS, **options):
        self.options = ImportOptions(**{"valuations": "gaussian"} | options)
        files = [file for url in find_files(paths) for file in survey(url, self.options, part_rows)]
        folder, pieces = Path(tempfile.mkdtemp(dir=scratch)), []
        for file in reconcile(files, self.options):
            for part in file.parts:
                with open(folder / str(len(pieces)), "wb") as target:
                    pieces.append(Piece(file, part, target.name, clean_part(file, part, self.options, target)))
        self.trips = CleanTrips.gather("", self.options, pieces)
        self.fit = fit(self.trips, self.options)
        self.market = self.fit.market
        self.summary = plain(account(self.trips, self.fit, self.options))
        self.dropped = self.summary["dropped"]
        assert self.summary["read"] == self.summary["kept"] + sum(self.dropped.values())

    def tables(self):
        return rows_of(self.market)

    def table(self, name):
        return pd.DataFrame(market_tables(self.market)[name].to_dicts())

    def arcs(self, *columns):
        return [tuple(row) for row in self.table("demand")[list(columns)].to_numpy(object)]

    def dropped_rows(self):
        file = io.BytesIO()
        write_dropped(self.trips, self.fit.screen, file)
        return pd.read_csv(io.BytesIO(file.getvalue()))


def rows_of(market):
    return {name: frame.write_csv() for name, frame in market_tables(market).items()}
