"""The commands as functions. Arguments have the names and meanings of the commands' options.

A market is a `Market` or a folder. With no `out`, a job works in a temporary folder and writes no report.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from ridefair.api.compute import Folder, job_runner
from ridefair.api.markets import Trips, import_options, listed, read_options
from ridefair.api.results import Beliefs, Result, Run
from ridefair.graphs.comparing import Policies, run_compare
from ridefair.graphs.learning import Trial, run_learn
from ridefair.graphs.planning import PlanJob, run_audit, run_plan
from ridefair.graphs.replaying import run_backtest, run_replay
from ridefair.graphs.reporting import Extras
from ridefair.graphs.updating import run_update
from ridefair.market.market import Market
from ridefair.market.plans import Policy
from ridefair.pay.audit import Audit
from ridefair.store.location import Location, PathLike

Choices = str | Sequence[str]


def plan(
    market: Market | PathLike,
    out: PathLike | None = None,
    *,
    dispatch: str = "committed",
    prices: str = "optimal",
    pay: str = "fair",
    commission: float = 0.0,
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
    **reading: str,
) -> Run:
    """Prices, dispatch and pay for a market. Fair pay is audited before this returns."""
    folder = Folder(out)
    job = PlanJob(
        market,
        folder.location,
        Policy(dispatch, prices, pay, commission, exact, time_limit, seed, pay_solver),
        read_options(reading),
        Extras(report and not folder.temporary, parquet, geojson),
        None if warm_start is None else _location(warm_start),
        None if beliefs is None else _location(beliefs),
        posterior_mean,
    )
    with job_runner() as runner:
        run_plan(runner, job)
    return Run(folder)


def audit(run: Run | PathLike, **reading: str) -> Audit:
    """Check every promise again, from a run's tables. The result is true if all are kept, and prints as a list."""
    with job_runner() as runner:
        return run_audit(runner, _location(run), read_options(reading))


def compare(
    market: Market | PathLike,
    out: PathLike | None = None,
    *,
    dispatch: Choices = (),
    prices: Choices = (),
    pay: Choices = (),
    commission: float = 0.0,
    what_if: Sequence[Mapping[str, float]] = (),
    seed: int = 0,
    report: bool = True,
    parquet: bool = False,
    **reading: str,
) -> Result:
    """Every combination of the choices, side by side. A choice left out stands for all.

    `what_if` repeats them on versions of the market, as in `[{"drivers": 0.5}, {"sd": 1.5}]`: see `Market.scaled`.
    """
    folder, policies = Folder(out), Policies(dispatch, prices, pay, commission, seed)
    with job_runner() as runner:
        run_compare(
            runner,
            market,
            folder.location,
            policies,
            read_options(reading),
            Extras(report and not folder.temporary, parquet),
            what_if,
        )
    return Result(folder)


def replay(
    run: Run | PathLike,
    orders: Any,
    out: PathLike | None = None,
    *,
    seed: int = 0,
    report: bool = True,
    parquet: bool = False,
    **reading: str,
) -> Result:
    """One day's orders, a file or a data frame, against a run. The result's table is the ledger."""
    folder = Folder(out)
    with job_runner() as runner:
        run_replay(
            runner,
            _location(run),
            orders,
            folder.location,
            seed,
            read_options(reading),
            Extras(report and not folder.temporary, parquet),
        )
    return Result(folder)


def backtest(
    trips: Trips,
    out: PathLike | None = None,
    *,
    test_days: int,
    dispatch: Choices = (),
    prices: Choices = (),
    pay: Choices = (),
    commission: float = 0.0,
    seed: int = 0,
    report: bool = True,
    parquet: bool = False,
    **options: Any,
) -> Result:
    """Fit on the earlier days and replay the last ones under each policy. `options` are those of `import_trips`."""
    folder, policies = Folder(out), Policies(dispatch, prices, pay, commission, seed)
    with job_runner() as runner:
        run_backtest(
            runner,
            listed(trips),
            folder.location,
            test_days,
            import_options(options),
            policies,
            Extras(report and not folder.temporary, parquet),
        )
    return Result(folder)


def update(
    market: Market | PathLike,
    quotes: Any,
    beliefs: Beliefs | PathLike,
    *,
    learner: str | None = None,
    prior_width: float | None = None,
    half_life: float | None = None,
    replace: bool = False,
    **reading: str,
) -> Beliefs:
    """Add a log of quotes, a file or a data frame, to the beliefs in a folder. Settings left out stay as they were."""
    folder = Folder(_location(beliefs))
    settings = {"learner": learner, "prior_width": prior_width, "half_life": half_life}
    with job_runner() as runner:
        return Beliefs(
            folder, run_update(runner, market, quotes, folder.location, settings, replace, read_options(reading))
        )


def learn(
    market: Market | PathLike,
    out: PathLike | None = None,
    *,
    days: int,
    learner: Choices = "pooled",
    prior_scale: float = 1.0,
    replications: int = 1,
    what_if: Sequence[Mapping[str, float]] = (),
    seed: int = 0,
    report: bool = True,
    parquet: bool = False,
    **reading: str,
) -> Result:
    """Simulate learning with the market as the hidden truth. The result's table has the learning curves."""
    folder, trial = Folder(out), Trial(days, learner, prior_scale, replications, seed)
    with job_runner() as runner:
        run_learn(
            runner,
            market,
            folder.location,
            trial,
            read_options(reading),
            Extras(report and not folder.temporary, parquet),
            what_if,
        )
    return Result(folder)


def _location(folder: Result | Beliefs | PathLike) -> Location:
    return Location.of(folder.path if isinstance(folder, Result | Beliefs) else folder)
