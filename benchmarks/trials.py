"""A trial's interval on a fleet's real trips, where no arm did anything, beside that of cluster-experiments.

Then on the same trips as requests, where the plan has a known gain and makes some riders ask again.
"""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import show
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, Calendar
from ridefair.market.kinds import RIDE
from ridefair.trials.analysis import Analysis, Happened, Moves
from ridefair.trials.inference import REDRAWS, Comparer, plain_reach
from ridefair.trials.schedule import Blocks, Schedule
from ridefair.trials.sums import Asked, Series, controls
from ridefair.trips.generate import generate_trips

SCHEDULES, BLOCK_MINUTES, DISCOUNT = 400, 120, 30
GAIN, SERVED, ASK_AGAIN = 0.03, 0.85, (0.0, 0.01, 0.02)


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
    measure_asking_again(blocks, time, trips.fare.to_numpy())


def measure_asking_again(blocks: Blocks, time: Array, fare: Array) -> None:
    """Each trial has its own schedule, its own riders who get a car, and its own who ask twice."""
    minutes, minute = np.unique(np.floor(time), return_inverse=True)
    requests, meter, random = np.bincount(minute), np.bincount(minute, fare), np.random.default_rng(1)
    nothing, found = np.zeros(minutes.size), []
    for _ in range(SCHEDULES):
        schedule = Schedule.drawn(blocks, DISCOUNT, random)
        plan = schedule.runs_the_plan(minutes)
        income = np.bincount(minute, fare * (random.random(fare.size) < SERVED)) * np.where(plan, 1 + GAIN, 1.0)
        moves = Moves(minutes, minutes, np.full(minutes.size, RIDE), income, nothing, nothing, nothing)
        for share in ASK_AGAIN:
            times = 1 + random.binomial(requests, share * plan) / requests
            happened = Happened(moves, Asked(Series(minutes, times * requests), Series(minutes, times * meter)))
            for by_requests in (False, True):
                analysis = Analysis(schedule, None, happened, by_requests)
                found.append(analysis.comparer.change(analysis.revenue)[1:3])
    low, high = np.transpose(found).reshape(2, SCHEDULES, -1)
    holds, width = 100 * ((low <= GAIN) & (high >= GAIN)).mean(axis=0), 100 * (high - low).mean(axis=0)
    cases = itertools.product(ASK_AGAIN, ("default", "adjusted for requests"))
    rows = [[name, 100 * share, *figures] for (share, name), *figures in zip(cases, holds, width, strict=True)]
    show(f"A gain of {GAIN:.0%}", ["analysis", "ask again, %", "holds the gain, %", "points wide"], rows)
