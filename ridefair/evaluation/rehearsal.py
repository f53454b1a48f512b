"""What a live plan will earn on days outside its fit, by cross-validation on the days inside it.

A plan earns more on the days that it was fitted to: its prices sit on their fares, and its cars wait where their riders
happened to be. A *rehearsal* fits and plans without a fold of the observed days, and then plays them all. A day is
held out of one rehearsal and fitted in the others, and the difference in what it earns is what the fit flatters.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ridefair.dispatch.assignment import NOBODY, Assigner
from ridefair.dispatch.training import Trainer
from ridefair.evaluation.replay import play_live
from ridefair.market.arrays import Array, Record, array
from ridefair.market.calendar import WORKING_DAYS, weekday
from ridefair.market.market import Market, apportion
from ridefair.market.observed import Observed
from ridefair.market.outlook import Outlook
from ridefair.market.plans import Dispatch
from ridefair.progress import tell
from ridefair.seeds import Stream, generator

FOLDS = 5
ENOUGH_HELD_OUT = 8_000  # After the first two, folds are rehearsed until this many trips have been held out.
FEWEST_TRIPS = 50  # With fewer, a rehearsal's answer is all noise.
LEVELS = np.array([0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2, 3])
SPREADS = np.linspace(0, 0.8, 41)
MEAN_LEVELS = np.geomspace(0.1, 2, 150)
_RANKS = 64
# A day is unusual if its count is this many standard deviations from the median, and few others are.
FEWEST_TO_SCREEN, FAR, USUAL_SPREAD, MOST_UNUSUAL = 8, 2.5, 0.08, 0.2


@dataclass(frozen=True, eq=False)
class Rehearsal(Record):
    """The real days, and simulated days at each of `LEVELS`, under a plan that has not seen one fold."""

    held: Array = array("played_day", np.bool_)
    requests: Array = array("played_day", np.int64)
    earned: Array = array("played_day", np.float64, "currency")
    revenue: Array = array("level", np.float64, "currency")
    variance: Array = array("level", np.float64, "currency squared")


def folds_needed(observed: Observed | None) -> int:
    if observed is None or observed.day.size < FEWEST_TRIPS:
        return 0
    folds = int(np.clip(np.unique(observed.day).size, 2, FOLDS))
    return int(np.clip(-(-ENOUGH_HELD_OUT * folds // observed.day.size), 2, folds))


def without_fold(market: Market, fold: int, seed: int) -> tuple[Market, Array]:
    """The market to rehearse in, whose demand has yet to be fitted again, and which of its trips are held out."""
    observed, fleet = market.observed, int(market.drivers.sum())
    assert observed is not None
    days, day = np.unique(observed.day, return_inverse=True)
    if days.size == 1:
        # A lone day is dealt into two half days, each for half of the fleet.
        day, fleet = generator(seed, Stream.HALF_DAYS).permutation(day.size) % 2, -(-fleet // 2)
        observed = dataclasses.replace(observed, day=day)
    # Folds take days in turn, with a step more each round, so that none gets only the Mondays.
    folds = min(day.max() + 1, FOLDS)
    held = (day + day // folds) % folds == fold
    # An import starts the drivers where its trips begin, so the held-out trips must lose their say in that too.
    state = market.state(observed.slot, observed.origin)
    every, kept = np.bincount(state, minlength=market.states), np.bincount(state, ~held, market.states)
    weight = market.drivers * np.where(every > 0, kept / np.maximum(every, 1), 1 - held.mean()).reshape(
        market.slots, -1
    )
    drivers = apportion(fleet, weight if weight.any() else market.drivers)
    return dataclasses.replace(market, drivers=drivers, observed=observed), held


def rehearse(trainer: Trainer, dispatch: Dispatch, held: Array, seed: int) -> Rehearsal:
    """Play the observed days under the `dispatch` of a `trainer` whose market was fitted without the `held` trips."""
    market, moves, observed = trainer.market, dispatch.moves, trainer.market.observed
    assert observed is not None
    assigner, ends = Assigner(market, dispatch), np.stack([observed.origin, observed.destination])
    price = dispatch.prices.on(market, observed.slot, observed.origin, observed.destination)
    if market.meter:  # It is rehearsed at the meter, which every observed rider paid.
        price = np.where(np.isnan(price), np.nan, observed.value)
    accepts = observed.value >= price
    if observed.whole:  # A zone that only the held-out trips know would not be there.
        accepts &= np.isin(ends, ends[:, ~held]).all(axis=0)
    days, day = np.unique(observed.day, return_inverse=True)
    earned = np.zeros(days.size)
    for number in range(days.size):
        takers = accepts & (day == number)
        _, move, rider = play_live(assigner, observed.orders(takers), seed)
        earned[number] = price[takers][rider[rider != NOBODY]].sum() - moves.cost[move].sum()
        tell(f"playing observed day {number + 1} of {days.size}")
    repeats = trainer.affordable(0.2 / LEVELS.size, 4, 200)
    simulated, _ = trainer.play(np.repeat(LEVELS, repeats))
    revenue = (simulated.reward - simulated.cost).reshape(LEVELS.size, repeats)
    rising = np.maximum.accumulate(revenue.mean(axis=1))
    return Rehearsal(np.bincount(day, held) > 0, np.bincount(day), earned, rising, revenue.var(axis=1, ddof=1))


def outlook_of(observed: Observed | None, rehearsals: Sequence[Rehearsal]) -> Outlook:
    """The mean level and the spread at which simulated days earn what unseen ones do, and vary as much."""
    if observed is None:
        return Outlook()
    days, of_all = observed.date.size, _excess_variation(observed.requests)
    if not rehearsals:
        return Outlook(1.0, _spread(of_all), days)
    real = _as_if_unseen(rehearsals, int(observed.requests.sum()))
    revenue, variance = np.mean([(each.revenue, each.variance) for each in rehearsals], axis=0)

    def matched(spread: float) -> tuple[float, float]:
        """The mean level that earns what the real days do, and the variance of revenue there."""
        levels = Outlook(1.0, spread).levels(_RANKS)
        earned = np.interp(MEAN_LEVELS[:, None] * levels, LEVELS, revenue).mean(axis=1)
        level = float(np.interp(real.mean(), earned, MEAN_LEVELS)) if earned[-1] > earned[0] else 1.0
        between, within = (np.interp(level * levels, LEVELS, curve) for curve in (revenue, variance))
        return level, float(between.var() + within.mean())

    # Revenue also varies with where riders go and what they pay, which their number does not show.
    of_played = _excess_variation(rehearsals[0].requests)
    spread = _spread(of_played)
    if real.size > 2:
        reached = np.maximum.accumulate([matched(each)[1] for each in SPREADS])
        spread = max(spread, float(np.interp(real.var(ddof=1), reached, SPREADS)))
    return Outlook(matched(spread)[0], _spread(np.expm1(spread**2) + of_all - of_played), days)


def weekly_outlook(observed: Observed | None) -> Outlook:
    """A week's market has each day's own level, and no holiday. Its Mondays to Thursdays show how days stray."""
    if observed is None:
        return Outlook()
    alike = observed.requests[weekday(observed.date) < WORKING_DAYS - 1]
    return Outlook(1.0, _spread(_excess_variation(alike)) if alike.any() else 0.0, observed.date.size)


def ordinary_outlook(observed: Observed | None) -> Outlook:
    """From the counts of the observed days, without a few that lie far from all others.

    A holiday is known ahead, and should not lower the pay of every ordinary day. Many such days are a pattern,
    and are kept.
    """
    if observed is None or observed.requests.size < FEWEST_TO_SCREEN:
        return outlook_of(observed, ())
    count, middle = observed.requests, np.median(observed.requests)
    sd = max(1.4826 * np.median(np.abs(count - middle)), np.sqrt(middle), USUAL_SPREAD * middle)
    usual = np.abs(count - middle) <= FAR * sd
    if usual.all() or (~usual).mean() > MOST_UNUSUAL or not count[usual].any():
        return outlook_of(observed, ())
    level, spread = float(count[usual].mean() / count.mean()), _spread(_excess_variation(count[usual]))
    return Outlook(level, spread, int(usual.sum()), int((~usual).sum()))


def _as_if_unseen(rehearsals: Sequence[Rehearsal], fitted_trips: int) -> Array:
    """What each played day would have earned under a plan that was fitted on this many trips of other days."""
    requests = rehearsals[0].requests
    held, earned = np.array([each.held for each in rehearsals]), np.array([each.earned for each in rehearsals])
    fitted, tested = (earned * ~held).sum(axis=0) / (~held).sum(axis=0), held.any(axis=0)
    flattery = (fitted[tested].sum() - earned[held].sum()) / requests[tested].sum()
    # The plan itself is fitted on more trips than a rehearsal, and flattery falls with the root of their number.
    left = np.sqrt(min((requests * ~held).sum(axis=1).mean() / fitted_trips, 1))
    return np.where(tested, (earned * held).sum(axis=0) + flattery * requests, fitted) - left * flattery * requests


def _excess_variation(requests: Array) -> float:
    """The variance of the days' levels, as a share of their squared mean: what counts vary beyond Poisson noise."""
    if requests.size < 2 or not requests.any():
        return 0.0
    return float(max(requests.var(ddof=1) - requests.mean(), 0) / requests.mean() ** 2)


def _spread(variation: float) -> float:
    return float(np.sqrt(np.log1p(max(variation, 0))))
