"""The mix of a fleet's work: advance bookings, riders who need a kind of car, and drivers who decline."""

import dataclasses
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.demand import Requests

ON_TIME = 5.0  # A booking is on time if its car is there within so many minutes of its time.
LEAST_NOTICE = 25.0  # A trip that was asked for at least so many minutes ahead is a booking, and not a long wait.
USUAL_NOTICE = (30.0, 120.0)
USUAL_SEATS = 4
LARGE = "large"  # In a market, what a party needs that is too many for the usual seats.
MOST_NEEDS, MOST_REFUSALS = 6, 6
_STEPS = np.sqrt([2, 3, 5, 7, 11, 13]) % 1  # Multiples of each are spread evenly, and owe nothing to the others'.


@dataclass(frozen=True)
class Need:
    label: str
    riders: float  # The share of riders who need it.
    cars: float  # The share of cars that have it.


@dataclass(frozen=True)
class Mix:
    """In arrays, a rider's *need* and a car's *kind* are numbers with a bit for each of the `needs`."""

    booked: float = 0.0  # The share of requests.
    notice: tuple[float, float] = USUAL_NOTICE  # The fewest and the most minutes ahead that they are made.
    needs: tuple[Need, ...] = ()
    declines: float = 0.0  # The share of offers.
    hard_ends: bool = False  # Whether no ride may be expected to run past its car's shift.

    def __post_init__(self) -> None:
        _check_share("booked", self.booked, 1.0)
        _check_share("declines", self.declines, 0.9)
        for need in self.needs:
            _check_share(f"needs {need.label[:40]!r}", need.riders, 1.0)
            _check_share(f"has {need.label[:40]!r}", need.cars, 1.0)
        if len(self.needs) > MOST_NEEDS:
            raise InputError(f"There are {len(self.needs)} kinds of need. Keep the {MOST_NEEDS} that matter most.")
        if not 0 < self.notice[0] <= self.notice[1] < np.inf:
            raise InputError(f"The notice of bookings is {list(self.notice)}. Give minutes, such as [30, 120].")

    @property
    def labels(self) -> list[str]:
        return [need.label for need in self.needs]

    def need_of(self, labels: frozenset[str]) -> int:
        """A label that it does not know counts for nothing."""
        return sum(1 << bit for bit, label in enumerate(self.labels) if label in labels)

    def kinds(self, cars: int) -> Array:
        """Those of a fleet's cars in turn. Any stretch of the roster has about its share of each."""
        kind = np.zeros(cars, np.int64)
        for bit, need in enumerate(self.needs):
            rank = np.argsort(np.argsort((np.arange(cars) + 1) * _STEPS[bit] % 1))
            kind[rank < max(round(need.cars * cars), need.cars > 0)] += 1 << bit
        return kind

    def suits(self) -> Array:
        """Shape (need, kind)."""
        numbers = np.arange(1 << len(self.needs))
        return np.asarray(numbers[:, None] & ~numbers == 0)

    def shares(self) -> Array:
        """The share of riders with each need."""
        share = np.ones(1)
        for need in self.needs:
            share = np.append(share * (1 - need.riders), share * need.riders)
        return share

    def dealt(self, requests: Requests, random: np.random.Generator) -> Requests:
        """With bookings, needs and refusals. What these requests do not record of those is drawn by the shares."""
        count = len(requests)
        notice = np.where(random.random(count) < self.booked, random.uniform(*self.notice, count), 0.0)
        if requests.notice.size:
            notice = np.where(np.isnan(requests.notice), notice, requests.notice)
        # Nothing is known of the time before the market's start, so its first minutes have no bookings.
        made_at = np.where(requests.ready_at >= LEAST_NOTICE, np.maximum(requests.ready_at - notice, 0), np.inf)
        need = requests.need.copy() if requests.need.size else np.zeros(count, np.int64)
        for bit, each in enumerate(self.needs):
            drawn = random.random(count) < each.riders
            if not (need >> bit & 1).any():
                need[drawn] += 1 << bit
        refusals = np.minimum(random.geometric(1 - self.declines, count) - 1, MOST_REFUSALS)
        return dataclasses.replace(
            requests, made_at=np.minimum(made_at, requests.ready_at), notice=np.zeros(0), need=need, refusals=refusals
        )

    def __str__(self) -> str:
        parts = [f"{self.booked:.1%} of requests are booked {self.notice[0]:.0f} to {self.notice[1]:.0f} minutes ahead"]
        parts = parts if self.booked else []
        parts += [f"{each.riders:.1%} need {each.label}, which {each.cars:.1%} of cars have" for each in self.needs]
        if self.declines:
            parts.append(f"drivers decline {self.declines:.1%} of offers")
        if self.hard_ends:
            parts.append("shifts have hard ends")
        return "; ".join(parts)


def labels_in(text: str) -> frozenset[str]:
    """They are parted by semicolons. Letter case and spaces around them do not matter."""
    return frozenset(" ".join(label.casefold().split()) for label in text.split(";")) - {""}


def _check_share(name: str, share: object, most: float) -> None:
    if isinstance(share, bool) or not (isinstance(share, Real) and 0 <= float(share) <= most):
        raise InputError(f"The share for {name} is {share!r}. Give a number from 0 to {most:g}, such as 0.1.")
