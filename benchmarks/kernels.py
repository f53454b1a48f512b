"""The compiled kernels beside the same work in scalar SciPy, and the dispatcher's answer to one slot."""

from pathlib import Path

import numpy as np
from scipy import optimize, special

import ridefair
from benchmarks.measuring import fastest, show
from ridefair.curves.curves import make_curves
from ridefair.evaluation.sampling import draw_day
from ridefair.learning.history import History
from ridefair.learning.posterior import fit_beliefs
from ridefair.learning.priors import Learning, Prior

# SciPy is timed on a random sample of this many, and its time scaled up to all.
SAMPLE = 300
ARCS, QUOTES_AN_ARC = 100_000, 10


def measure_kernels(folder: Path) -> None:
    market = ridefair.read_market(folder)
    rows = [_curves(market), _update()]
    show(
        f"Kernels, seconds ({folder.name})",
        ["work", "ridefair", "scalar SciPy", "times faster", "answers differ"],
        rows,
    )

    dispatcher, zones = ridefair.Dispatcher(ridefair.plan(market, dispatch="live")), np.array(market.zones)
    orders = draw_day(market.demand, np.random.default_rng(0))
    busiest = np.bincount(orders.slot).argmax()
    requests = list(
        zip(
            zones[orders.origin[orders.slot == busiest]].tolist(),
            zones[orders.destination[orders.slot == busiest]].tolist(),
            strict=True,
        )
    )
    cars = np.repeat(zones, market.drivers.sum(axis=0)).tolist()
    seconds, _ = fastest(lambda: dispatcher.assign(int(busiest), cars, requests))
    print(f"\nDispatcher.assign for {len(cars):,} cars and {len(requests):,} requests: {1000 * seconds:.1f} ms")


def _curves(market: ridefair.Market) -> list[object]:
    demand = market.demand
    make_curves(demand.take(slice(1)))
    ours, curves = fastest(lambda: make_curves(demand))
    arc = np.repeat(np.arange(len(demand)), np.diff(curves.start))
    sample = np.random.default_rng(0).choice(
        np.flatnonzero((demand.sd > 0)[arc] & (demand.value_table < 0)[arc]), SAMPLE
    )

    def best_income(point: int) -> float:
        rate, mean, sd = (float(column[arc[point]]) for column in (demand.rate, demand.mean, demand.sd))
        cars = int(point - curves.start[arc[point]] + 1)

        def loss(price: float) -> float:
            takers = rate * special.ndtr((mean - price) / sd)
            return -price * (takers * special.pdtr(cars - 1, takers) + cars * special.pdtrc(cars, takers))

        return -optimize.minimize_scalar(loss, bounds=(0, max(mean, 0) + 5 * sd), method="bounded").fun

    theirs, incomes = fastest(lambda: np.array([best_income(point) for point in sample]))
    theirs *= arc.size / SAMPLE
    return [
        f"{arc.size:,} points of curves",
        ours,
        theirs,
        theirs / ours,
        f"{np.abs(curves.income[sample] / incomes - 1).max():.0e}",
    ]


def _update() -> list[object]:
    random, arc = np.random.default_rng(0), np.repeat(np.arange(ARCS), QUOTES_AN_ARC)
    prior = Prior(*np.zeros((2, ARCS)), np.arange(ARCS), *np.outer([1.0, 1.0, 10.0, 3.0], np.ones(ARCS)))
    price = random.uniform(4, 16, arc.size)
    accepted = random.normal(random.normal(10, 3, ARCS)[arc], 3) >= price
    history, learning = History.of_quotes(0 * arc, arc, price, accepted), Learning("thompson")
    fit_beliefs(prior, history.take(slice(1)), learning)
    ours, fit = fastest(lambda: fit_beliefs(prior, history, learning))

    def mode(index: int) -> np.ndarray:
        rows = slice(index * QUOTES_AN_ARC, (index + 1) * QUOTES_AN_ARC)
        sign, offered, widths = np.where(accepted[rows], 1, -1), price[rows], learning.widths()

        def loss(point: np.ndarray) -> float:
            z = (10 + 10 * point[0] - offered) / (3 * np.exp(point[1]))
            return ((point / widths) ** 2).sum() / 2 - special.log_ndtr(sign * z).sum()

        return optimize.minimize(loss, np.zeros(2)).x

    theirs, modes = fastest(lambda: np.array([mode(index) for index in range(SAMPLE)]))
    theirs *= ARCS / SAMPLE
    return [
        f"an update of {ARCS:,} arcs",
        ours,
        theirs,
        theirs / ours,
        f"{np.abs(fit.mode[:SAMPLE] - modes).max():.0e}",
    ]
