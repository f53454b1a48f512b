"""A plan, as the stages leave it: its policy, where the cars go, and what the drivers get."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from ridefair.choices import DISPATCHES, PAY_SOLVERS, PAYS, PRICES
from ridefair.errors import InputError
from ridefair.market.arrays import Array, Record, array, look_up
from ridefair.market.market import Market
from ridefair.market.moves import Moves, Routes


@dataclass(frozen=True)
class Policy:
    """The choices behind a plan. Each is the option of `ridefair plan` with the same name."""

    dispatch: str = "committed"
    prices: str = "optimal"
    pay: str = "fair"
    commission: float = 0.0
    exact: bool = False
    time_limit: float | None = None
    seed: int = 0
    pay_solver: str = "auto"

    def __post_init__(self) -> None:
        for name, choices in (("dispatch", DISPATCHES), ("prices", PRICES), ("pay", PAYS), ("pay_solver", PAY_SOLVERS)):
            if getattr(self, name) not in choices:
                raise InputError(f"{name} is {getattr(self, name)!r}. Choose one of: {', '.join(choices)}.")
        if not (isinstance(self.commission, Real) and 0 <= self.commission <= 1):
            raise InputError(f"The commission is {self.commission!r}. Give a share of income from 0 to 1, such as 0.2.")
        if not (isinstance(self.seed, Integral) and int(self.seed) >= 0):
            raise InputError(f"The seed is {self.seed!r}. Give a whole number, 0 or more.")
        if self.exact and self.live:
            raise InputError("--exact is for committed dispatch: a live plan has no whole flow. Drop one of the two.")
        if self.time_limit is not None and not (self.exact and math.isfinite(self.time_limit) and self.time_limit > 0):
            raise InputError("--time-limit is a positive number of seconds, and goes with --exact.")
        object.__setattr__(self, "commission", float(self.commission))
        object.__setattr__(self, "seed", int(self.seed))

    @property
    def live(self) -> bool:
        return self.dispatch == "live"

    @property
    def fair(self) -> bool:
        return self.pay == "fair"


@dataclass(frozen=True, eq=False)
class Prices(Record):
    """Every price that can be charged, sorted by slot, origin and destination."""

    slot: Array = array("posted", np.int32)
    origin: Array = array("posted", np.int32)
    destination: Array = array("posted", np.int32)
    price: Array = array("posted", np.float64, "currency per ride")

    def on(self, market: Market, slot: Array, origin: Array, destination: Array) -> Array:
        """The price on each of these arcs, or NaN where none is posted."""
        place = look_up(
            market.arc_key(self.slot, self.origin, self.destination), market.arc_key(slot, origin, destination)
        )
        return np.append(self.price, np.nan)[place]


@dataclass(frozen=True, eq=False)
class Dispatch(Record):
    """Prices and moves. The arrays that only a live plan has are empty in a committed one."""

    prices: Prices
    moves: Moves
    value: Array = array("state_or_finish", np.float64, "currency that one more car would earn")
    share: Array = array("live_move", np.float64, "share of its state's spare cars")
    day_income: Array = array("simulated_day", np.float64, "currency")
    day_cost: Array = array("simulated_day", np.float64, "currency")


@dataclass(frozen=True, eq=False)
class Plan(Record):
    """A whole plan. `potential` is empty unless pay is fair, and `routes` is None unless dispatch is committed."""

    market: Market
    policy: Policy
    dispatch: Dispatch
    routes: Routes | None
    pay: Array = array("move", np.float64, "currency per driver")
    potential: Array = array("state_or_finish", np.float64, "currency that a driver there will still net")

    @property
    def moves(self) -> Moves:
        return self.dispatch.moves
