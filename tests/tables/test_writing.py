import csv
import io

import numpy as np
import pandas as pd
import polars as pl

from ridefair.tables.reading import read_table
from ridefair.tables.writing import write_csv, write_parquet, zone_column

ZONES = ("=1+1", "@home", "+7", "-3", "'quoted", "'=x", "\ttab", "\rreturn", "a,b", 'say "hi"', "NA", "007", "朝阳区")


def test_labels_stay_text_in_a_spreadsheet_and_read_back_unchanged(tmp_path):
    frame = pl.DataFrame({"zone": zone_column(ZONES, np.arange(len(ZONES))), "name": ZONES, "x": -1.5})
    with open(tmp_path / "t.csv", "wb") as file:
        write_csv(frame, file)
    with open(tmp_path / "t.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    assert rows == [["'" * (zone[0] in "=+-@'\t\r") + zone] * 2 + ["-1.5"] for zone in ZONES]
    table = read_table(tmp_path / "t.csv", ["zone", "name"])
    assert tuple(table.labels("zone")) == tuple(table.labels("name")) == ZONES


def test_floats_read_back_exactly_and_nan_is_empty(tmp_path):
    rng = np.random.default_rng(0)
    values = np.r_[rng.normal(size=5_000) * 10.0 ** rng.integers(-300, 300, 5_000), 1.234, 5e-324, np.nan]
    with open(tmp_path / "t.csv", "wb") as file:
        write_csv(pl.DataFrame({"n": np.arange(values.size), "x": values}), file)
    assert (tmp_path / "t.csv").read_text().endswith("5002,\n")
    read = read_table(tmp_path / "t.csv", ["n", "x"]).numbers("x", blank=np.nan)
    np.testing.assert_array_equal(read, values)


def test_an_empty_table_keeps_its_header():
    file = io.BytesIO()
    write_csv(pl.DataFrame({"zone": zone_column(ZONES, np.zeros(0, int)), "x": np.zeros(0)}), file)
    assert file.getvalue() == b"zone,x\n"


def test_parquet_holds_labels_as_they_are():
    file = io.BytesIO()
    write_parquet(pl.DataFrame({"zone": zone_column(ZONES, np.array([5, 0])), "x": [np.nan, 2]}, strict=False), file)
    frame = pd.read_parquet(io.BytesIO(file.getvalue()))
    assert frame["zone"].tolist() == ["'=x", "=1+1"]
    assert frame["x"].isna().tolist() == [True, False]
