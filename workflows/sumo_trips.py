"""Trip records as a fleet on SUMO's streets would have them: each trip of one day, with the time that it takes there.

SUMO's streets are not as slow as the real ones, nor slow in the same places. A plan that is fitted to these records
knows them as well as a real fleet's plan knows its own city. Fares and km stay as they were recorded.
"""

import argparse
import multiprocessing
import os
import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
from study import Study
from sumo_inputs import COLUMNS, LONGEST_TAIL, add_inputs, check_installed, network_of, read_trips

import ridefair


def minutes_driven(network: str, trips: pd.DataFrame, parts: int, part: int) -> pd.Series:
    """Of one part of the trips, by their rows in the file. One that never arrives is left out."""
    from sumo_city import City

    with City(network, part) as city:
        own = city.on_its_streets(trips).iloc[part::parts]
        city.add_traffic(own)
        arrived = pd.Series(city.arrivals(trips.minute.max() + LONGEST_TAIL), dtype=float)
    return (arrived.reindex(own.index) - own.minute).set_axis(own.row).dropna()


def window_of(hours: str) -> tuple[int, int]:
    """Its first minute, and how many it has."""
    if found := re.fullmatch(r"(\d?\d):([0-5]\d)-(\d?\d):([0-5]\d)", hours):
        first, last = (60 * int(found[group]) + int(found[group + 1]) for group in (1, 3))
        if first < last:
            return first, last - first
    raise ridefair.InputError(f"--hours is {hours!r}. Give a start and a later end, such as 19:00-21:00.")


def record(args: argparse.Namespace, scratch: Path) -> None:
    check_installed()
    if args.parts < 1:
        raise ridefair.InputError(f"--parts is {args.parts}. Give 1 or more.")
    trips, recorded = read_trips(args.trips, args.day, *window_of(args.hours))
    drive = partial(minutes_driven, network_of(args.network, scratch), trips, args.parts)
    with ProcessPoolExecutor(max(args.workers, 1), multiprocessing.get_context("spawn")) as pool:
        minutes = pd.concat((pool.map if args.workers > 1 else map)(drive, range(args.parts))).sort_index()
    table = recorded.loc[minutes.index, [name for name in (*COLUMNS, "km") if name in recorded]]
    picked_up = pd.to_datetime(table.pickup_time)
    dropped_off = picked_up + pd.to_timedelta(minutes, "min").dt.round("s")
    table = table.assign(pickup_time=picked_up.astype(str), dropoff_time=dropped_off.astype(str))
    Study({}, args.out, args.out).save_table(table, "trips", show=False)
    print(f"{len(table):,} of {len(trips):,} trips were driven, in {minutes.mean():.1f} minutes on average.")
    print(f"They are in {args.out / 'trips.csv'}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add_inputs(parser)
    add("--day", required=True, metavar="DATE", help="the day to drive, which should not be the one to test on")
    add("--hours", required=True, metavar="HH:MM-HH:MM", help="those of the market")
    add("--parts", type=int, default=1, metavar="N", help="drive one in so many trips at a time (default: 1)")
    add("--workers", type=int, default=min(os.cpu_count() or 1, 8), metavar="N", help="(default: one on each core)")
    add("--out", type=Path, default=Path("out/sumo"), metavar="DIR", help="the folder to write (default: out/sumo)")
    args = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            record(args, Path(scratch))
    except (ridefair.RidefairError, OSError) as error:
        parser.exit(2, f"sumo_trips.py: {error}\n")


if __name__ == "__main__":
    main()
