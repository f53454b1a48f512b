"""The job `trial analyse`: what the plan changed in a trial, and what riders' answers say of the elasticity."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import polars as pl

from ridefair.errors import InputError, StoreError
from ridefair.folders.results import read_summary, result_names, write_summary, write_table
from ridefair.folders.runs import StoredRun
from ridefair.folders.summaries import AnalysisSummary, Elasticity, Foretold
from ridefair.folders.trials import StoredTrial, schedule_table, time_texts
from ridefair.jobs.inputs import Input, TableSource, table_or_log
from ridefair.jobs.report import Extras, add_report
from ridefair.jobs.trial_design import foretold_by
from ridefair.jobs.update import run_update
from ridefair.market.arrays import Array
from ridefair.operating.call_logs import log_files, source_key
from ridefair.operating.trial_records import TrialRecords
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Writing, deliver
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.tables.options import ReadOptions
from ridefair.trials.analysis import Analysis
from ridefair.trials.inference import CONFIDENCE

BELIEFS = "beliefs"


@dataclass(frozen=True)
class AnalysisJob:
    trial: Location
    moves: TableSource
    out: Location
    quotes: TableSource | None
    backtest: Location | None
    run: Location | None  # In place of the one that the trial was designed for.
    reading: ReadOptions
    extras: Extras
    by_requests: bool = False


def run_analysis(runner: Runner, job: AnalysisJob) -> AnalysisSummary:
    trial = StoredTrial(job.trial)
    policy = StoredRun(job.run).summary.policy if job.run else trial.design.policy if trial.design else None
    foretold = trial.design.foretold if trial.design else None
    if job.backtest is not None:
        if policy is None:
            raise InputError(f"{job.trial} does not say which plan it tries. Give --run beside --backtest.")
        foretold = foretold_by(job.backtest, policy)
    with Output(job.out, AnalysisSummary.command, result_names("blocks")) as output:
        moves = table_or_log(output, job.moves, "moves")
        quotes = None if job.quotes is None else table_or_log(output, job.quotes, "quotes")
        if job.by_requests and quotes is None and not log_files(moves):
            raise InputError("--adjust-for-requests needs the requests. Give them as --quotes, or drop it.")
        reads = [job.trial, moves, *([quotes] if quotes else [])]
        runner.check(reads, output.workspace)
        step = _Analyse(
            trial=Input(job.trial, trial.key),
            moves=Input.of(runner, moves, source_key),
            quotes=Input.of(runner, quotes, source_key) if quotes else None,
            commission=policy.commission if policy else 0.0,
            foretold=foretold,
            reading=job.reading,
            parquet=job.extras.parquet,
            by_requests=job.by_requests,
        )
        if policy and policy.prices != "meter":
            step = _with_elasticity(runner, job, trial, quotes or (moves if log_files(moves) else None), step)
            runner.check(reads, output.workspace)
        deliver(runner, output, step)
        add_report(runner, job.out, job.extras)
    return read_summary(job.out, AnalysisSummary)


def _with_elasticity(
    runner: Runner, job: AnalysisJob, trial: StoredTrial, quotes: Location | None, step: "_Analyse"
) -> "_Analyse":
    """Nothing that is wrong with the quotes' answers keeps the rest from being analysed."""
    if quotes is None:
        return dataclasses.replace(step, notes=("To learn the elasticity from this trial's prices, give --quotes.",))
    try:
        run = StoredRun(job.run or Location.of(trial.design.run if trial.design else ""))
    except (InputError, StoreError):
        return dataclasses.replace(step, notes=("The trial's run is gone, so no elasticity was learned. Give --run.",))
    try:
        learned = run_update(runner, run.market, quotes, job.out / BELIEFS, {}, True, job.reading).response
    except InputError as error:
        return dataclasses.replace(step, notes=(f"No elasticity was learned. {error}",))
    if learned is None or not learned.informed:
        return dataclasses.replace(step, notes=("The quotes' multipliers hardly vary, so they show no elasticity.",))
    assert run.market.meter is not None
    found = Elasticity(
        learned.elasticity, *learned.interval(CONFIDENCE), learned.conversion, run.market.meter.elasticity
    )
    return dataclasses.replace(step, elasticity=found)


@dataclass(frozen=True)
class _Analyse(Writing):
    trial: Input
    moves: Input
    quotes: Input | None
    commission: float
    foretold: Foretold | None
    reading: ReadOptions
    parquet: bool
    by_requests: bool
    elasticity: Elasticity | None = None
    notes: tuple[str, ...] = ()
    label = "analyse"

    def write(self, folder: Location) -> None:
        trial = StoredTrial(self.trial.location)
        schedule, zone = trial.schedule, trial.design.timezone if trial.design else None
        quotes = self.quotes.location if self.quotes else None
        records = TrialRecords(schedule, zone, self.moves.location, quotes, self.reading)
        found = Analysis(schedule, trial.usual, records.happened, self.by_requests)
        state = np.select([found.to_come, found.missing, ~found.used], ["to come", "missing", "unpaired"], "used")
        columns = {"counted_from": time_texts(schedule.counted_from), "state": state, "followed": ~records.strayed}
        columns |= {"revenue": found.revenue.round(2), "rides": found.rides.round().astype(np.int64)}
        if (asked := records.happened.asked) is not None:
            columns["requests"] = asked.requests.counted(schedule).round().astype(np.int64)
        write_table(schedule_table(schedule).hstack(pl.DataFrame(columns)), folder, "blocks", self.parquet)

        summary = AnalysisSummary(
            **vars(found.changes(self.commission)),
            foretold=self.foretold,
            elasticity=self.elasticity,
            blocks=len(schedule.blocks),
            blocks_used=int(found.used.sum()),
            blocks_missing=int(found.missing.sum()),
            blocks_to_come=int(found.to_come.sum()),
            blocks_not_followed=int(records.strayed.sum()),
            discount_minutes=schedule.discount,
            by_requests=found.by_requests,
            warnings=_warnings(trial, found, records.strayed),
            notes=[*records.notes, *self.notes],
        )
        write_summary(summary, folder)


def _warnings(trial: StoredTrial, found: Analysis, strayed: Array) -> list[str]:
    schedule = trial.schedule

    def blocks(which: Array) -> str:
        first = time_texts(schedule.blocks.start[which][:1])
        return f"{which.sum():,} of {which.size:,} blocks, from {''.join(first)[:-3]}"

    doubts = (
        (
            found.to_come.any(),
            f"The trial has not ended: there are no moves yet for {blocks(found.to_come)}. The interval holds for one "
            "look, at the end. To stop early because it looks good makes a false gain far likelier than 1 in 20.",
        ),
        (
            found.missing.any(),
            f"Moves are missing in {blocks(found.missing)}. Their pairs are left out. If an arm caused the gaps, the "
            "result flatters that arm.",
        ),
        (
            strayed.any(),
            f"The schedule was not followed in {blocks(strayed)}. They count as they were scheduled, which keeps the "
            "comparison fair but shrinks any gain.",
        ),
        (trial.edited, "schedule.csv was changed after it was drawn, so the interval may not hold."),
        (
            trial.design is None,
            "The schedule comes with no design, so no start of a block is discounted, and it is taken on "
            "trust that its "
            "arms were drawn by lot.",
        ),
        (
            found.requests_affected,
            "The arms differ in their number of requests, as when riders ask again after a high price. So requests "
            "were not used to lower the noise.",
        ),
        (found.requests_partial, "The quotes do not cover every block, so they were not used to lower the noise."),
        (
            not found.by_lottery,
            "There are too few blocks for an interval from the lottery alone. It is Student's, and is "
            "only a rough one.",
        ),
    )
    return [text for holds, text in doubts if holds]
