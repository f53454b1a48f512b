"""The job `demo`: a made-up city from trips to a replayed evening, on the street and as the paper plans it."""

import dataclasses
import datetime
from dataclasses import dataclass

import polars as pl

from ridefair.folders.results import read_result_table, write_table
from ridefair.folders.summaries import ReplaySummary
from ridefair.jobs.audit import run_audit
from ridefair.jobs.import_trips import import_trips
from ridefair.jobs.inputs import Input
from ridefair.jobs.plan import PlanJob, run_plan
from ridefair.jobs.policies import AskedPolicy
from ridefair.jobs.replay import run_replay
from ridefair.jobs.report import Extras
from ridefair.market.kinds import DRIVE_KINDS
from ridefair.market.plans import Policy
from ridefair.pay.audit import Audit
from ridefair.planning.plans import DayOptions
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Writing, deliver
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.tables.options import ReadOptions
from ridefair.tables.writing import write_parquet
from ridefair.trips.account import ImportSummary
from ridefair.trips.generate import FIRST_DAY, TRIPS_FILE, ZONES_FILE, generate_city, generate_trips
from ridefair.trips.generate_streets import Streets
from ridefair.trips.options import ImportOptions

DEMO_HOURS, TRIPS_A_DAY = "17:00-20:00", 1_500
# The generated trips cover three working weeks. The last Friday is held out.
HELD_OUT = FIRST_DAY + datetime.timedelta(days=18)
SHIFT_HOURS, COMMISSION, MIN_HOURLY = 2, 0.2, 10.0
ROADS_FILE, LOG_FILES = "roads.csv", ("shifts.csv", "moves.csv")
RUNS = {"street": "street", "committed": "run", "live": "live"}  # The folder of each kind of dispatch.


@dataclass(frozen=True)
class Tried:
    """A market, the audit of its plan, and that plan on the evening that was held out."""

    imported: ImportSummary
    audit: Audit
    replay: ReplaySummary


def run_demo(runner: Runner, out: Location, seed: int, extras: Extras) -> dict[str, Tried]:
    """By the kind of dispatch. The street's fleet is the one that its import suggests, so cars are not scarce."""
    Policy(seed=seed)
    with Output(out, "demo", (TRIPS_FILE, ZONES_FILE, ROADS_FILE)) as output:
        runner.check([], output.workspace)
        deliver(runner, output, _City(seed))
    trips, zones, reading = [(out / TRIPS_FILE).url], (out / ZONES_FILE).url, ReadOptions()
    last = ImportOptions(DEMO_HOURS, f"{HELD_OUT}:{HELD_OUT}", zones=zones, orders=True)
    import_trips(runner, trips, out / "friday", last, Extras(report=False))
    early = ImportOptions(DEMO_HOURS, f"{FIRST_DAY}:{HELD_OUT - datetime.timedelta(days=1)}", zones=zones)

    def tried(runner: Runner, market: Location, options: ImportOptions, *policies: Policy) -> dict[str, Tried]:
        imported, found = import_trips(runner, trips, market, options, extras), {}
        for policy in policies:
            run, replay = out / RUNS[policy.dispatch], out / f"{RUNS[policy.dispatch]}-friday"
            run_plan(runner, PlanJob(market, run, AskedPolicy(policy.dispatch, policy.prices, policy), extras=extras))
            replayed = run_replay(runner, run, out / "friday/orders.csv", replay, seed, reading, extras, DayOptions())
            found[policy.dispatch] = Tried(imported, run_audit(runner, run, reading), replayed)
        return found

    by_the_slot = (Policy(dispatch, seed=seed) for dispatch in ("committed", "live"))
    published = runner.meanwhile(
        tried, out / "market", dataclasses.replace(early, valuations="empirical"), *by_the_slot
    )
    metered = dataclasses.replace(early, shift_hours=SHIFT_HOURS, roads=(out / ROADS_FILE).url)
    street = Policy("street", "meter", commission=COMMISSION, min_hourly=MIN_HOURLY, effort="quick", seed=seed)
    found = tried(runner, out / "meter-market", metered, street) | published()
    with Output(out, "demo log", LOG_FILES) as output:
        deliver(runner, output, _Log(Input.of(runner, out / "street-friday/ledger.csv")))
    return found


@dataclass(frozen=True)
class _City(Writing):
    seed: int
    label = "generate"

    def write(self, folder: Location) -> None:
        city = generate_city(self.seed)
        streets = Streets.of(city)
        trips = generate_trips(self.seed, trips_per_day=TRIPS_A_DAY)
        with (folder / TRIPS_FILE).writer() as file:
            write_parquet(streets.driven(trips, self.seed), file)
        write_table(streets.links(), folder, ROADS_FILE.removesuffix(".csv"), False)
        (folder / ZONES_FILE).write(city.geojson())


@dataclass(frozen=True)
class _Log(Writing):
    """The replayed evening as a fleet would have logged it, to try `settle` and `trial analyse` on."""

    ledger: Input

    def write(self, folder: Location) -> None:
        replay = self.ledger.location.parent
        began = datetime.datetime.fromisoformat(f"{HELD_OUT} {DEMO_HOURS[:5]}")

        def dated(*columns: str) -> list[pl.Expr]:
            times = ((began + pl.duration(seconds=(60 * pl.col(name)).round())).alias(name) for name in columns)
            return [each.dt.strftime("%Y-%m-%d %H:%M:%S") for each in times]

        shifts, moves = (read_result_table(replay, name) for name in ("statements", "ledger"))
        write_table(shifts.select("car", "zone", *dated("start", "until")), folder, "shifts", False)
        moves = moves.filter(pl.col("kind").is_in(DRIVE_KINDS))
        moves = moves.select("car", "kind", *dated("start", "end"), "origin", "destination", "fare", "cost")
        write_table(moves, folder, "moves", False)
