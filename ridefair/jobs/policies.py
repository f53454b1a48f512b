"""Several policies at once, as `compare` and `backtest` take them."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ridefair.choices import BY_THE_MINUTE, BY_THE_SLOT, FLAT_PRICES, METER_PRICES, PAYS, STREET_TERMS
from ridefair.errors import InputError
from ridefair.market.plans import Policy
from ridefair.planning.policies import DemandKind, dispatch_kind
from ridefair.records import filled

_CHOICES = ("dispatch", "prices", "pay", "keep_volume")


@dataclass(frozen=True)
class Policies:
    """Every combination of these choices. An empty choice stands for all that the market allows.

    Dispatch by the minute takes longer to plan, so it is among them only where the market or an option calls for it.
    """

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
        self._combined(self.dispatch or BY_THE_SLOT, FLAT_PRICES)

    def listed(self, demand: DemandKind) -> list[Policy]:
        street = demand.shifts or any(getattr(self.shared, name) is not None for name in STREET_TERMS)
        usual = BY_THE_MINUTE if street else BY_THE_SLOT
        dispatches = self.dispatch or [name for name in usual if not dispatch_kind(name).refusal(demand)] or usual
        if refusal := next(filter(None, (dispatch_kind(name).refusal(demand) for name in dispatches)), None):
            raise InputError(refusal)
        metered = demand.meter is not None
        combined = self._combined(dispatches, METER_PRICES if metered else FLAT_PRICES)
        return list(dict.fromkeys(policy.suited_to(metered) for policy in combined))

    def _combined(self, dispatches: Sequence[str], usual_prices: Sequence[str]) -> list[Policy]:
        choices = (dispatches, self.prices or usual_prices, self.keep_volume or (None,), self.pay or PAYS)
        # Beside a street plan, the others go without its terms. Alone, they refuse them.
        without: dict[str, Any] = dict.fromkeys(STREET_TERMS) if set(dispatches) & set(BY_THE_MINUTE) else {}
        return [
            dataclasses.replace(
                self.shared,
                dispatch=dispatch,
                prices=prices,
                keep_volume=volume,
                pay=pay,
                **without if dispatch in BY_THE_SLOT else {},
            )
            for dispatch, prices, volume, pay in itertools.product(*choices)
        ]
