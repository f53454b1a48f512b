"""A few drivers who start together: their routes, and their pay before and after fair re-allocation."""

import numpy as np
from study import COLOURS, Study, run

import ridefair

MOVE = ["slot", "origin", "destination", "kind", "arrive"]


def reallocation(study: Study) -> None:
    plan = ridefair.plan(study.market(), study.out / "run", seed=study.settings["seed"])
    steps = plan.routes.merge(plan.moves, on=MOVE).sort_values(["driver", "slot"])
    if steps.empty:
        raise ridefair.InputError("The market has no drivers, so there is no pay to show. Give it some.")
    steps["fares"] = steps.income / steps.drivers
    steps["net_before"], steps["net_after"] = steps.fares - steps.cost, steps.pay - steps.cost
    drivers = steps.groupby("driver").agg(
        slot=("slot", "first"),
        zone=("origin", "first"),
        net_before=("net_before", "sum"),
        net_after=("net_after", "sum"),
    )

    # The busiest start, and of its drivers the unluckiest, the luckiest and some between.
    slot, zone = drivers.value_counts(["slot", "zone"], sort=False).idxmax()
    peers = drivers[(drivers.slot == slot) & (drivers.zone == zone)].sort_values("net_before")
    chosen = peers.iloc[np.unique(np.linspace(0, len(peers) - 1, study.settings["drivers"]).round().astype(int))]
    steps = steps[steps.driver.isin(chosen.index)]
    study.save_table(steps[["driver", *MOVE, "cost", "fares", "pay"]], "routes")
    study.save_table(chosen.reset_index(), "net-income")

    figure = study.figure(10, 4)
    panels = {"net_before": "Each keeps their own fares", "net_after": "Fair pay"}
    for axes, (column, title) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
        for place, (driver, route) in enumerate(steps.groupby("driver")):
            style = {"color": COLOURS[place % len(COLOURS)], "marker": "os^Dv<"[place % 6], "markersize": 4}
            axes.plot([slot, *route.arrive], [0, *route[column].cumsum()], label=f"driver {driver}", **style)
        axes.set(title=title, xlabel="Slot")
    figure.axes[0].set_ylabel("Expected net income so far (currency)")
    figure.axes[0].legend(frameon=False)
    figure.suptitle(
        f"{len(chosen)} of the {len(peers)} drivers who start in zone {zone} in slot {slot}", parse_math=False
    )
    study.save_figure(figure, "reallocation")


if __name__ == "__main__":
    run(reallocation, __file__)
