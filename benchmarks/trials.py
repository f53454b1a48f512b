"""A trial's interval on a fleet's real trips, where no arm did anything, beside that of cluster-experiments."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import show
from ridefair.market.calendar import DAY_MINUTES, Calendar
from ridefair.trials.inference import REDRAWS, Comparer, plain_reach
from ridefair.trials.schedule import Blocks, Schedule
from ridefair.trials.sums import Series, controls
from ridefair.trips.generate import generate_trips

SCHEDULES, BLOCK_MINUTES, DISCOUNT = 400, 120, 30


def measure_trials(file: Path | None) -> None:
    """The file is Parquet, with pickup_time and fare. Every schedule meets the same days, so the true change is 0."""
    from cluster_experiments import OLSAnalysis

    if file is None:
        made = generate_trips(0, 15, 6_000, (0, 24), dirt=0).to_pandas()
        trips = pd.DataFrame({"pickup_time": made.tpep_pickup_datetime, "fare": made.fare_amount})
    else:
        trips = pd.read_parquet(file)
    time = trips.pickup_time.to_numpy("M8[s]").astype(np.int64) / 60
    blocks = Blocks.over(Calendar(96, 15, 0), np.unique(time // DAY_MINUTES).astype(np.int64), BLOCK_MINUTES)
    fares, random = Series(time, trips.fare.to_numpy()), np.random.default_rng(0)
    redraws, every = blocks.draw(REDRAWS, random), np.ones(len(blocks), bool)
    # The peer is given the same controls: each block's pair, and its hour on its kind of day.
    known = pd.get_dummies(
        pd.DataFrame({"pair": blocks.group, "hour": 2 * blocks.place + blocks.weekend}).astype(str), dtype=float
    )
    basis = np.linalg.svd(known - known.mean(), full_matrices=False)
    known = pd.DataFrame(basis.U[:, basis.S > 1e-8]).add_prefix("control_")
    peer, found = OLSAnalysis(target_col="fares", treatment_col="arm", treatment="B", covariates=list(known)), []
    for _ in range(SCHEDULES):
        schedule = Schedule.drawn(blocks, DISCOUNT, random)
        total, whole = fares.counted(schedule), fares.between(blocks.start, blocks.end)
        ours = Comparer(schedule, redraws, every, controls(schedule, None, None)).change(total)
        theirs = peer.get_confidence_interval(known.assign(fares=total, arm=np.where(schedule.plan, "B", "A")), 0.05)
        plain, reach = whole[schedule.plan].mean() / whole[~schedule.plan].mean() - 1, plain_reach(schedule, whole)
        level = total[~schedule.plan].mean()
        found.append(
            [(ours.low, ours.high), (theirs.lower / level, theirs.upper / level), (plain - reach, plain + reach)]
        )
    low, high = np.transpose(found)
    names, width = ("ridefair", "cluster-experiments", "plain"), (high - low).mean(axis=1)
    rows = zip(names, 100 * ((low <= 0) & (high >= 0)).mean(axis=1), 100 * width, width / width[-1], strict=True)
    show(
        f"{SCHEDULES} schedules of {len(blocks)} blocks",
        ["interval", "holds 0, %", "points wide", "of plain"],
        list(map(list, rows)),
    )
