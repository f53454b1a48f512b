"""The steps of a street plan: values, training, the budget's days, then dispatch. The status quo has them first."""

import dataclasses
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ridefair import progress
from ridefair.evaluation.tally import Tally
from ridefair.folders import layout
from ridefair.folders.layout import DispatchFacts
from ridefair.folders.runs import STATUS_QUO
from ridefair.jobs.inputs import BareMarket, StoredMarket
from ridefair.market.meter import Rules
from ridefair.market.plans import Policy
from ridefair.market.street import StreetRule
from ridefair.planning.policies import dispatch_policy
from ridefair.planning.policies.street import (
    BudgetDays,
    Dispatching,
    Prospects,
    play_budget_days,
    street_dispatch,
    value_cars,
)
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Arrays, Leading, Step, Steps
from ridefair.store.fingerprints import fingerprint
from ridefair.store.groups import Named, named
from ridefair.store.stages import Stage, Stamp
from ridefair.street.days import Outcome
from ridefair.street.tactics import Tactics
from ridefair.street.training import TASKS, Trained, Training
from ridefair.street.trials import Ground, Trial


def add_street(steps: Steps, market: StoredMarket, policy: Policy, brief: bool) -> Stage[DispatchFacts]:
    """Add a street plan's steps up to its dispatch. Training leads its own tasks, so those before it are done here."""
    bare, today = market.bare(observed=True), policy.status_quo()
    own = dispatch_policy(policy) != dispatch_policy(today) or policy.prices != "meter"
    prefix = f"{STATUS_QUO}-" * own
    # Both solves are added first, so that they can run side by side.
    sites = [_site(steps, bare, each, name, brief) for each, name in [(today, prefix), *[(policy, "")] * own]]
    trained = steps.lead(_Train(sites[0], True, Rules(), None, 0.0), f"{prefix}training")
    days = _budget_days(steps, sites[0], Rules(), trained, trained, prefix)
    dispatch = steps.add(_Dispatch(sites[0], Rules(), trained, days, trained, days), STATUS_QUO if own else None)
    if not own:
        return dispatch
    rules = policy.rules()
    training = _Train(sites[1], policy.dispatch == "nearest", rules, trained, policy.keep_cheapest or 0.0)
    better = steps.lead(training, "training")
    return steps.add(
        _Dispatch(sites[1], rules, better, _budget_days(steps, sites[1], rules, better, trained, ""), trained, days)
    )


@dataclass(frozen=True)
class _Values(Step[Prospects]):
    market: BareMarket
    rules: Rules
    brief: bool
    label, facts = "values", Prospects

    def make(self) -> tuple[Arrays, Prospects]:
        valued, prospects = value_cars(self.market.load(), self.rules)
        if self.brief:
            prospects = dataclasses.replace(prospects, effort=prospects.effort.brief(self.rules == Rules()))
        return {"value": Named(valued.value, ("step", "zone"), "currency")} | named(valued.flow, "flow"), prospects


@dataclass(frozen=True)
class _Site:
    """Where a plan's ground is stored."""

    market: BareMarket
    values: Stage[Prospects]
    patience: float
    seed: int

    def ground(self) -> Ground:
        """A worker plays hundreds of trials on one ground, and so keeps the last."""
        key = fingerprint(self)
        with _loading:
            if key not in _last_ground:
                _last_ground.clear()
                value, bonus = self.values.open().read("value"), self.values.facts().bonus
                _last_ground[key] = Ground(self.market.load(), value, bonus, self.patience, self.seed)
            return _last_ground[key]

    def play(self, trial: Trial) -> list[Outcome]:
        return self.ground().outcomes(trial)


_last_ground: dict[str, Ground] = {}
_loading = threading.Lock()


def _site(steps: Steps, market: BareMarket, policy: Policy, prefix: str, brief: bool) -> _Site:
    rule, rules = dispatch_policy(policy), policy.rules()
    assert isinstance(rule, Dispatching)
    # Values are those of the best price on each arc, and know only whether there is a volume to keep.
    rules = dataclasses.replace(rules, volume=float(rules.volume > 0), surge=False)
    return _Site(market, steps.add(_Values(market, rules, brief), f"{prefix}values"), rule.patience, rule.seed)


@dataclass(frozen=True)
class _Train(Leading[Trained]):
    site: _Site
    nearest: bool
    rules: Rules
    today: Stage[Trained] | None
    keep_cheapest: float
    label, facts = "training", Trained

    def lead(self, runner: Runner) -> Trained:
        prospects, known = self.site.values.facts(), dict[Trial, list[Outcome]]()
        today = Tactics(*self.today.facts().tactics) if self.today else None
        runner.foresee(prospects.effort.seconds / (4 if self.nearest else 1))

        def play(trials: Sequence[Trial]) -> list[list[Outcome]]:
            new = [trial for trial in dict.fromkeys(trials) if trial not in known]
            known.update(
                zip(new, runner.run([runner.task("trial", self.site.play, trial) for trial in new]), strict=True)
            )
            return [known[trial] for trial in trials]

        with progress.listening(runner.display.note):
            training = Training(
                play, prospects.effort, prospects.outlook, self.rules, today, self.site.seed, self.keep_cheapest
            )
            return training.best(self.nearest, prospects.bonus)


@dataclass(frozen=True)
class _Days(Step[BudgetDays]):
    site: _Site
    rules: Rules
    trained: Stage[Trained]
    today: Stage[Trained]
    part: int
    label, facts = "days", BudgetDays

    def make(self) -> tuple[Arrays, BudgetDays]:
        prospects = self.site.values.facts()
        part = prospects.effort.budget(prospects.outlook)[self.part]
        tally, days = play_budget_days(self.site.ground(), self.trained.facts(), self.today.facts(), self.rules, part)
        return named(tally, "tally"), days


def _budget_days(
    steps: Steps, site: _Site, rules: Rules, trained: Stage[Trained], today: Stage[Trained], prefix: str
) -> tuple[Stage[BudgetDays], ...]:
    return tuple(steps.add(_Days(site, rules, trained, today, part), f"{prefix}days-{part}") for part in range(TASKS))


@dataclass(frozen=True)
class _Dispatch(Step[DispatchFacts]):
    site: _Site
    rules: Rules
    trained: Stage[Trained]
    days: tuple[Stage[BudgetDays], ...]
    today: Stage[Trained]
    todays_days: tuple[Stage[BudgetDays], ...]
    label, facts = "dispatch", DispatchFacts

    def make(self) -> tuple[Arrays, DispatchFacts]:
        values, trained = self.site.values.open(), self.trained.facts()
        rule = StreetRule(values.read("value"), np.array(trained.tactics), np.array(self.today.facts().tactics))
        tally = Tally.joined([Tally(**part.open().fields(Tally, "tally")) for part in self.days])
        days, today = ([part.facts() for part in parts] for parts in (self.days, self.todays_days))
        dispatch, figures = street_dispatch(self.site.ground(), rule, self.rules, trained, tally, days, today)
        figures = dataclasses.replace(figures, outlook=self.site.values.facts().outlook)
        seconds = values.facts(Stamp).seconds + self.trained.open().facts(Stamp).seconds
        return layout.dispatch_arrays(dispatch, layout.load_flow(values)), DispatchFacts(figures, 0.0, seconds)
