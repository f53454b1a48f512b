"""Whether Gaussian-Poisson curves are regular, on a grid of spreads and rates with a mean valuation of 1."""

import numpy as np
import pandas as pd
from study import COLOURS, Study, run

import ridefair

# Marginal incomes are differences of numbers near the rate, so a smaller rise than this is rounding.
ROUNDING = 1e-10


def regularity(study: Study) -> None:
    settings, points = study.settings, study.settings["points"]
    sds, rates = (np.linspace(0, settings["highest_sd"], points), np.linspace(0, settings["highest_rate"], points))
    # Each point of the grid is an arc of a market with no drivers, whose plan is then just its curves.
    origin, destination = np.divmod(np.arange(points**2), points)
    pairs = pd.DataFrame({"origin": origin, "destination": destination})
    market = ridefair.make_market(
        slots=1,
        travel=pairs.assign(slots=1, cost=0, km=1),
        drivers=pd.DataFrame({"zone": [0], "slot": [0], "count": [0]}),
        demand=pairs.assign(slot=0, rate=rates[destination], mean=1, sd=sds[origin]),
    )
    curves = ridefair.plan(market, study.out / "curves", report=False).curves
    curves["sd"], curves["rate"] = sds[curves.origin.astype(int)], rates[curves.destination.astype(int)]
    curves["marginal"] = curves.income.diff().where(curves.cars > 1, curves.income)
    curves["rise"] = curves.marginal.diff().where(curves.cars > 1)

    grid = curves.groupby(["sd", "rate"], as_index=False).agg(cars=("cars", "max"), largest_rise=("rise", "max"))
    grid["regular"] = ~(grid.largest_rise > ROUNDING)
    study.save_table(grid, "regularity", show=False)
    print(
        f"{grid.regular.sum():,} of {len(grid):,} curves are regular. "
        f"The largest rise in marginal income is {grid.largest_rise.max():.1e}."
    )

    figure = study.figure(11, 3.8)
    for axes, rate_share in zip(figure.subplots(1, 3, sharey=True), (0.1, 0.4, 1.0), strict=True):
        rate = rates[round(rate_share * (points - 1))]
        for colour, sd_share in zip(COLOURS, (0, 0.2, 0.5, 1), strict=False):
            sd = sds[round(sd_share * (points - 1))]
            curve = curves[(curves.sd == sd) & (curves.rate == rate)]
            axes.plot(curve.cars, curve.marginal, color=colour, marker=".", label=f"sd {sd:.2f}")
        axes.set(title=f"{rate:.1f} requests expected", xlabel="Cars on the arc")
    figure.axes[0].set_ylabel("Marginal income (mean valuations)")
    figure.axes[0].legend(frameon=False)
    study.save_figure(figure, "marginal-income")


if __name__ == "__main__":
    run(regularity, __file__)
