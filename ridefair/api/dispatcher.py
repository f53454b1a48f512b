"""The live dispatcher, for an operator's own system."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ridefair.api.arguments import public
from ridefair.api.results import Run
from ridefair.dispatch.assignment import NOBODY, Assigner
from ridefair.errors import InputError
from ridefair.evaluation.replay import pay_on_the_day
from ridefair.folders.runs import StoredRun
from ridefair.market.arrays import Array
from ridefair.market.kinds import KINDS
from ridefair.market.meter import in_cents
from ridefair.operating.places import Locator
from ridefair.planning.plans.by_slots import SlotPlan
from ridefair.store.location import Location, PathLike
from ridefair.trips.orders import UNKNOWN


class Dispatcher:
    """Prices and assignments from a live run. It keeps no state, so the same question always gets the same answer.

    Args:
        run: A live run, or its folder.
    """

    @public
    def __init__(self, run: Run | PathLike) -> None:
        stored = StoredRun(Location.of(run.path if isinstance(run, Run) else run))
        plan = self._plan = stored.plan
        if not isinstance(plan, SlotPlan):
            raise InputError(f"{stored.location} dispatches by the minute. Open it with `ridefair.StreetDispatcher`.")
        if plan.fixes_routes:
            raise InputError(
                f"{stored.location} is a committed plan, whose routes are fixed. Plan with --dispatch live."
            )
        self._assigner = Assigner(plan.market, plan.dispatch)
        self._numbers = Locator(plan.market).named
        self._zones = np.array(plan.market.zones, object)
        prices = plan.dispatch.prices
        self._priced = plan.market.arc_key(prices.slot, prices.origin, prices.destination)
        self.assign(0, [], [])  # Loads the compiled rule now, and not in the first slot.

    def price(self, slot: int, origin: object, destination: object, meter: float | None = None) -> float:
        """The price to quote. Every pair of zones with a road has one.

        Args:
            slot: The slot of the request, from 0.
            origin: The zone where it starts.
            destination: The zone where it ends.
            meter: In a meter market, the trip's own fare today. The answer is then its multiplier times that, in whole
                cents. Without it, the answer is for a trip with the arc's mean fare.
        """
        start, end, faults = self._arcs(self._checked(slot), [origin], [destination])
        if faults:
            raise InputError(faults[0])
        key = self._plan.market.arc_key(np.array([slot]), start, end)[0]
        if meter is not None:
            return float(self._fares(slot, start, end, [meter])[0])
        return float(self._plan.dispatch.prices.price[np.searchsorted(self._priced, key)])

    def assign(
        self,
        slot: int,
        cars: Mapping[Hashable, Any] | pd.Series | Iterable[Any],
        requests: pd.DataFrame | Iterable[tuple[Any, Any]],
        *,
        set_aside: bool = False,
    ) -> pd.DataFrame:
        """A move for each free car, wherever it is and however many there are.

        Args:
            slot: The slot, from 0.
            cars: Each car's zone, by the car's name or in a list. Within a zone, earlier cars get the better rides.
            requests: Those that accepted their price, as (origin, destination) pairs or a frame with those columns.
                In a meter market, a column `meter` gives each ride its own fare.
            set_aside: What to do with a car or a request outside the plan's zones or roads, which is otherwise an
                error. If true, the others are assigned, and the result's `attrs["set_aside"]` lists each such row: its
                `table` ("cars" or "requests"), its `row` (the car's name, or the request's position) and the `reason`.

        Returns:
            A row for each car: `car`, `origin`, `destination`, `kind`, `arrive`, `request` (its position in
            `requests`, or -1), `fare`, `cost` and `pay`.
        """
        if isinstance(cars, pd.DataFrame):
            raise InputError("cars is a data frame. Give its column of zones, indexed by car.")
        named = list(cars.items() if isinstance(cars, Mapping | pd.Series) else enumerate(cars))
        zone = self._numbers([zone for _, zone in named])
        try:
            pairs = (
                requests[["origin", "destination"]].to_numpy().tolist()
                if isinstance(requests, pd.DataFrame)
                else list(requests)
            )
            origins, destinations = [origin for origin, _ in pairs], [destination for _, destination in pairs]
        except (KeyError, TypeError, ValueError):
            raise InputError(
                "requests must be (origin, destination) pairs, or a frame with those two columns."
            ) from None
        origin, destination, faults = self._arcs(self._checked(slot), origins, destinations)
        unusable = [("cars", named[row][0], _no_zone(named[row][1])) for row in np.flatnonzero(zone == UNKNOWN)]
        unusable += [("requests", row, reason) for row, reason in faults.items()]
        if unusable and not set_aside:
            raise InputError(f"{unusable[0][2]} Leave out such cars and requests, or pass set_aside=True.")
        named, zone = [car for car, known in zip(named, zone != UNKNOWN, strict=True) if known], zone[zone != UNKNOWN]
        usable = np.delete(np.arange(origin.size), list(faults))

        moves = self._plan.moves
        move, request = self._assigner.assign(int(slot), zone, origin[usable], destination[usable])
        request = np.append(usable, NOBODY)[request]
        fare = np.where(request != NOBODY, moves.price[move], 0.0)
        fare = in_cents(fare) if self._plan.market.meter else fare
        if self._plan.market.meter and isinstance(requests, pd.DataFrame) and "meter" in requests:
            rider = request[request != NOBODY]
            fare[request != NOBODY] = self._fares(
                slot, origin[rider], destination[rider], requests["meter"].iloc[rider]
            )
        assigned = pd.DataFrame(
            {
                "car": [name for name, _ in named],
                "origin": self._zones[zone],
                "destination": self._zones[moves.destination[move]],
                "kind": np.array(KINDS, object)[moves.kind[move]],
                "arrive": moves.arrive[move],
                "request": request,
                "fare": fare,
                "cost": moves.cost[move],
                "pay": pay_on_the_day(self._plan, move, fare),
            }
        )
        if set_aside:
            assigned.attrs["set_aside"] = [dict(zip(("table", "row", "reason"), row, strict=True)) for row in unusable]
        return assigned

    def _fares(self, slot: int, origin: Array, destination: Array, meters: Iterable[Any]) -> Array:
        market, meter = self._plan.market, pd.to_numeric(pd.Series(list(meters)), errors="coerce").to_numpy(float)
        if not market.meter:
            raise InputError("This plan has flat prices, and no meter. Leave `meter` out.")
        if not ((meter >= 0) & np.isfinite(meter)).all():
            raise InputError("A `meter` is not a fare. Give each trip's fare today as a number, 0 or more.")
        place = np.searchsorted(self._priced, market.arc_key(np.full(origin.size, slot), origin, destination))
        return in_cents(self._plan.dispatch.prices.multiplier[place] * meter)

    def _checked(self, slot: int) -> int:
        slots = self._plan.market.slots
        if not (isinstance(slot, Integral) and 0 <= int(slot) < slots):
            raise InputError(f"The slot is {slot!r}. This plan has slots 0 to {slots - 1}.")
        return int(slot)

    def _arcs(self, slot: int, origins: list[Any], destinations: list[Any]) -> tuple[Array, Array, dict[int, str]]:
        """The zones' numbers, and what is wrong with each pair that has no price."""
        origin, destination = self._numbers(origins), self._numbers(destinations)
        roadless = self._plan.market.roads.at(np.full(origin.size, slot), origin, destination)[0] == 0
        faults = {}
        for row in np.flatnonzero((origin == UNKNOWN) | (destination == UNKNOWN) | roadless).tolist():
            if UNKNOWN in (origin[row], destination[row]):
                faults[row] = _no_zone(origins[row] if origin[row] == UNKNOWN else destinations[row])
            else:
                start, end = self._zones[[origin[row], destination[row]]]
                faults[row] = f"There is no road from {start!r} to {end!r} in slot {slot}, so that ride has no price."
        return origin, destination, faults


def _no_zone(zone: object) -> str:
    return f"The plan has no zone {str(zone)!r}."
