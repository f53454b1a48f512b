"""The policies that a user asks for: one for `plan`, and several for `compare` and `backtest`."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ridefair.choices import BY_THE_MINUTE, BY_THE_SLOT, FLAT_PRICES, METER_PRICES, PAYS, RULES, STREET_TERMS
from ridefair.errors import InputError
from ridefair.market.plans import Policy
from ridefair.planning.policies import DemandKind, dispatch_kind
from ridefair.records import filled

_CHOICES = ("dispatch", "prices", "pay", "keep_volume")


@dataclass(frozen=True)
class AskedPolicy:
    """A policy whose dispatch and prices may be left to the market."""

    dispatch: str | None = None
    prices: str | None = None
    rest: Policy = Policy()

    @classmethod
    def of(cls, options: Mapping[str, object]) -> "AskedPolicy":
        """From a command's or a function's arguments, by their names."""
        given = {name: value for name, value in options.items() if value is not None}
        return filled(cls, given, rest=filled(Policy, given))

    def chosen(self, demand: DemandKind, believed: bool) -> Policy:
        """A meter market gets the street, unless an option is for another dispatch, and the meter unless `believed`."""
        rest = self.rest
        if demand.meter is None:
            return rest
        by_the_slot = rest.exact or rest.pay_solver == "primal-dual"
        prices = self.prices or ("optimal" if believed else "meter")
        rule = next((name for name in RULES if getattr(rest, name) is not None), None)
        if rule and prices == "meter" and self.prices is None:
            raise InputError(
                f"--{rule.replace('_', '-')} is a rule for prices that move, and this plan charges the meter. "
                "Give --prices optimal too, or drop it."
            )
        dispatch = self.dispatch or ("committed" if by_the_slot else "street")
        return dataclasses.replace(rest, dispatch=dispatch, prices=prices)


@dataclass(frozen=True)
class Policies:
    """Every combination of these choices. An empty choice stands for all that suit the market.

    A meter market is dispatched by the minute, and any other by the slot.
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

    def for_a_backtest(self, metered: bool) -> "Policies":
        """Its prices have the baseline that differences are taken from. The street tries fewer, as each is trained."""
        dispatch, prices, pay = self.dispatch or ("street",) * metered, self.prices, self.pay
        if dispatch and set(dispatch) <= set(BY_THE_MINUTE):
            prices, pay = prices or ("meter", "optimal"), pay or ("fair",)
        prices = (*prices, "meter" if metered else "tariff") if prices else ()
        return dataclasses.replace(self, dispatch=dispatch, prices=prices, pay=pay)

    def listed(self, demand: DemandKind) -> list[Policy]:
        usual = BY_THE_MINUTE if demand.meter else BY_THE_SLOT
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
