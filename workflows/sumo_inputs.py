"""The map and the trips that SUMO's workflows read."""

import argparse
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

import ridefair

COLUMNS = ["pickup_time", "pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat", "fare"]
FROM_OPENSTREETMAP = (
    "--geometry.remove --ramps.guess --junctions.join --tls.guess-signals --tls.discard-simple --tls.join "
    "--keep-edges.by-vclass passenger --no-warnings"
)
LONGEST_TAIL = 60  # Minutes for which the last rides may run on.


def add_inputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("network", type=Path, metavar="NETWORK", help="OpenStreetMap's XML, or SUMO's .net.xml with its projection")
    add("trips", type=Path, metavar="TRIPS", help=f"a Parquet or CSV file of {', '.join(COLUMNS)}")


def check_installed() -> None:
    if not importlib.util.find_spec("libsumo"):
        raise ridefair.InputError("This needs the extra sumo: pip install '.[sumo]'")


def read_trips(file: Path, day: str | None, first_minute: float, minutes: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Those of some hours on one day, as a run's calls take them. Also returns the file's own rows, by their `row`."""
    try:
        recorded = (pd.read_parquet if file.suffix == ".parquet" else pd.read_csv)(file).reset_index(drop=True)
        trips = recorded[COLUMNS].dropna()
        time = pd.to_datetime(trips.pickup_time)
        began = pd.Timestamp(day or time.max()).normalize() + pd.Timedelta(minutes=first_minute)
    except (KeyError, ValueError) as error:
        raise ridefair.InputError(f"{file} or --day cannot be read ({error}). Give {', '.join(COLUMNS)}.") from None
    trips.columns = ["minute", "origin_lon", "origin_lat", "destination_lon", "destination_lat", "meter"]
    trips["minute"] = (time - began).dt.total_seconds() / 60
    trips = trips[trips.minute.between(0, minutes, "left") & (trips.meter > 0)].sort_values("minute")
    if trips.empty:
        raise ridefair.InputError(f"{file} has no trip in those hours on {began.date()}. Give another --day.")
    names = [f"r{number}" for number in range(len(trips))]
    return trips.assign(row=trips.index, request=names).set_axis(names), recorded


def network_of(file: Path, scratch: Path) -> str:
    if not file.is_file():
        raise ridefair.InputError(f"{file} is not a file. Give SUMO's .net.xml, or OpenStreetMap's XML.")
    if ".net.xml" in file.name:
        return str(file)
    program = shutil.which("netconvert", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    command = [program or "netconvert", "--osm-files", file.resolve(), "--output-file", scratch / "city.net.xml"]
    done = subprocess.run(
        [*command, "--xml-validation", "never", *FROM_OPENSTREETMAP.split()], capture_output=True, text=True
    )
    if done.returncode:
        raise ridefair.InputError(f"netconvert cannot read {file}: {done.stderr.strip()[-300:]}")
    return str(scratch / "city.net.xml")
