"""The commands as functions. Arguments have the names and meanings of the commands' options."""

from collections.abc import Iterable, Mapping, Sequence

from ridefair.api.arguments import public, read_options
from ridefair.api.compute import Folder, job_runner
from ridefair.api.markets import Table, Trips, listed
from ridefair.api.results import Beliefs, Result, Run, location_of
from ridefair.choices import TOP_UP_DAYS
from ridefair.jobs.audit import run_audit
from ridefair.jobs.backtest import run_backtest
from ridefair.jobs.compare import run_compare
from ridefair.jobs.learn import Trial, run_learn
from ridefair.jobs.plan import PlanJob, run_plan
from ridefair.jobs.policies import AskedPolicy, Policies
from ridefair.jobs.replay import run_replay
from ridefair.jobs.report import Extras
from ridefair.jobs.settle import run_settle
from ridefair.jobs.update import run_update
from ridefair.market.market import Market
from ridefair.operating.settling import PayOptions
from ridefair.pay.audit import Audit
from ridefair.planning.plans import DayOptions
from ridefair.records import filled
from ridefair.store.location import PathLike
from ridefair.trips.options import ImportOptions

Choices = str | Sequence[str]


@public
def plan(
    market: Market | PathLike,
    out: PathLike | None = None,
    *,
    dispatch: str | None = None,
    prices: str | None = None,
    pay: str = "fair",
    commission: float = 0.0,
    min_multiplier: float | None = None,
    max_multiplier: float | None = None,
    keep_volume: float | None = None,
    patience: float | None = None,
    min_hourly: float | None = None,
    min_per_km: float | None = None,
    min_per_minute: float | None = None,
    min_per_ride: float | None = None,
    keep_cheapest: float | None = None,
    effort: str | None = None,
    exact: bool = False,
    time_limit: float | None = None,
    pay_solver: str = "auto",
    warm_start: Run | PathLike | None = None,
    beliefs: Beliefs | PathLike | None = None,
    posterior_mean: bool = False,
    seed: int = 0,
    report: bool = True,
    parquet: bool = False,
    geojson: bool = False,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Run:
    """Prices, dispatch and pay for a market. Fair pay is audited before this returns.

    Args:
        market: A market, or its folder.
        out: The folder to write. The default is a temporary one, which lasts as long as the result and gets no report.
        dispatch: "committed" fixes every route ahead, and "live" assigns cars as each slot's requests come. "street"
            dispatches by the minute in a meter market, and "nearest" is the status quo there. The default is "street"
            in a meter market, and "committed" in any other.
        prices: "optimal", or a baseline: "per-km" or "tariff", and in a meter market "surge" or "meter". The
            default is "meter" in a meter market with no `beliefs`, and otherwise "optimal".
        pay: "fair", or each driver's own "fares" as a baseline.
        commission: The platform's share of income, from 0 to 1.
        min_multiplier: In a meter market, the lowest multiple of the meter to charge. The default is 0.8.
        max_multiplier: The highest. The default is 1.5.
        keep_volume: The least volume to serve, as a multiple of today's. The default is 1.
        patience: On the street, the minutes within which a car must reach its rider. The default is 10.
        min_hourly: On the street, the least that a driver nets for an hour of a shift. The default is 0.
        min_per_km, min_per_minute, min_per_ride: On the street, a minimum pay for rides. The budget allows for it.
        keep_cheapest: On the street, the least share of the cheapest quarter of fares that is served, as a multiple of
            the nearest car's. The default is 0.97.
        effort: On the street, how long to train on simulated days: "full", the default, or "quick".
        exact: Solves the integer program where curves are irregular.
        time_limit: Seconds after which `exact` stops, with its best plan and its proven gap.
        pay_solver: "osqp", "primal-dual", or "auto" to choose by size.
        warm_start: An earlier run of this city to start the solve from.
        beliefs: Plans on a draw from these, in place of the market's demand.
        posterior_mean: Plans on the beliefs' mean, and draws nothing.
        seed: Fixes every random draw.
        report: Whether to write report.html.
        parquet: Whether to write each table as Parquet too.
        geojson: Whether to write the zones with their results as results.geojson.
        encoding: The code page of text that is not Unicode, such as "gbk".
        date_order: How to read a date such as 03/04/2019: "dmy", "mdy" or "ymd".
        decimal: The decimal mark in a number such as 1,234: "point" or "comma".
        sheet: The sheet to read in a workbook that has several.
    """
    arguments, folder = locals(), Folder(out)
    job = PlanJob(
        market,
        folder.location,
        AskedPolicy.of(arguments),
        read_options(arguments),
        Extras(report and not folder.temporary, parquet, geojson),
        None if warm_start is None else location_of(warm_start),
        None if beliefs is None else location_of(beliefs),
        posterior_mean,
    )
    with job_runner() as runner:
        run_plan(runner, job)
    return Run(folder)


@public
def audit(
    run: Result | PathLike,
    *,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Audit:
    """Check every promise again, from the tables. The result is true if all are kept, and prints as a list.

    Args:
        run: A run, a settled day or a replay on the street; or its folder.
        encoding: The code page of text that is not Unicode, such as "gbk".
        date_order: How to read a date such as 03/04/2019: "dmy", "mdy" or "ymd".
        decimal: The decimal mark in a number such as 1,234: "point" or "comma".
        sheet: The sheet to read in a workbook that has several.
    """
    reading = read_options(locals())
    with job_runner() as runner:
        return run_audit(runner, location_of(run), reading)


@public
def compare(
    market: Market | PathLike,
    out: PathLike | None = None,
    *,
    dispatch: Choices = (),
    prices: Choices = (),
    pay: Choices = (),
    commission: float = 0.0,
    min_multiplier: float | None = None,
    max_multiplier: float | None = None,
    keep_volume: float | Sequence[float] | None = None,
    patience: float | None = None,
    min_hourly: float | None = None,
    keep_cheapest: float | None = None,
    effort: str | None = None,
    what_if: Sequence[Mapping[str, float]] = (),
    seed: int = 0,
    report: bool = True,
    parquet: bool = False,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Every combination of the choices, side by side.

    Args:
        market: A market, or its folder.
        out: The folder to write. The default is a temporary one, which lasts as long as the result and gets no report.
        dispatch: The kinds of dispatch to try. The default is "street" and "nearest" in a meter market, and
            "committed" and "live" in any other.
        prices: The kinds of prices to try. The default is all that suit the market.
        pay: The kinds of pay to try. The default is both.
        commission: The platform's share of income, from 0 to 1.
        min_multiplier: In a meter market, the lowest multiple of the meter to charge. The default is 0.8.
        max_multiplier: The highest. The default is 1.5.
        keep_volume: The least volume to serve, as a multiple of today's. The default is 1. Several give the trade-off.
        patience: On the street, the minutes within which a car must reach its rider. The default is 10.
        min_hourly: On the street, the least that a driver nets for an hour of a shift. The default is 0.
        keep_cheapest: On the street, the least share of the cheapest quarter of fares that is served, as a multiple of
            the nearest car's. The default is 0.97.
        effort: On the street, how long to train on simulated days: "full", the default, or "quick".
        what_if: Versions of the market to repeat it on, as [{"drivers": 0.5}, {"sd": 1.5}]. See `Market.scaled`.
        seed: Fixes every random draw.
        report: Whether to write report.html.
        parquet: Whether to write each table as Parquet too.
        encoding: The code page of text that is not Unicode, such as "gbk".
        date_order: How to read a date such as 03/04/2019: "dmy", "mdy" or "ymd".
        decimal: The decimal mark in a number such as 1,234: "point" or "comma".
        sheet: The sheet to read in a workbook that has several.
    """
    arguments, folder = locals(), Folder(out)
    policies, extras = Policies.of(arguments), Extras(report and not folder.temporary, parquet)
    with job_runner() as runner:
        run_compare(runner, market, folder.location, policies, read_options(arguments), extras, what_if)
    return Result(folder)


@public
def replay(
    run: Run | PathLike,
    orders: Table,
    out: PathLike | None = None,
    *,
    balance: str = "daily",
    replan: bool = False,
    seed: int = 0,
    report: bool = True,
    no_trips: bool = False,
    parquet: bool = False,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Result:
    """One day's orders against a run. The result's table is the ledger.

    Args:
        run: A run, or its folder.
        orders: A file or a data frame of slot, origin, destination and value.
        out: The folder to write. The default is a temporary one, which lasts as long as the result and gets no report.
        balance: On the street, "daily" pays out the fares less commission, and "average" fixes pay ahead.
        replan: On the street, plans again as each slot begins.
        seed: Fixes every random draw.
        report: Whether to write report.html.
        no_trips: Leaves single trips and statements out of it, for sharing.
        parquet: Whether to write each table as Parquet too.
        encoding: The code page of text that is not Unicode, such as "gbk".
        date_order: How to read a date such as 03/04/2019: "dmy", "mdy" or "ymd".
        decimal: The decimal mark in a number such as 1,234: "point" or "comma".
        sheet: The sheet to read in a workbook that has several.
    """
    arguments, folder = locals(), Folder(out)
    extras = Extras(report and not folder.temporary, parquet, trips=not no_trips)
    with job_runner() as runner:
        run_replay(
            runner,
            location_of(run),
            orders,
            folder.location,
            seed,
            read_options(arguments),
            extras,
            filled(DayOptions, arguments),
        )
    return Result(folder)


@public
def settle(
    run: Run | PathLike,
    shifts: Table,
    moves: Table,
    out: PathLike | None = None,
    *,
    balance: str = "daily",
    time_numbers: str | None = None,
    pool: float = 1.0,
    min_per_km: float | None = None,
    min_per_minute: float | None = None,
    min_per_ride: float | None = None,
    top_up_days: int = TOP_UP_DAYS,
    release: Sequence[int] = (),
    report: bool = True,
    no_trips: bool = False,
    parquet: bool = False,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Fair pay for days that were really driven. The result's table is the ledger, and its folder has the payroll.

    Args:
        run: A street run, or its folder.
        shifts: A file or a data frame of car, zone, start and until; left, where a driver stopped early; and driver.
        moves: A file or a data frame of car, kind, start, end, origin, destination, fare and cost.
        out: The folder to write. The default is a temporary one, which lasts as long as the result and gets no report.
        balance: "daily" pays out exactly the whole log's fares less commission, and "average" fixes pay ahead.
        time_numbers: What a time that is a plain number means, as in `StreetDispatcher.settle`.
        pool, min_per_km, min_per_minute, min_per_ride, top_up_days: As there.
        release: The rows of the moves that are to be paid as they stand, as review.csv numbers them.
        report: Whether to write report.html.
        no_trips: Leaves single trips and statements out of it, for sharing.
        parquet: Whether to write each table as Parquet too.
        encoding, date_order, decimal, sheet: As in `replay`.
    """
    arguments, folder = dict(locals()), Folder(out)
    reading, options = read_options(arguments), filled(PayOptions, arguments)
    extras = Extras(report and not folder.temporary, parquet, trips=not no_trips)
    with job_runner() as runner:
        run_settle(runner, location_of(run), shifts, moves, folder.location, options, reading, extras)
    return Result(folder)


@public
def backtest(
    trips: Trips,
    out: PathLike | None = None,
    *,
    test_days: int | None = None,
    dispatch: Choices = (),
    prices: Choices = (),
    pay: Choices = (),
    commission: float = 0.0,
    min_multiplier: float | None = None,
    max_multiplier: float | None = None,
    keep_volume: float | None = None,
    patience: float | None = None,
    min_hourly: float | None = None,
    keep_cheapest: float | None = None,
    effort: str | None = None,
    true_elasticity: float | Sequence[float] = (),
    balance: str = "daily",
    replan: bool = False,
    seed: int = 0,
    report: bool = True,
    no_trips: bool = False,
    parquet: bool = False,
    hours: str | None = None,
    dates: str | None = None,
    weekdays: bool | str | None = None,
    days_of_week: str | None = None,
    keep_zones: str | Sequence[str | int] = (),
    keep_rows: Mapping[str, object] | str | Sequence[str] = (),
    bbox: str | Sequence[float] | None = None,
    max_km: float = 200.0,
    max_minutes: float = 180.0,
    max_kmh: float = 120.0,
    zones: PathLike | None = None,
    zone_id: str | None = None,
    grid_km: float | None = None,
    zone_by: str | None = None,
    slot_minutes: float = 15,
    drivers: int | None = None,
    shifts: bool | None = None,
    shift_hours: float | None = None,
    cost_per_km: float | None = None,
    valuations: str = "meter",
    elasticity: float | None = None,
    conversion: float | None = None,
    smooth_slots: int = 0,
    whole_week: bool | None = None,
    holidays: str | Sequence[str] | None = None,
    booked: float | None = None,
    needs: Mapping[str, float] | str | Sequence[str] = (),
    has: Mapping[str, float] | str | Sequence[str] = (),
    declines: float | None = None,
    hard_ends: bool = False,
    roads: PathLike | None = None,
    travel: str | None = None,
    travel_by_slot: bool = False,
    orders: bool = False,
    save_dropped: bool = False,
    column: Mapping[str, str | int] | Sequence[str] | None = None,
    mapping: Mapping[str, object] | PathLike | None = None,
    distance_unit: str | None = None,
    duration_unit: str | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Fit on the earlier days, and replay the last ones under each policy.

    Args:
        trips: Files, folders, patterns or URLs of trips.
        out: The folder to write. The default is a temporary one, which lasts as long as the result and gets no report.
        test_days: How many of the last days to hold out. The default is a quarter of the days, up to a week. In a
            market of the whole week, they are played as one unbroken run.
        dispatch: The kinds of dispatch to try. The default is "street" in a meter market, beside the nearest car, and
            "committed" and "live" in any other.
        prices: The kinds of prices to try. The default is "meter" and "optimal" on the street, and otherwise all.
        pay: The kinds of pay to try. The default is "fair" on the street, and otherwise both.
        commission: The platform's share of income, from 0 to 1.
        min_multiplier: In a meter market, the lowest multiple of the meter to charge. The default is 0.8.
        max_multiplier: The highest. The default is 1.5.
        keep_volume: The least volume to serve, as a multiple of today's. The default is 1.
        patience: On the street, the minutes within which a car must reach its rider. The default is 10.
        min_hourly: On the street, the least that a driver nets for an hour of a shift. The default is 0.
        keep_cheapest: On the street, the least share of the cheapest quarter of fares that is served, as a multiple of
            the nearest car's. The default is 0.97.
        effort: On the street, how long to train on simulated days: "full", the default, or "quick".
        true_elasticity: Also plays the plans against riders with this elasticity, or with each of these.
        balance: On the street, "daily" pays out the fares less commission, and "average" fixes pay ahead.
        replan: On the street, plans again as each slot begins.
        seed: Fixes every random draw.
        report: Whether to write report.html.
        no_trips: Leaves single trips and statements out of it, for sharing.
        parquet: Whether to write each table as Parquet too.
        hours, dates, weekdays, days_of_week, keep_zones, keep_rows, bbox: Which trips to keep, as in `import_trips`.
        max_km, max_minutes, max_kmh, save_dropped: Which trips to drop, as there.
        zones, zone_id, grid_km, zone_by: The zones, as there.
        slot_minutes, drivers, shifts, shift_hours, cost_per_km: The fleet, as there.
        whole_week, holidays: A market of the whole week, as there.
        booked, needs, has, declines, hard_ends: Its bookings and kinds of car, as there.
        roads, travel, travel_by_slot: Its travel, as there.
        valuations, elasticity, conversion, smooth_slots, orders: The demand, as there.
        column, mapping, distance_unit, duration_unit, timezone: The files' columns, as there.
        encoding, date_order, decimal, sheet: The files' spellings, as there.
    """
    arguments, folder = locals(), Folder(out)
    policies, options = Policies.of(arguments), ImportOptions.of(arguments, read_options(arguments))
    extras = Extras(report and not folder.temporary, parquet, trips=not no_trips)
    doubts = true_elasticity if isinstance(true_elasticity, Iterable) else [true_elasticity]
    with job_runner() as runner:
        run_backtest(
            runner,
            listed(trips),
            folder.location,
            test_days,
            options,
            policies,
            extras,
            doubts,
            filled(DayOptions, arguments),
        )
    return Result(folder)


@public
def update(
    market: Market | PathLike,
    quotes: Table,
    beliefs: Beliefs | PathLike,
    *,
    learner: str | None = None,
    prior_width: float | None = None,
    half_life: float | None = None,
    replace: bool = False,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Beliefs:
    """Add a log of quotes to the beliefs in a folder. Settings that are left out stay as they were.

    Args:
        market: A market or its folder, whose demand the first update starts from.
        quotes: A file or a data frame of day, slot, origin, destination, price and accepted. In a meter market it may
            have each trip's own fare as meter. A column time, with dates, may stand in for day and slot. Or the folder
            of the service's log.
        beliefs: The folder that keeps them.
        learner: "pooled" shares what is learned between a pair's slots, and "thompson" does not.
        prior_width: How far off the market's mean valuations may be, as a share.
        half_life: A day this many days old counts half.
        replace: Takes these quotes in place of other ones for the same day.
        encoding: The code page of text that is not Unicode, such as "gbk".
        date_order: How to read a date such as 03/04/2019: "dmy", "mdy" or "ymd".
        decimal: The decimal mark in a number such as 1,234: "point" or "comma".
        sheet: The sheet to read in a workbook that has several.
    """
    reading, folder = read_options(locals()), Folder(location_of(beliefs))
    settings = {"learner": learner, "prior_width": prior_width, "half_life": half_life}
    with job_runner() as runner:
        return Beliefs(folder, run_update(runner, market, quotes, folder.location, settings, replace, reading))


@public
def learn(
    market: Market | PathLike,
    out: PathLike | None = None,
    *,
    days: int,
    learner: Choices = "pooled",
    prior_scale: float = 1.0,
    replications: int = 1,
    min_multiplier: float | None = None,
    max_multiplier: float | None = None,
    what_if: Sequence[Mapping[str, float]] = (),
    seed: int = 0,
    report: bool = True,
    parquet: bool = False,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Simulate learning with the market as the hidden truth. The result's table has the learning curves.

    Args:
        market: A market, or its folder.
        out: The folder to write. The default is a temporary one, which lasts as long as the result and gets no report.
        days: How many days to simulate.
        learner: One or more of "pooled", "thompson" and "explore-first".
        prior_scale: Multiplies the prior's means.
        replications: How many seeds to run, from `seed` up.
        min_multiplier: In a meter market, the lowest multiple of the meter to charge. The default is 0.8.
        max_multiplier: The highest. The default is 1.5.
        what_if: Versions of the market to repeat it on, as [{"drivers": 0.5}, {"sd": 1.5}]. See `Market.scaled`.
        seed: Fixes every random draw.
        report: Whether to write report.html.
        parquet: Whether to write each table as Parquet too.
        encoding: The code page of text that is not Unicode, such as "gbk".
        date_order: How to read a date such as 03/04/2019: "dmy", "mdy" or "ymd".
        decimal: The decimal mark in a number such as 1,234: "point" or "comma".
        sheet: The sheet to read in a workbook that has several.
    """
    reading, folder = read_options(locals()), Folder(out)
    trial, extras = (
        Trial(days, learner, prior_scale, replications, seed, min_multiplier, max_multiplier),
        Extras(report and not folder.temporary, parquet),
    )
    with job_runner() as runner:
        run_learn(runner, market, folder.location, trial, reading, extras, what_if)
    return Result(folder)
