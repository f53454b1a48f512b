"""What an operator should be told about a plan before believing its figures."""

from collections.abc import Callable

import numpy as np

from ridefair.curves.valuations import Valuations, acceptance
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.kinds import RIDE, WAIT
from ridefair.market.plans import Plan
from ridefair.market.steps import step_note, valuation_step
from ridefair.market.stops import DRAWN_POINTS
from ridefair.market.tactics import Tactics
from ridefair.street.travel import Travel

FEW_RIDERS = 0.5  # A plan that serves under this share of its requests says why.
OUT_OF_REACH = 0.005  # A street plan says so if no car could reach this share of its requests.
BUSY = 0.7  # A fleet that drives for this share of its time has no cars to spare.
THIN = 5.0  # With fewer requests than this on an arc, a car that is sent ahead often finds no rider.


def plan_notes(plan: Plan, rides: float, shortfall: Callable[[float], str]) -> list[str]:
    """Those that any plan may need. `shortfall` is its own kind's reason for serving few of so many requests."""
    notes, demand = [], plan.market.demand
    requests, which = float(demand.rate.sum()), "requests"
    if plan.market.meter:
        requests = _who_pay(demand, demand.meter)
        which = "requests that would accept the meter"
    if rides < FEW_RIDERS * requests:
        cause = _market_s_fault(plan, requests) or shortfall(requests)
        notes.append(f"This plan serves only {rides:,.0f} of {requests:,.0f} {which}. {cause}")
    observed = plan.market.observed
    if plan.policy.prices == "optimal" and observed and (step := valuation_step(demand, observed.date.size)):
        notes.append(step_note(step))
    return notes


def street_notes(plan: Plan, tactics: Tactics, travel: Travel) -> list[str]:
    notes = []
    if tactics.nearest and plan.policy.dispatch != "nearest":
        notes.append("No dispatch was found that beats the nearest car on simulated days, so the plan keeps that.")
    market, patience = plan.market, plan.policy.patience or 0.0
    demand = market.demand
    beyond = np.where(travel.in_reach(demand.slot, demand.origin), 0.0, demand.rate)
    if market.stops and market.stops.drawn:
        notes.append(DRAWN_POINTS)
    if not market.stops and (share := beyond.sum() / (demand.rate.sum() or 1.0)) >= OUT_OF_REACH:
        worst = market.zones[np.bincount(demand.origin, beyond).argmax()]
        notes.append(
            f"No car can reach {share:.1%} of requests within {patience:g} minutes, most of all in zone {worst!r}, as "
            "a pick-up takes half of a zone's own road. Give a longer --patience, or shorten that road in travel.csv."
        )
    if plan.market.mix:
        notes.append(f"On its simulated days, {plan.market.mix}.")
    if plan.market.wait_cost:
        notes.append("The market's wait_cost has no part on the street, where only driving costs.")
    return notes


def _market_s_fault(plan: Plan, requests: float) -> str | None:
    """A reason for serving few riders that no dispatch could mend, and the option that helps."""
    market = plan.market
    if not market.drivers.any():
        return "The market has no drivers. Import it with --drivers, or add some to drivers.csv."
    if _who_pay(market.demand, market.roads.at(*market.demand.arcs)[1]) / requests < FEW_RIDERS:
        return "Most rides cost more to drive than their riders would pay. Check the import's --cost-per-km."
    return None


def _who_pay(demand: Demand, price: Array) -> float:
    return float((demand.rate * acceptance(Valuations.of(demand), price)).sum())


def shortfall_by_slots(plan: Plan, requests: float) -> str:
    market, moves, demand = plan.market, plan.moves, plan.market.demand
    on_duty = (market.drivers.sum(axis=1) * np.arange(market.slots, 0, -1)).sum()
    slots_driven = moves.drivers * (np.minimum(moves.arrive, market.slots) - moves.slot)
    riders = moves.riders()
    sent = moves.drivers[moves.kind == RIDE].sum()
    if not (plan.policy.live or demand.known) and (demand.rate**2).sum() / requests < THIN:
        in_vain = f", and {1 - riders.sum() / sent:.0%} of them find none" if sent else ""
        return (
            f"Most arcs see few requests in a slot. Committed cars are sent before a rider is known{in_vain}. Plan "
            "with --dispatch live, or import with longer slots (--slot-minutes) or larger zones."
        )
    if slots_driven[moves.kind < WAIT].sum() > BUSY * on_duty:
        return "The cars are seldom idle, so the fleet is small for this demand. Import with more --drivers."
    if _who_pay(demand, np.array(plan.dispatch.prices.on(market, *demand.arcs))) / requests < (1 + FEW_RIDERS) / 2:
        better = "Try --prices optimal." if plan.policy.prices != "optimal" else "More --drivers would lower them."
        if market.meter:
            better = "A higher --keep-volume or a lower --max-multiplier would lower them."
        return f"Many riders decline its prices. {better}"
    return (
        "Riders are spread thinly, and a car serves only its own zone and slot. Import with more --drivers, larger "
        "zones (--grid-km) or longer slots (--slot-minutes)."
    )
