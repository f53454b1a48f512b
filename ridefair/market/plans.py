"""A plan, as the stages leave it: its policy, where the cars go, and what the drivers get."""

import dataclasses
import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from ridefair import limits
from ridefair.choices import (
    BY_THE_MINUTE,
    DISPATCHES,
    EFFORTS,
    FLAT_PRICES,
    METER_PRICES,
    PAY_SOLVERS,
    PAYS,
    PRICES,
    RIDE_RATES,
    RULES,
    STREET_TERMS,
)
from ridefair.errors import InputError
from ridefair.market.arrays import Array, Record, array, found_in, look_up, optional_array
from ridefair.market.market import Market
from ridefair.market.meter import MOST_MULTIPLIER, Rules
from ridefair.market.moves import Moves, Routes
from ridefair.market.tactics import Tactics
from ridefair.records import optional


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
    min_multiplier: float | None = optional()
    max_multiplier: float | None = optional()
    keep_volume: float | None = optional()
    patience: float | None = optional()
    min_hourly: float | None = optional()
    keep_cheapest: float | None = optional()
    effort: str | None = optional()
    min_per_km: float | None = optional()
    min_per_minute: float | None = optional()
    min_per_ride: float | None = optional()

    def __post_init__(self) -> None:
        for name, choices in (("dispatch", DISPATCHES), ("prices", PRICES), ("pay", PAYS), ("pay_solver", PAY_SOLVERS)):
            if getattr(self, name) not in choices:
                raise InputError(f"{name} is {getattr(self, name)!r}. Choose one of: {', '.join(choices)}.")
        if self.effort not in (None, *EFFORTS):
            raise InputError(f"--effort is {self.effort!r}. Choose one of: {', '.join(EFFORTS)}.")
        if not (isinstance(self.commission, Real) and 0 <= self.commission <= 1):
            raise InputError(f"The commission is {self.commission!r}. Give a share of income from 0 to 1, such as 0.2.")
        if not (isinstance(self.seed, Integral) and int(self.seed) >= 0):
            raise InputError(f"The seed is {self.seed!r}. Give a whole number, 0 or more.")
        if self.exact and self.live:
            raise InputError(
                f"--exact is for committed dispatch: a {self.dispatch} plan has no whole flow. Drop one of the two."
            )
        if self.on_the_street and self.pay_solver == "primal-dual":
            raise InputError("--pay-solver primal-dual is for committed and live plans. Leave it out.")
        if self.time_limit is not None and not (self.exact and math.isfinite(self.time_limit) and self.time_limit > 0):
            raise InputError("--time-limit is a positive number of seconds, and goes with --exact.")
        object.__setattr__(self, "commission", float(self.commission))
        object.__setattr__(self, "seed", int(self.seed))
        highest = {"patience": limits.PATIENCE_MINUTES, "min_hourly": limits.MONEY, "keep_cheapest": 1.0}
        highest |= dict.fromkeys(RIDE_RATES, limits.MONEY)
        for name, usual in (RULES | STREET_TERMS | dict.fromkeys(RIDE_RATES, 1.0)).items():
            if (value := getattr(self, name)) is None:
                continue
            most = highest.get(name, MOST_MULTIPLIER)
            if not (isinstance(value, Real) and 0 <= float(value) <= most):
                raise InputError(f"{_flag(name)} is {value!r}. Give a number from 0 to {most:,.0f}, such as {usual:g}.")
            object.__setattr__(self, name, float(value))
        low, high, _ = self._rules().values()
        if high == 0:
            raise InputError("--max-multiplier is 0, so every ride would be free. Give a number above 0, such as 1.5.")
        if low > high:
            raise InputError(
                f"No multiplier is at least {low:g} and at most {high:g}. "
                f"Give --min-multiplier {high:g} or less, or --max-multiplier {low:g} or more."
            )

    def suited_to(self, metered: bool) -> "Policy":
        """As it applies to a market with a meter or without one. Today's fares keep to no rules."""
        if self.prices not in (METER_PRICES if metered else FLAT_PRICES):
            raise InputError(
                f"A meter market's prices are multipliers, which --prices {self.prices} is not. "
                "Its baselines are --prices meter and --prices surge."
                if metered
                else f"--prices {self.prices} needs a meter market. Import the trips with --valuations meter."
            )
        if not metered and (given := [name for name in RULES if getattr(self, name) is not None]):
            raise InputError(
                f"{_flag(given[0])} is a rule for a meter market. Import the trips with --valuations meter, or drop it."
            )
        terms: dict[str, Any] = {
            name: value for name in (*STREET_TERMS, *RIDE_RATES) if (value := getattr(self, name)) is not None
        }
        if terms and not self.on_the_street:
            raise InputError(f"{_flag(min(terms))} is for dispatch by the minute. Give --dispatch street, or drop it.")
        # A plan by slots has no training to shorten, so an effort is no fault there.
        terms = STREET_TERMS | terms | {"effort": self.effort or EFFORTS[0]} if self.on_the_street else {"effort": None}
        rules: dict[str, Any] = {**self._rules()} if metered and self.prices != "meter" else dict.fromkeys(RULES)
        return dataclasses.replace(self, **rules, **terms)

    def rules(self) -> Rules:
        """What its prices keep to in a meter market."""
        low, high, volume = self._rules().values()
        return Rules() if self.prices == "meter" else Rules(low, high, volume, self.prices == "surge")

    def _rules(self) -> dict[str, float]:
        return {name: usual if getattr(self, name) is None else getattr(self, name) for name, usual in RULES.items()}

    @property
    def live(self) -> bool:
        """Whether cars are assigned as requests come."""
        return self.dispatch != "committed"

    @property
    def on_the_street(self) -> bool:
        return self.dispatch in BY_THE_MINUTE

    @property
    def fair(self) -> bool:
        return self.pay == "fair"

    def status_quo(self) -> "Policy":
        """In a meter market, what it is judged against: the meter, and on the street the nearest car as well."""
        dispatch = "nearest" if self.on_the_street else self.dispatch
        return dataclasses.replace(self, dispatch=dispatch, prices="meter").suited_to(True)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True, eq=False)
class Prices(Record):
    """Every price that can be charged, sorted by slot, origin and destination."""

    slot: Array = array("posted", np.int32)
    origin: Array = array("posted", np.int32)
    destination: Array = array("posted", np.int32)
    price: Array = array("posted", np.float64, "currency per ride")
    multiplier: Array = optional_array("posted", np.float64, "of a rider's own meter fare")

    def on(self, market: Market, slot: Array, origin: Array, destination: Array) -> Array:
        """The price on each of these arcs, or NaN where none is posted."""
        return found_in(self.price, self._places(market, slot, origin, destination), np.nan)

    def multipliers_on(self, market: Market, slot: Array, origin: Array, destination: Array) -> Array:
        return found_in(self.multiplier, self._places(market, slot, origin, destination), np.nan)

    def _places(self, market: Market, slot: Array, origin: Array, destination: Array) -> Array:
        keys = market.arc_key(self.slot, self.origin, self.destination)
        return look_up(keys, market.arc_key(slot, origin, destination))


@dataclass(frozen=True, eq=False)
class Dispatch(Record):
    """Prices and moves. The arrays that only a live plan has are empty in a committed one."""

    prices: Prices
    moves: Moves
    value: Array = array("state_or_finish", np.float64, "currency that one more car would earn")
    share: Array = array("live_move", np.float64, "share of its state's spare cars")
    day_income: Array = array("simulated_day", np.float64, "currency")
    day_cost: Array = array("simulated_day", np.float64, "currency")
    bonus: Array = optional_array("live_move", np.float64, "currency that a ride counts for beyond its price")


@dataclass(frozen=True, eq=False, kw_only=True)
class CarValues(Record):
    value: Array = array("step zone", np.float64, "currency that one more car would earn, with any bonus")
    bonus: float  # The multiple of its meter fare that each ride counted for as well.


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainedDispatch(Dispatch):
    """A street plan's. With its market, it settles every decision. Its moves are the means of its simulated days."""

    cars: CarValues
    tactics: Tactics
    status_quo: Tactics  # Those of the nearest car at the meter.
    begins: Array = optional_array("street_move", np.float64, "mean minute")
    ends: Array = optional_array("street_move", np.float64, "mean minute, and no later than the shift's end")
    day_overtime: Array = optional_array("simulated_day", np.float64, "minutes that all drivers work past their shifts")


@dataclass(frozen=True, eq=False)
class Plan(Record):
    """A whole plan's arrays. `planning.plans` has what each kind can do.

    `potential` is empty unless pay is fair, and `routes` is None unless dispatch is committed.
    """

    market: Market
    policy: Policy
    dispatch: Dispatch
    routes: Routes | None
    pay: Array = array("move", np.float64, "currency per driver")
    potential: Array = array("state_or_finish", np.float64, "currency that a driver there will still net")

    @property
    def moves(self) -> Moves:
        return self.dispatch.moves
