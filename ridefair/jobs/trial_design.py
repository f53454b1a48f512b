"""The job `trial design`: pilots, the choice of blocks, the schedule, and any rehearsals of the whole trial."""

import dataclasses
import datetime
import functools
import math
import secrets
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from ridefair.errors import InputError
from ridefair.folders.results import SUMMARY, read_summary, result_names, write_summary, write_table
from ridefair.folders.runs import StoredRun
from ridefair.folders.summaries import BacktestSummary, DesignSummary, Foretold, TriedBlocks
from ridefair.folders.trials import schedule_key, schedule_table
from ridefair.jobs.inputs import Input
from ridefair.jobs.report import Extras, add_report
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, DAY_NAMES, WEEK_DAYS, WORKING_DAYS, weekday
from ridefair.market.market import Market
from ridefair.market.outlook import Outlook
from ridefair.market.plans import Policy
from ridefair.operating.standing import unfitted_days
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import is_current, publish
from ridefair.seeds import Stream, generator
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.trials import design
from ridefair.trials.carry_over import CarryOver
from ridefair.trials.design import Candidate
from ridefair.trials.inference import finite
from ridefair.trials.rehearsal import Rehearsal, Rehearsed
from ridefair.trials.schedule import Blocks, Schedule
from ridefair.trials.simulation import History, Pilot, TrialSimulator
from ridefair.trials.sums import usual_fares

MOST_DAYS, MOST_REHEARSALS, SHORTEST_BLOCK = 732, 10_000, 5
# Under each of its three schedules, the pilots play about so many requests, and these days at least and at most.
PILOT_REQUESTS, PILOT_DAYS, LONGEST_PILOT, MOST_PILOTS = 700_000, (7, 84), 28, 8
SECONDS_A_REQUEST = 25e-6
SEED_BITS = 53  # Any reader of JSON keeps so many exactly.
EPOCH = datetime.date(1970, 1, 1)


@dataclass(frozen=True)
class DesignOptions:
    """Each is the option with the same name."""

    start: str
    days: int
    block_minutes: int | None = None
    discount_minutes: int | None = None
    weekdays: bool = False
    rehearsals: int = 0
    seed: int | None = None

    def __post_init__(self) -> None:
        Policy(seed=0 if self.seed is None else self.seed)
        if self.discount_minutes is not None and self.block_minutes is None:
            raise InputError("--discount-minutes goes with a length of block. Give --block-minutes too.")
        for name, value, least, most in (
            ("--days", self.days, 1, MOST_DAYS),
            ("--rehearsals", self.rehearsals, 0, MOST_REHEARSALS),
            ("--block-minutes", self.block_minutes, SHORTEST_BLOCK, DAY_MINUTES),
            ("--discount-minutes", self.discount_minutes, 0, (self.block_minutes or 0) // 2),
        ):
            if value is not None and not (isinstance(value, Integral) and least <= value <= most):
                raise InputError(f"{name} is {value}. Give a whole number from {least} to {most:,}.")
        if not self.dates().size:
            raise InputError("With --weekdays, those days leave no trial. Give more --days, or another --start.")

    def dates(self) -> Array:
        """In days since 1970."""
        try:
            first = datetime.datetime.fromisoformat(str(self.start)).date()
        except ValueError:
            raise InputError(f"--start is {str(self.start)[:60]!r}. Give a date such as 2027-03-01.") from None
        if not EPOCH.year <= first.year < 2200:
            raise InputError(f"--start is {first}. Give a date from {EPOCH.year} to 2199.")
        dates = (first - EPOCH).days + np.arange(self.days)
        return dates[weekday(dates) < WORKING_DAYS] if self.weekdays else dates


def foretold_by(backtest: Location, policy: Policy) -> Foretold:
    """What a backtest found for the policy of a trial's plan."""
    for row in read_summary(backtest, BacktestSummary).policies:
        if row.against_nearest and (row.dispatch, row.prices) == (policy.dispatch, policy.prices):
            revenue = row.against_nearest["revenue_on_shift"]
            gains = (revenue.difference, revenue.low, revenue.high)
            if revenue.status_quo > 0:
                return Foretold("backtest", *(None if each is None else each / revenue.status_quo for each in gains))
    raise InputError(
        f"{backtest} did not try this plan. Give a backtest with --dispatch {policy.dispatch} --prices {policy.prices}."
    )


def run_design(
    runner: Runner, run: Location, out: Location, options: DesignOptions, backtest: Location | None, extras: Extras
) -> DesignSummary:
    stored = StoredRun(run)
    market, dates = stored.street_plan().market, options.dates()
    if market.whole_week and options.weekdays:
        raise InputError(f"{run} is a plan for the whole week, and is tried on all of it. Drop --weekdays.")
    if market.minutes > DAY_MINUTES and not market.whole_week:
        raise InputError(f"{run} is a plan of over 24 hours. Import with --whole-week, or with the --hours of one day.")
    if len(Blocks.over(market.calendar, dates, options.block_minutes or 1)) < 2:
        raise InputError(
            "That is one block, and a trial needs one for each arm. Give more --days or fewer --block-minutes."
        )
    foretold = foretold_by(backtest, stored.summary.policy) if backtest else None
    with Output(out, DesignSummary.command, result_names("schedule")) as output:
        seed = _own_seed(out) if options.seed is None else int(options.seed)
        trial, options = _Trial(Input(run, stored.key), int(dates[0]), seed), dataclasses.replace(options, seed=seed)
        runner.check([run], output.workspace)
        if not is_current(runner, output, wanted := (trial, options, foretold, extras.parquet)):
            summary, schedule = _designed(runner, trial, stored, options, foretold)
            if options.rehearsals:
                summary = dataclasses.replace(summary, rehearsed=_rehearsed(runner, trial, market, schedule, options))
            usual = usual_fares(market, schedule.blocks).round(2)
            write_table(
                schedule_table(schedule).with_columns(usual_fares=usual), output.staging, "schedule", extras.parquet
            )
            write_summary(summary, output.staging)
            publish(runner, output, wanted)
        add_report(runner, out, extras)
    return read_summary(out, DesignSummary)


def _own_seed(folder: Location) -> int:
    """One that nobody can guess. A folder keeps its own, so that a rerun never redraws a trial that is under way."""
    if (folder / SUMMARY).is_file():
        return read_summary(folder, DesignSummary).seed
    return secrets.randbits(SEED_BITS)


@dataclass(frozen=True)
class _Trial:
    """All that a worker needs to simulate it."""

    run: Input
    first_day: int
    seed: int

    def play(self, history: int, days: Array, schedule: Schedule) -> History:
        return _simulator(self).play(history, days, schedule)

    def rehearse(self, history: int, blocks: Blocks, discount: int, usual: Array) -> Rehearsal:
        random = generator(self.seed, Stream.TRIAL_SCHEDULE, history)
        schedule = Schedule.drawn(blocks, discount, random)
        played = ([self.play(history, days, arms) for days in _weeks(blocks)] for arms in _three_ways(schedule))
        return Rehearsal.of(_pilot(schedule, *played), usual, random)


@functools.lru_cache(1)
def _simulator(trial: _Trial) -> TrialSimulator:
    run = StoredRun(trial.run.location)
    return TrialSimulator(run.street_plan(), run.summary.outlook or Outlook(), trial.first_day, trial.seed)


def _weeks(blocks: Blocks) -> list[Array]:
    days = np.unique(blocks.day)
    return np.split(days, np.flatnonzero(np.diff((days - days[0]) // WEEK_DAYS)) + 1)


def _three_ways(schedule: Schedule) -> list[Schedule]:
    """In the order of a `Pilot`."""
    return [
        *(dataclasses.replace(schedule, plan=np.full(len(schedule.blocks), arm)) for arm in (True, False)),
        schedule,
    ]


def _pilot(schedule: Schedule, *played: list[History]) -> Pilot:
    plan, status_quo, switched = map(History.joined, played)
    return Pilot(plan, status_quo, switched, schedule)


def _requests_a_day(market: Market) -> float:
    return float(market.demand.rate.sum()) / (WEEK_DAYS if market.whole_week else 1)


def _pilots(runner: Runner, trial: _Trial, market: Market, dates: Array, minutes: int) -> list[Pilot]:
    """A long trial's are of its first weeks, and a short one has several."""
    affordable = np.clip(PILOT_REQUESTS // (_requests_a_day(market) + 1), *PILOT_DAYS)
    dates = dates[dates < dates[0] + min(affordable // WEEK_DAYS * WEEK_DAYS, LONGEST_PILOT)]
    blocks, count = Blocks.over(market.calendar, dates, minutes), int(np.clip(affordable // dates.size, 1, MOST_PILOTS))
    runner.foresee(3 * count * dates.size * _requests_a_day(market) * SECONDS_A_REQUEST)
    schedules = [
        Schedule.drawn(blocks, 0, generator(trial.seed, Stream.TRIAL_SCHEDULE, 1 + each)) for each in range(count)
    ]
    weeks = _weeks(blocks)
    tasks = [
        runner.task("pilot", trial.play, 1 + history, days, arms)
        for history, schedule in enumerate(schedules)
        for arms in _three_ways(schedule)
        for days in weeks
    ]
    played = iter(runner.run(tasks))
    return [_pilot(schedule, *([next(played) for _ in weeks] for _ in range(3))) for schedule in schedules]


def _designed(
    runner: Runner, trial: _Trial, run: StoredRun, options: DesignOptions, foretold: Foretold | None
) -> tuple[DesignSummary, Schedule]:
    market, dates, seed = run.market, options.dates(), trial.seed
    usual_lengths = design.block_lengths(market.calendar)
    pilots = _pilots(runner, trial, market, dates, design.pilot_minutes(market.calendar))
    carry_over, times = CarryOver.of(pilots), dates.size / np.unique(pilots[0].schedule.blocks.day).size
    tried: list[Candidate] = [
        dataclasses.replace(each, noise=each.noise.over(times))
        for minutes in ([options.block_minutes] if options.block_minutes else usual_lengths)
        for each in design.candidates(market, pilots, carry_over, minutes, options.discount_minutes, seed)
    ]
    chosen = design.best(tried)
    minutes, discount, noise = chosen.block_minutes, chosen.discount_minutes, chosen.noise
    adjusted = design.spliced_noise(market, pilots, minutes, discount, True, seed).over(times)
    foretold = foretold or Foretold("simulation", design.gain_in(pilots), None, None)
    expected = foretold.change or 0.0

    blocks = Blocks.over(market.calendar, dates, minutes)
    schedule = Schedule.drawn(blocks, discount, generator(seed, Stream.TRIAL_SCHEDULE, 0))
    needed = options.days * (noise.detectable / expected) ** 2 if expected > 0 else math.inf
    summary = DesignSummary(
        run=run.location.url,
        policy=run.summary.policy,
        timezone=market.timezone,
        start=str(EPOCH + datetime.timedelta(int(dates[0]))),
        days=options.days,
        seed=seed,
        schedule=schedule_key(schedule),
        blocks=len(blocks),
        block_minutes=minutes,
        discount_minutes=discount,
        foretold=foretold,
        detectable=finite(noise.detectable),
        detectable_without_requests=finite(noise.detectable),
        detectable_with_requests=finite(adjusted.detectable),
        power=noise.power(expected + chosen.bias),
        power_without_requests=noise.power(expected + chosen.bias),
        days_needed=max(math.ceil(needed), 1) if math.isfinite(needed) else None,
        bias=chosen.bias,
        pilot_days=round(len(pilots) * dates.size / times),
        tried=[
            TriedBlocks(each.block_minutes, each.discount_minutes, finite(each.noise.detectable), each.bias)
            for each in tried
        ],
        notes=_notes(market, dates),
    )
    return summary, schedule


def _notes(market: Market, dates: Array) -> list[str]:
    notes = []
    if unfitted := sorted(set(unfitted_days(market)) & set(weekday(dates).tolist())):
        names = ", ".join(DAY_NAMES[day] for day in unfitted)
        notes.append(f"The plan was not fitted on some of these days ({names}). --weekdays leaves weekends out.")
    if market.start_minute is None:
        notes.append(
            "The market has no time of day, so its days begin at 00:00. To move them, give market.toml a start."
        )
    return notes


def _rehearsed(runner: Runner, trial: _Trial, market: Market, schedule: Schedule, options: DesignOptions) -> Rehearsed:
    """On other days than the pilots', and each with a schedule of its own."""
    runner.foresee(3 * options.rehearsals * options.days * _requests_a_day(market) * SECONDS_A_REQUEST)
    terms = schedule.blocks, schedule.discount, usual_fares(market, schedule.blocks)
    histories = 1 + MOST_PILOTS + np.arange(options.rehearsals)
    return Rehearsed.of(
        runner.run([runner.task("rehearsal", trial.rehearse, each, *terms) for each in histories.tolist()])
    )
