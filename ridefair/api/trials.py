"""The commands of a trial as functions."""

import datetime

from ridefair.api.arguments import public, read_options
from ridefair.api.compute import Folder, job_runner
from ridefair.api.markets import Table
from ridefair.api.results import Result, Run, location_of
from ridefair.jobs.report import Extras
from ridefair.jobs.trial_analysis import AnalysisJob, run_analysis
from ridefair.jobs.trial_design import DesignOptions, run_design
from ridefair.records import filled
from ridefair.store.location import PathLike


@public
def design_trial(
    run: Run | PathLike,
    out: PathLike | None = None,
    *,
    start: str | datetime.date,
    days: int,
    block_minutes: int | None = None,
    discount_minutes: int | None = None,
    weekdays: bool = False,
    rehearsals: int = 0,
    backtest: Result | PathLike | None = None,
    seed: int | None = None,
    report: bool = True,
    parquet: bool = False,
) -> Result:
    """Draw the blocks of a trial on the street, and say what it can detect. The result's table is the schedule.

    Args:
        run: A street run, or its folder.
        out: The folder to write. The default is a temporary one, which lasts as long as the result and gets no report.
        start: Its first day.
        days: How many days it runs.
        block_minutes: The length of a block. The default is the best in simulation.
        discount_minutes: With that, how much of each block's start does not count.
        weekdays: Leaves out Saturdays and Sundays.
        rehearsals: Checks the design on so many whole simulated trials.
        backtest: Takes the expected gain from this backtest of the plan.
        seed: Fixes every random draw. By default one is drawn, or that of the design in `out` is kept.
        report: Whether to write report.html.
        parquet: Whether to write each table as Parquet too.
    """
    options, folder = filled(DesignOptions, locals(), start=str(start)), Folder(out)
    tested, extras = (
        None if backtest is None else location_of(backtest),
        Extras(report and not folder.temporary, parquet),
    )
    with job_runner() as runner:
        run_design(runner, location_of(run), folder.location, options, tested, extras)
    return Result(folder)


@public
def analyse_trial(
    trial: Result | PathLike,
    moves: Table,
    out: PathLike | None = None,
    *,
    quotes: Table | None = None,
    adjust_for_requests: bool = False,
    backtest: Result | PathLike | None = None,
    run: Run | PathLike | None = None,
    report: bool = True,
    parquet: bool = False,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Result:
    """What the plan changed in a trial. The result's table has each block's sums.

    Args:
        trial: What `design_trial` gave, or its folder.
        moves: A file or a data frame of kind, start, end, fare and cost, with dates; or the service's log.
        out: The folder to write. The default is a temporary one, which lasts as long as the result and gets no report.
        quotes: The service's log, or a table of quotes with their times. They show the elasticity.
        adjust_for_requests: Narrows the interval by them. It is then wrong if an arm makes any riders ask again.
        backtest: Takes the expected gain from this backtest of the plan.
        run: The plan that was tried. The default is that of the design.
        report: Whether to write report.html.
        parquet: Whether to write each table as Parquet too.
        encoding, date_order, decimal, sheet: As in `replay`.
    """
    reading, folder = read_options(locals()), Folder(out)
    tested, tried = (None if each is None else location_of(each) for each in (backtest, run))
    extras = Extras(report and not folder.temporary, parquet)
    job = AnalysisJob(
        location_of(trial), moves, folder.location, quotes, tested, tried, reading, extras, adjust_for_requests
    )
    with job_runner() as runner:
        run_analysis(runner, job)
    return Result(folder)
