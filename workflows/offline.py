"""Revenue and unfairness of optimal and per-km prices, with fair pay and with fares, by fleet size and spread."""

import numpy as np
from study import COLOURS, Study, run

import ridefair

POLICIES = {
    ("optimal", "fair"): "optimal prices, fair pay",
    ("optimal", "fares"): "optimal prices, fares as pay",
    ("per-km", "fares"): "per-km prices, fares as pay",
}


def offline(study: Study) -> None:
    plans = ridefair.compare(
        study.market(),
        study.out / "plans",
        dispatch="committed",
        prices=["optimal", "per-km"],
        what_if=study.what_if(),
        seed=study.settings["seed"],
    ).table
    plans["policy"] = [POLICIES.get(pair) for pair in zip(plans.prices, plans.pay, strict=True)]
    table = plans.dropna(subset="policy")[["drivers_factor", "sd_factor", "policy", "revenue", "unfairness"]]
    study.save_table(table, "offline")

    figure = study.figure(10, 6.5)
    sweeps = (
        ("drivers_factor", "sd_factor", "Fleet, times the market's"),
        ("sd_factor", "drivers_factor", "Spread of valuations, times the market's"),
    )
    measures = {"revenue": "Expected revenue a day (currency)", "unfairness": "Unfairness (share of mean net income)"}
    for row, (measure, unit) in zip(figure.subplots(2, 2, sharey="row"), measures.items(), strict=True):
        for axes, (varied, fixed, label) in zip(row, sweeps, strict=True):
            values = table[table[fixed] == 1].pivot(index=varied, columns="policy", values=measure)
            for place, policy in enumerate(values.columns):
                bars = axes.bar(
                    np.arange(len(values)) + 0.28 * (place - 1),
                    values[policy],
                    0.26,
                    color=COLOURS[place],
                    label=policy,
                )
                axes.bar_label(bars, fmt="{:,.0f}" if measure == "revenue" else "{:.2f}", fontsize=7)
            axes.set(xticks=range(len(values)), xticklabels=[f"{factor:g}" for factor in values.index], xlabel=label)
        row[0].set_ylabel(unit)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.supxlabel(
        "In the market's own model. Where it comes from trips, fares stand in for what riders would pay.", fontsize=9
    )
    study.save_figure(figure, "offline")


if __name__ == "__main__":
    run(offline, __file__)
