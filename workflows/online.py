"""The last day's revenue, the regret and the learning curves of each learner, by fleet size and spread."""

from pandas import DataFrame
from study import COLOURS, Study, run

import ridefair


def online(study: Study) -> None:
    options = {name: study.settings[name] for name in ("days", "learner", "prior_scale", "replications", "seed")}
    learned = ridefair.learn(study.market(), study.out / "learning", what_if=study.what_if(), **options)
    columns = [
        "drivers_factor",
        "sd_factor",
        "learner",
        "optimal",
        "per_km",
        "last_revenue",
        "regret",
        "last_share",
        "regret_share",
    ]
    study.save_table(DataFrame(learned.summary["learners"])[columns], "online")

    markets = learned.table.groupby(["drivers_factor", "sd_factor"], sort=False)
    rows = -(-len(markets) // 3)
    figure = study.figure(11, 3.2 * rows + 0.5)
    for place, ((drivers, sd), curves) in enumerate(markets, 1):
        axes = figure.add_subplot(rows, 3, place)
        for colour, (learner, curve) in zip(COLOURS, curves.groupby("learner", sort=False), strict=False):
            axes.plot(curve.day, curve.revenue, color=colour, label=learner)
            axes.fill_between(curve.day, curve.revenue_low, curve.revenue_high, color=colour, alpha=0.2, linewidth=0)
        axes.axhline(curves.optimal.iloc[0], color="black", linewidth=1, label="optimum")
        axes.axhline(
            curves.per_km.iloc[0], color="grey", linewidth=1, linestyle="--", label="per-km prices, demand known"
        )
        axes.set(title=f"Fleet x {drivers:g}, spread x {sd:g}", xlabel="Day", ylabel="Expected revenue (currency)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    study.save_figure(figure, "online")


if __name__ == "__main__":
    run(online, __file__)
