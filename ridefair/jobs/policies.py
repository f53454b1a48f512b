"""Several policies at once, as `compare` and `backtest` take them."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

from ridefair.choices import DISPATCHES, FLAT_PRICES, METER_PRICES, PAYS
from ridefair.market.plans import Policy
from ridefair.planning.policies import DemandKind, dispatch_kind
from ridefair.records import filled

_CHOICES = ("dispatch", "prices", "pay", "keep_volume")


@dataclass(frozen=True)
class Policies:
    """Every combination of these choices. An empty choice stands for all that the market allows."""

    dispatch: Sequence[str] = ()
    prices: Sequence[str] = ()
    pay: Sequence[str] = ()
    keep_volume: Sequence[float] = ()  # Here an empty choice is the default.
    shared: Policy = Policy()  # The other options, which all of them have.

    @classmethod
    def of(cls, options: Mapping[str, object]) -> "Policies":
        """From a command's or a function's arguments, by their names."""
        shared = {name: value for name, value in options.items() if name not in _CHOICES}
        return filled(cls, options, shared=filled(Policy, shared))

    def __post_init__(self) -> None:
        for name in _CHOICES:
            given = getattr(self, name)
            object.__setattr__(
                self,
                name,
                () if given is None else (given,) if isinstance(given, str | Real) else tuple(dict.fromkeys(given)),
            )
        self._combined(self.dispatch or DISPATCHES, FLAT_PRICES)

    def listed(self, demand: DemandKind) -> list[Policy]:
        dispatches = self.dispatch or [name for name in DISPATCHES if not dispatch_kind(name).refusal(demand)]
        metered = demand.meter is not None
        combined = self._combined(dispatches, METER_PRICES if metered else FLAT_PRICES)
        return list(dict.fromkeys(policy.suited_to(metered) for policy in combined))

    def _combined(self, dispatches: Sequence[str], usual_prices: Sequence[str]) -> list[Policy]:
        choices = (dispatches, self.prices or usual_prices, self.keep_volume or (None,), self.pay or PAYS)
        return [
            dataclasses.replace(self.shared, dispatch=dispatch, prices=prices, keep_volume=volume, pay=pay)
            for dispatch, prices, volume, pay in itertools.product(*choices)
        ]
