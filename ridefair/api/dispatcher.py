"""The live dispatcher, for an operator's own system."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ridefair.api.results import Run
from ridefair.dispatch.assignment import NOBODY, Assigner
from ridefair.errors import InputError
from ridefair.evaluation.replay import pay_on_the_day
from ridefair.market.arrays import Array
from ridefair.market.moves import KINDS
from ridefair.store.location import Location, PathLike
from ridefair.store.runs import StoredRun


class Dispatcher:
    """Prices and assignments from a live run. It keeps no state, so the same question always gets the same answer."""

    def __init__(self, run: Run | PathLike) -> None:
        stored = StoredRun(Location.of(run.path if isinstance(run, Run) else run))
        plan = self._plan = stored.plan
        if not plan.policy.live:
            raise InputError(
                f"{stored.location} is a committed plan, whose routes are fixed. Plan with --dispatch live."
            )
        self._assigner = Assigner(plan.market, plan.moves, plan.dispatch.share, plan.dispatch.value)
        self._number = {zone: number for number, zone in enumerate(plan.market.zones)}
        self._zones = np.array(plan.market.zones, object)
        prices = plan.dispatch.prices
        self._priced = plan.market.arc_key(prices.slot, prices.origin, prices.destination)
        self.assign(0, [], [])  # Loads the compiled rule now, and not in the first slot.

    def price(self, slot: int, origin: object, destination: object) -> float:
        """The price to quote. Every pair of zones with a road has one."""
        start, end = self._numbers([origin]), self._numbers([destination])
        self._check_roads(self._checked(slot), start, end)
        key = self._plan.market.arc_key(np.array([slot]), start, end)[0]
        return float(self._plan.dispatch.prices.price[np.searchsorted(self._priced, key)])

    def assign(
        self,
        slot: int,
        cars: Mapping[Hashable, Any] | pd.Series | Iterable[Any],
        requests: pd.DataFrame | Iterable[tuple[Any, Any]],
    ) -> pd.DataFrame:
        """A move for each free car, wherever it is and however many there are.

        `cars` gives each car's zone, by its name or in a list. `requests` are those that accepted their price, as
        (origin, destination) pairs or a frame with those columns. Within a zone, earlier cars get the better rides.

        Returns a row for each car: `car`, `origin`, `destination`, `kind`, `arrive`, `request` (its position in
        `requests`, or -1), `fare`, `cost` and `pay`.
        """
        if isinstance(cars, pd.DataFrame):
            raise InputError("cars is a data frame. Give its column of zones, indexed by car.")
        named = list(cars.items() if isinstance(cars, Mapping | pd.Series) else enumerate(cars))
        zone = self._numbers(zone for _, zone in named)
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
        origin, destination = self._numbers(origins), self._numbers(destinations)
        self._check_roads(self._checked(slot), origin, destination)

        moves = self._plan.moves
        move, request = self._assigner.assign(int(slot), zone, origin, destination)
        fare = np.where(request != NOBODY, moves.price[move], 0.0)
        return pd.DataFrame(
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

    def _checked(self, slot: int) -> int:
        slots = self._plan.market.slots
        if not (isinstance(slot, Integral) and 0 <= int(slot) < slots):
            raise InputError(f"The slot is {slot!r}. This plan has slots 0 to {slots - 1}.")
        return int(slot)

    def _numbers(self, zones: Iterable[Any]) -> Array:
        try:
            return np.array([self._number[str(zone)] for zone in zones], np.int32)
        except KeyError as error:
            raise InputError(f"The plan has no zone {error}. Leave out cars and requests beyond its zones.") from None

    def _check_roads(self, slot: int, origin: Array, destination: Array) -> None:
        missing = np.flatnonzero(self._plan.market.roads.at(np.full(origin.size, slot), origin, destination)[0] == 0)
        if missing.size:
            start, end = self._zones[[origin[missing[0]], destination[missing[0]]]]
            raise InputError(f"There is no road from {start!r} to {end!r} in slot {slot}, so that ride has no price.")
