"""Plans whose cars move by the minute."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from ridefair.evaluation.service import Comparison, Service, compared, mean_multiplier
from ridefair.evaluation.street import StreetDay, settled_day, with_intervals
from ridefair.flow.network import Flow
from ridefair.market.arrays import Array
from ridefair.market.calendar import WEEK_MINUTES
from ridefair.market.demand import Orders, Requests
from ridefair.market.kinds import RIDE
from ridefair.market.market import Market
from ridefair.market.plans import Dispatch, Policy, TrainedDispatch
from ridefair.market.unseen import AnyArc
from ridefair.market.week import stretch
from ridefair.pay.audit import MONEY, Audit, Check, describe_move, worst_of
from ridefair.pay.fair import FairPay, fares_as_pay
from ridefair.pay.ledger_audit import Books, audit_ledger
from ridefair.pay.payroll import Payroll
from ridefair.pay.settling import Terms
from ridefair.pay.street import audit_terms, street_pay, terms_of
from ridefair.planning.notes import street_notes
from ridefair.planning.plans import DayOptions, PaidPlan, PlayedDays, SampleDay
from ridefair.progress import tell
from ridefair.seeds import Stream, generator
from ridefair.street.dispatcher import MinuteDispatcher, Player
from ridefair.street.forecasting.circulation import Valued
from ridefair.street.replanning.hours_ahead import HoursAhead
from ridefair.street.replanning.replanner import Replanner
from ridefair.street.rides import Rides
from ridefair.street.timetable import Timetable
from ridefair.street.travel import Travel
from ridefair.street.unbroken import UnbrokenRun


class StreetPlan(PaidPlan):
    dispatch: TrainedDispatch

    @classmethod
    def paid(cls, market: Market, policy: Policy, dispatch: Dispatch) -> tuple[Self, FairPay | None]:
        assert isinstance(dispatch, TrainedDispatch)
        if not policy.fair:
            return cls(
                market, policy, dispatch, None, fares_as_pay(dispatch.moves, policy.commission), np.zeros(0)
            ), None
        potential, pay = street_pay(market, policy, dispatch)
        return cls(market, policy, dispatch, None, pay, potential), None

    @cached_property
    def terms(self) -> Terms:
        return terms_of(self.market, self.policy, self.dispatch, self.potential)

    @cached_property
    def travel(self) -> Travel:
        return Travel.of(self.market, self.policy.patience or 0.0)

    @cached_property
    def timetable(self) -> Timetable:
        rides, policy = Rides.of(self.market, self.travel), self.policy
        return Timetable.of(self.market, rides, self.dispatch, policy.patience or 0.0, policy.rules())

    @property
    def dispatcher(self) -> MinuteDispatcher:
        """That of a plan of some hours."""
        [only] = self.timetable.days
        return only

    @cached_property
    def any_arc(self) -> AnyArc:
        return AnyArc(self.market)

    def player(self) -> MinuteDispatcher | UnbrokenRun:
        return self.dispatcher

    def replanning_player(self, flow: Flow) -> Player:
        return self._rest_of_the_day(flow)

    def nearest_car(self, multiplier: float = 1.0) -> Player:
        """The status quo, or its dispatch at one multiple of the meter."""
        return self.player().at_a_flat_price(self.dispatch.status_quo, multiplier)

    def replanner(self, flow: Flow) -> Replanner | HoursAhead:
        return self.hours_ahead() if self.market.whole_week else self._rest_of_the_day(flow)

    def hours_ahead(self) -> HoursAhead:
        return HoursAhead(self.timetable, self.dispatch.cars, self.policy.rules())

    def _rest_of_the_day(self, flow: Flow) -> Replanner:
        return Replanner(self.dispatcher, Valued(self.dispatch.cars.value, flow), self.policy, self.dispatch.status_quo)

    def joined(self, days: Sequence[Orders | Requests]) -> Requests:
        """The requests of all the dates that it plays at once, which here is one."""
        [day] = days
        assert isinstance(day, Requests)
        return day

    def play(self, requests: Requests, options: DayOptions, flow: Flow) -> StreetDay:
        """Play and settle a day. The status quo is never planned again."""
        again = options.replan and self.policy != self.policy.status_quo()
        played = (self.replanning_player(flow) if again else self.player()).play(requests)
        return settled_day(self, self.terms, played, options.daily)

    def play_days(self, days: Sequence[Orders | Requests], options: DayOptions, flow: Flow) -> PlayedDays:
        found = PlayedDays([], [], [])
        requests = [day for day in days if isinstance(day, Requests)]  # A street plan's market has a meter.
        for number, each in enumerate(requests, 1):
            tell(f"playing day {number} of {len(requests)}")
            day = self.play(each, options, flow)
            found.figures.append(day.figures)
            found.service.append(day.service)
        if not self.dispatch.tactics.at_the_meter:
            flat = self.nearest_car(mean_multiplier(found.service))
            found.flat.extend(Service.of(self.market, flat.play(each)) for each in requests)
        return found

    def against_nearest(self, trips: Orders, day: StreetDay, seed: int) -> Comparison:
        """One played day beside the status quo's. Neither its dispatch alone nor the days like it are planned again."""

        def service(dispatcher: Player) -> list[Service]:
            return [Service.of(self.market, dispatcher.play(day.played.requests))]

        nearest, tactics, alone, flat = self.nearest_car(), self.dispatch.tactics, [], []
        if not tactics.at_the_meter:
            alone = service(self.player().at_a_flat_price(tactics))
            flat = service(self.nearest_car(mean_multiplier([day.service])))
        found = compared([day.service], service(nearest), alone, flat)
        return with_intervals(found, self.market, trips, self.player(), nearest, seed)

    @cached_property
    def simulated_day(self) -> StreetDay:
        """A day drawn from the plan's own market, or a week. It is always the same one."""
        random, market = generator(self.policy.seed, Stream.SIMULATED_DAY), self.market
        if not market.whole_week:
            return settled_day(
                self, self.terms, self.dispatcher.play(self.timetable.rides.draw(market, 1.0, random)[0])
            )
        week = stretch(market, 0, WEEK_MINUTES)
        played = UnbrokenRun(self.timetable, week).play(self.timetable.rides.draw(week, 1.0, random)[0])
        return settled_day(dataclasses.replace(self, market=week), self.terms, played)

    def sample_day(self) -> SampleDay:
        return SampleDay(self.simulated_day.figures.unfairness, Payroll.of(self.simulated_day.settlement))

    def riders(self) -> Array:
        """On the street a ride always has its rider."""
        return np.where(self.moves.kind == RIDE, self.moves.drivers, 0.0)

    def bases(self) -> Array:
        return np.asarray(self.potential[:-1].reshape(self.market.drivers.shape).min(axis=1))

    def own_notes(self) -> list[str]:
        return street_notes(self, self.dispatch.tactics, self.travel)

    def shortfall(self, requests: float) -> str:
        return "The fleet is small for this demand, or cannot reach it in time. Try more --drivers or --patience."

    def audit(self) -> Audit:
        """The promises on the ledger of a simulated day; and that potentials and mean pay both meet the budget."""
        settled, market, moves = self.simulated_day.settlement, self.market, self.moves
        books = Books(settled.timeline.shifts, settled.timeline.rows, settled.pay, settled.promised, "driver {}".format)
        checks = {check.promise: check for check in audit_ledger(books, Payroll.of(settled), daily=False)}
        if not self.policy.fair:
            return Audit(tuple(checks.values())[:4])
        checks |= {check.promise: check for check in audit_terms(market, self.terms, self.dispatch)}

        def loss(move: int) -> str:
            return f"{describe_move(market, moves, move)} pays {self.pay[move]:,.4f} and costs {moves.cost[move]:,.4f}"

        paid = float((moves.drivers * self.pay).sum())
        owed = (1 - self.policy.commission) * float(moves.income.sum())
        detail = f"its moves pay {paid:,.4f} in all, and drivers' share of income is {owed:,.4f}"
        means = (
            worst_of("mean pay covers each cost", moves.cost - self.pay, MONEY, loss),
            Check("mean pay meets the budget", abs(paid - owed), checks["balanced budget"].allowed, detail),
        )
        return Audit((*checks.values(), *means))
