"""Several policies at once, as `compare` and `backtest` take them."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ridefair.choices import DISPATCHES, PAYS, PRICES
from ridefair.market.plans import Policy
from ridefair.planning.policies import DemandKind, dispatch_kind
from ridefair.records import filled

_CHOICES = ("dispatch", "prices", "pay")


@dataclass(frozen=True)
class Policies:
    """Every combination of these choices. An empty choice stands for all that the market allows."""

    dispatch: Sequence[str] = ()
    prices: Sequence[str] = ()
    pay: Sequence[str] = ()
    shared: Policy = Policy()  # The other options, which all of them have.

    @classmethod
    def of(cls, options: Mapping[str, object]) -> "Policies":
        """From a command's or a function's arguments, by their names."""
        shared = {name: value for name, value in options.items() if name not in _CHOICES}
        return filled(cls, options, shared=filled(Policy, shared))

    def __post_init__(self) -> None:
        for name in _CHOICES:
            given = getattr(self, name)
            object.__setattr__(self, name, (given,) if isinstance(given, str) else tuple(dict.fromkeys(given or ())))
        self.listed(DemandKind(known=False, poisson=True))

    def listed(self, demand: DemandKind) -> list[Policy]:
        dispatches = self.dispatch or [name for name in DISPATCHES if not dispatch_kind(name).refusal(demand)]
        return [
            dataclasses.replace(self.shared, dispatch=dispatch, prices=prices, pay=pay)
            for dispatch, prices, pay in itertools.product(dispatches, self.prices or PRICES, self.pay or PAYS)
        ]
