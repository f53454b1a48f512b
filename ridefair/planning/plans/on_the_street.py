"""Plans whose cars move by the minute."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from ridefair.choices import TOP_UP_DAYS
from ridefair.evaluation.service import Comparison, Service, compared, mean_multiplier
from ridefair.evaluation.street import StreetDay, settled_day, with_intervals
from ridefair.evaluation.tracks import Tracks
from ridefair.flow.network import Flow
from ridefair.market.arrays import Array
from ridefair.market.calendar import WEEK_MINUTES, WORKING_DAYS
from ridefair.market.demand import Orders, Requests
from ridefair.market.kinds import OVERTIME, RIDE
from ridefair.market.market import Market
from ridefair.market.plans import Dispatch, Policy, TrainedDispatch
from ridefair.market.unseen import AnyArc
from ridefair.market.week import stretch
from ridefair.pay.audit import MONEY, Audit, Check, describe_move, worst_of
from ridefair.pay.fair import FairPay, fares_as_pay
from ridefair.pay.ledger_audit import Books, audit_ledger
from ridefair.pay.luck import Luck
from ridefair.pay.minimum import RideMinimum, Shortfalls
from ridefair.pay.payroll import Payroll
from ridefair.pay.settling import settle
from ridefair.pay.street import audit_terms, street_pay, terms_of
from ridefair.pay.terms import Terms
from ridefair.planning.notes import street_notes
from ridefair.planning.plans import DayOptions, PaidPlan, PlayedDays, SampleDay
from ridefair.progress import tell
from ridefair.seeds import Stream, generator
from ridefair.street.dispatcher import MinuteDispatcher, Player
from ridefair.street.forecasting.circulation import Valued
from ridefair.street.replanning.hours_ahead import HoursAhead
from ridefair.street.replanning.replanner import Replanner
from ridefair.street.rides import Rides
from ridefair.street.simulation.outcomes import Played
from ridefair.street.timetable import Timetable
from ridefair.street.travel import Travel
from ridefair.street.unbroken import UnbrokenRun

# A small fleet's top-ups differ much between periods, so its budget takes their mean over several.
TOP_UP_REQUESTS, MOST_PERIODS = 150_000, 12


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
        plan = cls(market, policy, dispatch, None, pay, potential)
        if not RideMinimum.of(policy):
            return plan, None
        return dataclasses.replace(plan, potential=plan.shortfalls().factor(policy.commission) * potential), None

    @cached_property
    def terms(self) -> Terms:
        return terms_of(self.market, self.policy, self.dispatch, self.potential)

    @cached_property
    def luck(self) -> Luck:
        return Luck.of(self)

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

    def beside(self, day: StreetDay, player: MinuteDispatcher | UnbrokenRun | None = None) -> Played:
        """The same requests under the status quo."""
        if self.policy == self.policy.status_quo():
            return day.played
        return (player or self.player()).at_a_flat_price(self.dispatch.status_quo).play(day.played.requests)

    def tracks(self, day: StreetDay, beside: Played) -> Tracks | None:
        player = self.player()
        rides = player.timetable.rides if isinstance(player, UnbrokenRun) else player.forecast.rides
        return Tracks.of(self.market, rides, day.played, beside)

    def against_nearest(self, trips: Orders, day: StreetDay, beside: Played, seed: int) -> Comparison:
        """One played day beside the status quo's. Neither its dispatch alone nor the days like it are planned again."""

        def service(dispatcher: Player) -> list[Service]:
            return [Service.of(self.market, dispatcher.play(day.played.requests))]

        nearest, tactics, alone, flat = self.nearest_car(), self.dispatch.tactics, [], []
        if not tactics.at_the_meter:
            alone = service(self.player().at_a_flat_price(tactics))
            flat = service(self.nearest_car(mean_multiplier([day.service])))
        found = compared([day.service], [Service.of(self.market, beside)], alone, flat)
        return with_intervals(found, self.market, trips, self.player(), nearest, seed)

    @cached_property
    def _simulated_on(self) -> tuple[Market, MinuteDispatcher | UnbrokenRun]:
        if not self.market.whole_week:
            return self.market, self.dispatcher
        week = stretch(self.market, 0, WEEK_MINUTES)
        return week, UnbrokenRun(self.timetable, week)

    def _drawn_day(self, *number: int) -> StreetDay:
        (market, player), random = self._simulated_on, generator(self.policy.seed, Stream.SIMULATED_DAY, *number)
        played = player.play(self.timetable.rides.draw(market, 1.0, random)[0])
        return settled_day(dataclasses.replace(self, market=market), self.terms, played)

    @cached_property
    def simulated_day(self) -> StreetDay:
        """A day drawn from the plan's own market, or a week. It is always the same one."""
        return self._drawn_day()

    def shortfalls(self) -> Shortfalls:
        """Over as many periods, or days of one, as it can afford. In a week, each driver works five shifts."""
        minimum, week, shifts = RideMinimum.of(self.policy), self.market.whole_week, self._simulated_on[0].shifts()
        affordable = 1 if week else max(int(TOP_UP_REQUESTS // (self.market.demand.rate.sum() + 1)), 2)
        days, periods = min(affordable, TOP_UP_DAYS), int(np.clip(affordable // TOP_UP_DAYS, 1, MOST_PERIODS))
        needed = np.tile(-self.terms.floor * (shifts.until - shifts.start), (periods, 1))
        for number in range(periods * days):
            day = self._drawn_day(1 + number)
            drives, rows = day.played.drives, day.settlement.timeline.rows
            least = np.where(drives.kind == RIDE, minimum.of_rides(day.played.km, drives.end - drives.start), 0.0)
            fixed = day.settlement.total(np.where(rows.kind == OVERTIME, day.settlement.pay, rows.cost))
            needed[number // days] += (np.bincount(drives.shift, least, len(shifts)) - fixed) / days
        owed, roster = self.terms.ahead(shifts.zone, shifts.start, shifts.until), self.market.shifts()
        # A week's stretch cuts the shifts that cross its end in two.
        owed *= self.terms.ahead(roster.zone, roster.start, roster.until).sum() / max(owed.sum(), 1e-300)
        driver = np.arange(len(shifts)) % max(len(shifts) // (WORKING_DAYS if week else 1), 1)
        by_driver = np.concatenate([np.bincount(driver, period) for period in needed])
        return Shortfalls(np.tile(np.bincount(driver, owed), periods) / periods, by_driver / periods)

    def payroll(self, day: StreetDay, beside: Played) -> Payroll:
        """Its books, beside what drivers would have netted today: on their own fares, under the nearest car."""
        payroll = Payroll.of(day.settlement, self.luck)
        if self.policy == self.policy.status_quo():
            return payroll
        terms = dataclasses.replace(day.settlement.terms, potential=np.zeros((0, 0)))
        today = Payroll.of(settle(terms, day.settlement.timeline.shifts, beside.drives))
        return dataclasses.replace(payroll, under_the_nearest_car=today.on_fares)

    def sample_day(self) -> SampleDay:
        day = self.simulated_day
        return SampleDay(day.figures.unfairness, self.payroll(day, self.beside(day, self._simulated_on[1])))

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
        books = Books(
            settled.timeline.shifts,
            settled.timeline.rows,
            settled.pay,
            settled.by_rule,
            settled.promised,
            settled.unpaid,
            "driver {}".format,
        )
        checks = {check.promise: check for check in audit_ledger(books, Payroll.of(settled), daily=False)}
        if not self.policy.fair:
            return Audit(tuple(checks.values())[:4])
        top_ups = self.shortfalls().top_ups() if RideMinimum.of(self.policy) else 0.0
        checks |= {check.promise: check for check in audit_terms(market, self.terms, self.dispatch, top_ups)}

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
