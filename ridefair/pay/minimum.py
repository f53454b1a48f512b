"""A minimum pay for rides, by their distance and time, which is topped up over a period."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from ridefair import limits
from ridefair.choices import RIDE_RATES
from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES
from ridefair.market.plans import Policy


@dataclass(frozen=True)
class RideMinimum:
    """A ride's is max(min_per_ride, min_per_km * km + min_per_minute * minutes). Costs that are paid count."""

    min_per_km: float = 0.0
    min_per_minute: float = 0.0
    min_per_ride: float = 0.0

    def __post_init__(self) -> None:
        for name, rate in vars(self).items():
            if not (isinstance(rate, Real) and 0 <= float(rate) <= limits.MONEY):
                raise InputError(f"--{name.replace('_', '-')} is {rate!r}. Give an amount, 0 or more.")

    @classmethod
    def of(cls, policy: Policy, *given: float | None) -> "RideMinimum":
        """The rates that are `given`, in the order of its fields, and the policy's in place of any None."""
        rates = [getattr(policy, name) or 0.0 for name in RIDE_RATES]
        return cls(*(own if own is not None else rate for own, rate in zip(given or rates, rates, strict=True)))

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def of_rides(self, km: Array, minutes: Array) -> Array:
        return np.asarray(np.maximum(self.min_per_ride, self.min_per_km * km + self.min_per_minute * minutes))


@dataclass(frozen=True)
class Periods:
    """Those over which pay is topped up. A shift lies in that of its start."""

    days: int
    first_minute: float

    def top_ups(self, driver: Array, start: Array, least: Array, pay: Array) -> Array:
        """Each driver's in cents, from shifts with these minimums and this pay."""
        period = ((start - self.first_minute) // (self.days * DAY_MINUTES)).astype(np.int64)
        pairs, pair = np.unique(np.stack([driver, period]), axis=1, return_inverse=True)
        owed, paid = (np.bincount(pair.ravel(), np.rint(100 * each)) for each in (least, pay))
        return np.bincount(pairs[0], np.where(owed > 0, np.maximum(owed - paid, 0.0), 0.0))


@dataclass(frozen=True)
class Shortfalls:
    """Each simulated driver in each period. Together the amounts are for one of the plan's days, or for its week."""

    owed: Array  # By the potentials.
    needed: Array  # What those would have to pay for the driver to reach their rides' minimum.

    def top_ups(self, factor: float = 1.0) -> float:
        """With all potentials scaled by this."""
        return float(np.maximum(self.needed - factor * self.owed, 0.0).sum())

    def factor(self, commission: float) -> float:
        """The one at which the potentials and the top-ups together pay what the potentials alone did."""
        budget = float(self.owed.sum())
        if self.top_ups(0.0) > budget + 1e-9:
            raise InputError(
                f"The minimum pay for rides needs {self.top_ups(0.0) - budget:,.2f} more than the fares leave at a "
                f"commission of {commission:g}, even if nothing else is paid. Lower --commission or --min-hourly, or "
                "raise the prices."
            )
        low, high = 0.0, 1.0
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if middle * budget + self.top_ups(middle) <= budget else (low, middle)
        return low
