"""A second opinion: a street run dispatches SUMO's taxis through its public calls, and so does the nearest car.

Each seed gives both the same riders, the same first places and the same other traffic. Both are told each request's
nearest cars by SUMO's router. A rider gives up if no car is sent within their patience, and waits for one that is.
"""

import argparse
import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from study import Study
from sumo_inputs import LONGEST_TAIL, add_inputs, check_installed, network_of, read_trips

import ridefair

NEAREST_CARS = 8  # By the straight line. The router is asked for these.


def opinion(job: dict[str, Any]) -> dict[str, Any]:
    """One evening under one run. SUMO lives in this process, and opens no port."""
    from sumo_city import City

    run, random = ridefair.open_run(job["run"]), np.random.default_rng(job["seed"])
    dispatcher, market = ridefair.StreetDispatcher(run), run.market
    minutes, patience = int(market.minutes), run.summary["policy"]["patience"]
    with City(job["network"], job["seed"]) as city:
        trips = city.on_its_streets(job["trips"])
        lot = random.random(len(trips))
        riders = trips[lot < job["share"]].copy()
        city.add_traffic(trips[lot > 1 - job["traffic"]])
        city.add_taxis(trips.iloc[random.integers(len(trips), size=market.drivers.sum())])
        asked = ["request", "minute", "origin_lon", "origin_lat", "destination_lon", "destination_lat", "meter"]
        riders["fare"] = dispatcher.quote(riders[asked])
        riders = riders[random.random(len(riders)) < (riders.fare / riders.meter) ** -market.meter.elasticity]

        for now in range(minutes):
            city.run_until(now + 1)
            waiting = riders[riders.minute.between(now + 1 - patience, now + 1) & ~riders.request.isin(city.rides)]
            cars, time = city.cars().assign(until=minutes), now + 0.99
            etas = city.etas(waiting, NEAREST_CARS)
            for move in dispatcher.match(time, cars, waiting[[*asked, "fare"]], etas=etas).itertuples():
                if move.kind == "ride":
                    city.fetch(move.car, waiting.loc[move.request])
                else:
                    city.drive_empty(move.car, move.lon, move.lat)
        city.run_until(minutes)
        km = city.km()
        city.run_until(minutes + LONGEST_TAIL, or_idle=True)
        rides = riders.join(pd.DataFrame(city.rides.values(), city.rides, ["aboard", "arrived"], float))
        jumps = city.jumps

    # As in a backtest, a ride counts by the share of its minutes before the shifts end.
    on_shift = ((minutes - rides.aboard) / (rides.arrived.fillna(minutes + LONGEST_TAIL) - rides.aboard)).clip(0, 1)
    return {
        "seed": job["seed"],
        "dispatch": job["name"],
        "revenue": (rides.fare * on_shift).sum() - job["cost_per_km"] * km,
        "riders": len(rides),
        "rides": rides.aboard.count(),
        "wait_of_all": (rides.aboard - rides.minute).fillna(patience).mean(),
        "km": km,
        "teleports": jumps,
    }


def compare(args: argparse.Namespace, scratch: Path) -> None:
    check_installed()
    if not (args.share > 0 and args.traffic >= 0 and args.share + args.traffic <= 1 and args.seeds > 0):
        raise ridefair.InputError("Give --seeds 1 or more, and a --share and a --traffic that add up to 1 at most.")
    run = ridefair.open_run(args.run)
    market, policy = run.market, run.summary["policy"]
    if policy["dispatch"] != "street" or not market.stops or market.whole_week or market.until.size:
        raise ridefair.InputError(f"{args.run} is no street plan at points for some hours, with no shifts. Give one.")
    shared = {name: getattr(args, name) for name in ("share", "traffic", "cost_per_km")}
    shared["trips"] = read_trips(args.trips, args.day, market.start_minute or 0, market.minutes)[0]
    shared["network"] = network_of(args.network, scratch)
    terms = {name: policy[name] for name in ("patience", "effort", "seed")}
    nearest = ridefair.plan(market, dispatch="nearest", prices="meter", pay="fares", **terms)
    jobs = [
        shared | {"seed": seed, "name": name, "run": each.path}
        for seed in range(args.seeds)
        for name, each in (("plan", run), ("nearest", nearest))
    ]
    ridefair.StreetDispatcher(run)  # This compiles once what each process would.
    with ProcessPoolExecutor(args.workers, multiprocessing.get_context("spawn")) as pool:
        table = pd.DataFrame((pool.map if args.workers > 1 else map)(opinion, jobs))
    Study({}, args.out, args.out).save_table(table, "sumo")

    revenue = table.pivot(index="seed", columns="dispatch", values="revenue")
    gain = (revenue.plan - revenue.nearest) / revenue.nearest.mean()
    reach = stats.t.ppf(0.975, args.seeds - 1) * gain.sem()
    interval = f" (95% interval {gain.mean() - reach:+.1%} to {gain.mean() + reach:+.1%})" if args.seeds > 1 else ""
    own = run.summary["against_nearest"]["revenue_on_shift"]
    print(f"In SUMO, the plan changes revenue, which is fares less driving cost, by {gain.mean():+.1%}{interval}.")
    print(f"Its own simulator expected {own['difference'] / own['status_quo']:+.1%}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("run", metavar="RUN", help="a street plan at points")
    add_inputs(parser)
    add("--day", metavar="DATE", help="the day to play, which the run should not have seen (default: the last)")
    add(
        "--share",
        type=float,
        default=1.0,
        help="of its trips, which ask for a taxi; as in the run's market (default: 1)",
    )
    add("--traffic", type=float, default=0.0, metavar="SHARE", help="of its trips, which other cars drive (default: 0)")
    add("--cost-per-km", type=float, default=0.4, metavar="COST", help="(default: 0.4)")
    add("--seeds", type=int, default=4, metavar="N", help="(default: 4)")
    add("--workers", type=int, default=min(os.cpu_count() or 1, 8), metavar="N", help="(default: one on each core)")
    add("--out", type=Path, default=Path("out/sumo"), metavar="DIR", help="the folder to write (default: out/sumo)")
    args = parser.parse_args()
    args.workers = max(args.workers, 1)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            compare(args, Path(scratch))
    except (ridefair.RidefairError, OSError) as error:
        parser.exit(2, f"sumo.py: {error}\n")


if __name__ == "__main__":
    main()
