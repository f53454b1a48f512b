"""Prices, routes and provably fair driver pay from a fleet's trip records.

The names below are the whole public API. Each is imported when first used, so that the command line starts fast.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ridefair.errors import AuditError, ClusterError, InputError, RidefairError, SolverError, StoreError
from ridefair.version import __version__

if TYPE_CHECKING:
    from ridefair import figures
    from ridefair.api.compute import cluster
    from ridefair.api.dispatcher import Dispatcher
    from ridefair.api.jobs import audit, backtest, compare, learn, plan, replay, settle, update
    from ridefair.api.markets import demo_market, import_trips, make_market, read_market
    from ridefair.api.reports import write_report
    from ridefair.api.results import Beliefs, Result, Run, open_result, open_run
    from ridefair.api.street import StreetDispatcher
    from ridefair.api.trials import analyse_trial, design_trial
    from ridefair.flow.nonlinear import Circulation, Edge, solve_circulation
    from ridefair.market.distributions import with_distributions
    from ridefair.market.market import Market
    from ridefair.pay.audit import Audit, Check

_HOMES = {
    "api.compute": ("cluster",),
    "api.dispatcher": ("Dispatcher",),
    "api.jobs": ("audit", "backtest", "compare", "learn", "plan", "replay", "settle", "update"),
    "api.markets": ("demo_market", "import_trips", "make_market", "read_market"),
    "api.reports": ("write_report",),
    "api.results": ("Beliefs", "Result", "Run", "open_result", "open_run"),
    "api.street": ("StreetDispatcher",),
    "api.trials": ("analyse_trial", "design_trial"),
    "flow.nonlinear": ("Circulation", "Edge", "solve_circulation"),
    "market.distributions": ("with_distributions",),
    "market.market": ("Market",),
    "pay.audit": ("Audit", "Check"),
}

__all__ = [
    "Audit",
    "AuditError",
    "Beliefs",
    "Check",
    "Circulation",
    "ClusterError",
    "Dispatcher",
    "Edge",
    "InputError",
    "Market",
    "Result",
    "RidefairError",
    "Run",
    "SolverError",
    "StoreError",
    "StreetDispatcher",
    "__version__",
    "analyse_trial",
    "audit",
    "backtest",
    "cluster",
    "compare",
    "demo_market",
    "design_trial",
    "figures",
    "import_trips",
    "learn",
    "make_market",
    "open_result",
    "open_run",
    "plan",
    "read_market",
    "replay",
    "settle",
    "solve_circulation",
    "update",
    "with_distributions",
    "write_report",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name == "figures":
        return importlib.import_module("ridefair.figures")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"ridefair.{home}"), name)
    raise AttributeError(f"module 'ridefair' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
