"""The job `demo`: a made-up city from trips to a replayed evening, under both kinds of dispatch."""

import datetime
from dataclasses import dataclass

from ridefair.evaluation.street import Conduct
from ridefair.folders.summaries import PlanSummary, ReplaySummary
from ridefair.jobs.audit import run_audit
from ridefair.jobs.import_trips import import_trips
from ridefair.jobs.plan import PlanJob, run_plan
from ridefair.jobs.replay import run_replay
from ridefair.jobs.report import Extras
from ridefair.market.plans import Policy
from ridefair.pay.audit import Audit
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Writing, deliver
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.tables.options import ReadOptions
from ridefair.tables.writing import write_parquet
from ridefair.trips.account import ImportSummary
from ridefair.trips.generate import FIRST_DAY, TRIPS_FILE, ZONES_FILE, generate_city, generate_trips
from ridefair.trips.options import ImportOptions

DEMO_HOURS = "17:00-20:00"
# The generated trips cover three working weeks. The last Friday is held out.
HELD_OUT = FIRST_DAY + datetime.timedelta(days=18)
RUNS = {"committed": "run", "live": "live"}


@dataclass(frozen=True)
class Demo:
    imported: ImportSummary
    plans: dict[str, PlanSummary]
    audits: dict[str, Audit]
    replays: dict[str, ReplaySummary]


def run_demo(runner: Runner, out: Location, seed: int, extras: Extras) -> Demo:
    Policy(seed=seed)
    with Output(out, "demo", (TRIPS_FILE, ZONES_FILE)) as output:
        runner.check([], output.workspace)
        deliver(runner, output, _City(seed))
    trips, zones, reading = [(out / TRIPS_FILE).url], (out / ZONES_FILE).url, ReadOptions()
    early = f"{FIRST_DAY}:{HELD_OUT - datetime.timedelta(days=1)}"
    imported = import_trips(
        runner, trips, out / "market", ImportOptions(DEMO_HOURS, early, zones=zones, valuations="empirical"), extras
    )
    last = ImportOptions(DEMO_HOURS, f"{HELD_OUT}:{HELD_OUT}", zones=zones, orders=True)
    import_trips(runner, trips, out / "friday", last, Extras(report=False))
    demo = Demo(imported, {}, {}, {})
    for dispatch in RUNS:
        run = out / RUNS[dispatch]
        demo.plans[dispatch] = run_plan(
            runner, PlanJob(out / "market", run, Policy(dispatch, seed=seed), extras=extras)
        )
        demo.audits[dispatch] = run_audit(runner, run, reading)
        demo.replays[dispatch] = run_replay(
            runner, run, out / "friday/orders.csv", out / f"{RUNS[dispatch]}-friday", seed, reading, extras, Conduct()
        )
    return demo


@dataclass(frozen=True)
class _City(Writing):
    seed: int
    label = "generate"

    def write(self, folder: Location) -> None:
        with (folder / TRIPS_FILE).writer() as file:
            write_parquet(generate_trips(self.seed), file)
        (folder / ZONES_FILE).write(generate_city(self.seed).geojson())
