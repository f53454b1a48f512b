"""Street dispatch: each minute, cars are matched and moved by what they are worth."""

from dataclasses import dataclass
from typing import ClassVar

from ridefair.curves.curves import Curves
from ridefair.curves.fluid import fluid_curves
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.meter import Multipliers
from ridefair.planning.plans import PaidPlan
from ridefair.planning.plans.on_the_street import StreetPlan
from ridefair.planning.policies import DemandKind


@dataclass(frozen=True)
class Dispatching:
    seed: int
    patience: float
    keep_cheapest: float
    effort: str
    plan: ClassVar[type[PaidPlan]] = StreetPlan
    nearest: ClassVar[bool] = False

    @staticmethod
    def refusal(demand: DemandKind) -> str | None:
        if demand.meter is not None:
            return None
        how = "without --orders" if demand.known else "with --valuations meter, which is the default"
        return f"Dispatch by the minute needs a meter market. Import the trips {how}."

    @staticmethod
    def curves(demand: Demand, price: Array | Multipliers | None) -> Curves:
        return fluid_curves(demand, price)
