"""The steps of a street plan: values, training, the budget's days, then dispatch. The status quo has them first."""

import dataclasses
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ridefair import progress
from ridefair.evaluation.tally import Tally
from ridefair.flow.network import Flow
from ridefair.folders import layout
from ridefair.folders.layout import StreetFacts
from ridefair.folders.runs import STATUS_QUO
from ridefair.jobs.inputs import BareMarket, StoredMarket
from ridefair.market.meter import Rules
from ridefair.market.plans import CarValues
from ridefair.planning.policies.street import Dispatching
from ridefair.planning.street_stages import BudgetDays, Budgeted, play_budget_days, street_dispatch, value_cars
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Arrays, Leading, Step, Steps
from ridefair.store.fingerprints import fingerprint
from ridefair.store.groups import named
from ridefair.store.stages import Stage, Stamp
from ridefair.street.forecasting.days import day_count, joined_values
from ridefair.street.rides import Rides
from ridefair.street.simulation.outcomes import Outcome
from ridefair.street.simulation.simulator import Simulation, Simulator
from ridefair.street.training.effort import PARTS
from ridefair.street.training.search import Goal, Search, Trained, TrainingSetup
from ridefair.street.travel import Travel

NEAREST_AT_THE_METER = Goal(nearest=True, rules=Rules(), keep_cheapest=0.0)


class StreetSteps:
    """Training leads its own tasks, so the steps before it are done as they are added."""

    def __init__(self, steps: Steps, market: StoredMarket, dispatching: Dispatching) -> None:
        self.steps, self.market, self.dispatching = steps, market.bare(observed=True, stops=True), dispatching
        self.days = day_count(bool(market.facts.whole_week))

    def add(self, rules: Rules) -> Stage[StreetFacts]:
        """A plan's steps up to its dispatch, with prices within these rules."""
        goal = Goal(self.dispatching.nearest, rules, self.dispatching.keep_cheapest)
        if goal.nearest and rules == Rules():
            own = self._trained(self._simulator(rules, ""), NEAREST_AT_THE_METER, None, "")
            return self.steps.add(_Dispatch(own, own))
        prefix = f"{STATUS_QUO}-"
        # Both solves are added first, so that they can run side by side.
        at_the_meter, priced = self._simulator(Rules(), prefix), self._simulator(rules, "")
        status_quo = self._trained(at_the_meter, NEAREST_AT_THE_METER, None, prefix)
        self.steps.add(_Dispatch(status_quo, status_quo), STATUS_QUO)
        return self.steps.add(_Dispatch(self._trained(priced, goal, status_quo.training, ""), status_quo))

    def _simulator(self, rules: Rules, prefix: str) -> "_StoredSimulator":
        # Values are those of the best price on each arc, and know only whether there is a volume to keep.
        rules = dataclasses.replace(rules, volume=float(rules.volume > 0), surge=False)
        days = [_Values(self.market, rules, self.dispatching.effort, day) for day in range(self.days)]
        if self.days == 1:
            values = self.steps.add(days[0], f"{prefix}values")
        else:
            solved = tuple(self.steps.add(each, f"{prefix}values-{each.day}") for each in days)
            values = self.steps.add(_WeekValues(self.market, solved), f"{prefix}values")
        return _StoredSimulator(self.market, values, self.dispatching.patience, self.dispatching.seed)

    def _trained(
        self, simulator: "_StoredSimulator", goal: Goal, status_quo: Stage[Trained] | None, prefix: str
    ) -> "_TrainedStages":
        training = self.steps.lead(_Train(simulator, goal, status_quo), f"{prefix}training")
        parts = (_Days(simulator, goal.rules, training, status_quo or training, part) for part in range(PARTS))
        days = tuple(self.steps.add(part, f"{prefix}days-{part.part}") for part in parts)
        return _TrainedStages(simulator, goal.rules, training, days)


@dataclass(frozen=True)
class _Values(Step[TrainingSetup]):
    market: BareMarket
    rules: Rules
    effort: str
    day: int
    label, facts = "values", TrainingSetup

    def make(self) -> tuple[Arrays, TrainingSetup]:
        valued, setup = value_cars(self.market.load(), self.rules, self.effort, self.day)
        return named(CarValues(value=valued.value, bonus=setup.bonus), "street") | named(valued.flow, "flow"), setup


@dataclass(frozen=True)
class _WeekValues(Step[TrainingSetup]):
    """It keeps no flow, as a week's replan solves its own few hours from nothing."""

    market: BareMarket
    days: tuple[Stage[TrainingSetup], ...]
    label, facts = "values", TrainingSetup

    def make(self) -> tuple[Arrays, TrainingSetup]:
        by_day, setup = [day.open().read("street_value") for day in self.days], self.days[0].facts()
        cars = CarValues(value=joined_values(self.market.load(), by_day), bonus=setup.bonus)
        return named(cars, "street") | named(Flow(*np.zeros((4, 0))), "flow"), setup


@dataclass(frozen=True)
class _StoredSimulator:
    """All that a worker needs to build a market's simulator."""

    market: BareMarket
    values: Stage[TrainingSetup]
    patience: float
    seed: int

    def cars(self) -> CarValues:
        return CarValues(**self.values.open().fields(CarValues, "street"), bonus=self.values.facts().bonus)

    def load(self) -> Simulator:
        """A worker plays hundreds of simulations on one simulator, and so keeps the last."""
        key = fingerprint(self)
        with _loading:
            if key not in _last_loaded:
                _last_loaded.clear()
                market, cars = self.market.load(), self.cars()
                rides = Rides.of(market, Travel.of(market, self.patience))
                _last_loaded[key] = Simulator(market, rides, self.patience, cars, self.seed)
            return _last_loaded[key]

    def play(self, simulation: Simulation) -> list[Outcome]:
        return self.load().outcomes(simulation)


_last_loaded: dict[str, Simulator] = {}
_loading = threading.Lock()


@dataclass(frozen=True)
class _Train(Leading[Trained]):
    simulator: _StoredSimulator
    goal: Goal
    status_quo: Stage[Trained] | None
    label, facts = "training", Trained

    def lead(self, runner: Runner) -> Trained:
        setup, known = self.simulator.values.facts(), dict[Simulation, list[Outcome]]()
        runner.foresee(setup.effort.seconds / (4 if self.goal.nearest else 1))

        def play(simulations: Sequence[Simulation]) -> list[list[Outcome]]:
            new = [each for each in dict.fromkeys(simulations) if each not in known]
            tasks = [runner.task("simulation", self.simulator.play, each) for each in new]
            known.update(zip(new, runner.run(tasks), strict=True))
            return [known[each] for each in simulations]

        status_quo = self.status_quo.facts().tactics if self.status_quo else None
        with progress.listening(runner.display.note):
            return Search(play, setup, self.goal, status_quo, self.simulator.seed).best()


@dataclass(frozen=True)
class _Days(Step[BudgetDays]):
    simulator: _StoredSimulator
    rules: Rules
    training: Stage[Trained]
    status_quo: Stage[Trained]
    part: int
    label, facts = "days", BudgetDays

    def make(self) -> tuple[Arrays, BudgetDays]:
        setup, status_quo = self.simulator.values.facts(), self.status_quo.facts().tactics
        days = setup.effort.budget(setup.outlook)[self.part]
        tally, played = play_budget_days(self.simulator.load(), self.training.facts(), status_quo, self.rules, days)
        return named(tally, "tally"), played


@dataclass(frozen=True)
class _TrainedStages:
    """Where some tactics and their budget's days are stored."""

    simulator: _StoredSimulator
    rules: Rules
    training: Stage[Trained]
    days: tuple[Stage[BudgetDays], ...]

    def load(self) -> Budgeted:
        return Budgeted(self.training.facts(), BudgetDays.joined([part.facts() for part in self.days]))


@dataclass(frozen=True)
class _Dispatch(Step[StreetFacts]):
    own: _TrainedStages
    status_quo: _TrainedStages
    label, facts = "dispatch", StreetFacts

    def make(self) -> tuple[Arrays, StreetFacts]:
        own, simulator = self.own, self.own.simulator
        cars, values, outlook = simulator.cars(), simulator.values.open(), simulator.values.facts().outlook
        tally = Tally.joined([Tally(**part.open().fields(Tally, "tally")) for part in own.days])
        dispatch, figures = street_dispatch(
            simulator.load(), cars, own.rules, outlook, tally, own.load(), self.status_quo.load()
        )
        seconds = values.facts(Stamp).seconds + own.training.open().facts(Stamp).seconds
        facts = StreetFacts(figures, 0.0, seconds, dispatch.tactics.named(), dispatch.status_quo.named(), cars.bonus)
        return layout.dispatch_arrays(dispatch, layout.load_flow(values)) | named(cars, "street"), facts
