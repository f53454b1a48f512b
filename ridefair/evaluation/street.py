"""One day's requests played against a street plan, and settled."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ridefair.choices import BALANCES
from ridefair.errors import InputError
from ridefair.evaluation.fairness import unfairness
from ridefair.evaluation.replay import DayFigures, Totals
from ridefair.evaluation.sampling import with_limits
from ridefair.evaluation.service import FIGURES, Comparison, Service, compared, mean_multiplier
from ridefair.flow.network import Flow
from ridefair.market.demand import Orders
from ridefair.market.market import Market
from ridefair.market.meter import Takings
from ridefair.market.plans import Plan
from ridefair.market.street import OVERTIME
from ridefair.pay.settling import Settlement, settle
from ridefair.pay.street import street_terms
from ridefair.progress import tell
from ridefair.records import filled
from ridefair.seeds import Stream, generator
from ridefair.street.days import Played
from ridefair.street.desk import Desk
from ridefair.street.replanning import Replanner

# One recorded day gets its intervals from days like it: at most this many, with about this many trips in all.
MOST_LIKE_DAYS, FEWEST_LIKE_DAYS, LIKE_TRIPS = 20, 4, 150_000
MOVED_MINUTES = 5


@dataclass(frozen=True)
class Conduct:
    """How a day on the street is run. Each is the option of `ridefair replay` with the same name."""

    balance: str = BALANCES[0]
    replan: bool = False

    def __post_init__(self) -> None:
        if self.balance not in BALANCES:
            raise InputError(f"--balance is {self.balance!r}. Choose one of: {', '.join(BALANCES)}.")

    @property
    def daily(self) -> bool:
        return self.balance == "daily"

    def check(self, on_the_street: bool) -> None:
        if (self.daily or self.replan) and not on_the_street:
            option = "--replan" if self.replan else "--balance daily"
            raise InputError(f"{option} is for a street plan. Plan with --dispatch street, or drop it.")

    def day(self, desk: Desk, flow: Flow, requests: Orders) -> "StreetDay":
        """Play and settle a day. `flow` is that of the plan's solve. The status quo is never planned again."""
        policy = desk.plan.policy
        again = self.replan and policy != policy.status_quo()
        return settled_day(desk.plan, (Replanner(desk, flow) if again else desk).play(requests), self.daily)


@dataclass(frozen=True)
class StreetDay:
    played: Played
    settlement: Settlement
    figures: DayFigures
    service: Service


def day_totals(plan: Plan, day: Settlement, km: float) -> Totals:
    """Unfairness is between drivers with the same shift, and leaves their overtime out."""
    rows, shifts = day.timeline.rows, day.timeline.shifts
    income, cost, paid = (round(float(money.sum()), 2) for money in (rows.fare, rows.cost, day.pay))
    uneven = unfairness(shifts.groups(), day.total((day.pay - rows.cost) * (rows.kind != OVERTIME)))
    return Totals.of(plan, income, cost, paid, km, uneven, len(shifts))


def settled_day(plan: Plan, played: Played, daily: bool = False) -> StreetDay:
    market, service = plan.market, Service.of(plan.market, played)
    day = settle(street_terms(plan), market.shifts(), played.drives, daily)
    totals = day_totals(plan, day, service.empty_km + _ridden_km(market, played))
    figures = filled(
        DayFigures,
        service.figures(),
        totals,
        balance=round(totals.income - totals.paid, 2),
        requests=played.fare.size,
        rides=int(service.rides),
        priced_out=int((~played.accepted).sum()),
        no_car=int(service.no_car),
        mean_multiplier=Takings.of(totals.income, totals.cost, service.volume, service.rides).mean_multiplier,
    )
    return StreetDay(played, day, figures, service)


def _ridden_km(market: Market, played: Played) -> float:
    rides = played.requests.take(np.flatnonzero(played.served))
    road = market.roads.at(rides.slot, rides.origin, rides.destination)[2]
    return float((np.where(rides.km > 0, rides.km, road) if rides.km.size else road).sum())


def simulated_day(plan: Plan) -> StreetDay:
    """A day drawn from the plan's own market. It is always the same one."""
    desk, market = Desk.of(plan), plan.market
    random = generator(plan.policy.seed, Stream.SIMULATED_DAY)
    return settled_day(plan, desk.play(desk.forecast.rides.draw(market.demand, 1.0, market.slot_minutes, random)[0]))


def one_day_compared(trips: Orders, day: Played, plan: Desk, seed: int) -> Comparison:
    """A played day beside the status quo's. Its intervals show the chance in who rode, and not how days differ.

    They come from days like it, on which each of its `trips` comes a Poisson number of times, a few minutes off. Those
    are not planned again, and neither is the day under its dispatch alone.
    """
    from scipy.special import stdtrit

    market, today = plan.plan.market, plan.status_quo()

    def service(desk: Desk, requests: Orders) -> Service:
        return Service.of(market, desk.play(requests))

    mine, alone, flat = [Service.of(market, day)], [], []
    if not plan.tactics.at_the_meter:
        alone.append(service(plan.at_the_meter(), day.requests))
        flat.append(service(plan.status_quo(mean_multiplier(mine)), day.requests))
    found = compared(mine, [service(today, day.requests)], alone, flat)
    count, differences = int(np.clip(LIKE_TRIPS // max(trips.slot.size, 1), FEWEST_LIKE_DAYS, MOST_LIKE_DAYS)), []
    for number in range(count):
        tell(f"playing day {number + 1} of {count} like this one")
        requests = _like(trips, market, generator(seed, Stream.LIMITS, 0, number))
        ours, theirs = (service(desk, requests) for desk in (plan, today))
        differences.append([getattr(ours, name) - getattr(theirs, name) for name in FIGURES])
    reach = stdtrit(count - 1, 0.975) * np.std(differences, axis=0, ddof=1)
    return {
        name: dataclasses.replace(each, low=each.difference - half, high=each.difference + half)
        for (name, each), half in zip(found.items(), reach.tolist(), strict=True)
    }


def _like(trips: Orders, market: Market, random: np.random.Generator) -> Orders:
    assert market.meter is not None
    again = trips.take(np.repeat(np.arange(trips.slot.size), random.poisson(1.0, trips.slot.size)))
    # Each stays in its slot, where its road is sure to be open.
    part = (again.minute + random.uniform(-MOVED_MINUTES, MOVED_MINUTES, again.slot.size)) % market.slot_minutes
    return with_limits(
        dataclasses.replace(again, minute=again.slot * market.slot_minutes + part), market, market.meter, random
    )
