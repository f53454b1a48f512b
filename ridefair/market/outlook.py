"""How real days will differ from the market that a live plan was made for."""

from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array
from ridefair.records import optional


@dataclass(frozen=True)
class Outlook:
    """Each day has one level, a factor on all rates. It is lognormal."""

    level: float = 1.0  # The mean. It is below 1 where the fit flatters the plan.
    spread: float = 0.0  # The sd of its logarithm.
    days: int | None = None  # How many observed days these come from. A market that was not imported has none.
    unusual_days: int | None = optional()  # On the street: observed days that are left out, such as holidays.

    def levels(self, count: int) -> Array:
        """Levels at evenly spaced ranks, so that few days give the right mean."""
        from scipy.special import ndtri

        levels = np.exp(self.spread * ndtri((np.arange(count) + 0.5) / count))
        return self.level * levels / levels.mean()
