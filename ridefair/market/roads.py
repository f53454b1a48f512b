"""Where cars can drive, how long it takes and what it costs."""

from dataclasses import dataclass

import numpy as np

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import Array, Record, array

EVERY_SLOT = -1


@dataclass(frozen=True, eq=False)
class Roads(Record):
    """Travel between zones. Slots with the same travel share a layer, so most markets have just one."""

    layer: Array = array("slot", np.int32)
    slots: Array = array("layer origin destination", np.int32, "slots; 0 where there is no road")
    cost: Array = array("layer origin destination", np.float64, "currency per drive")
    km: Array = array("layer origin destination", np.float64, "km")
    minutes: Array = array("layer origin destination", np.float64, "minutes; 0 where only the slots are known")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("slots", "cost", "km", "minutes"):
            values = getattr(self, name)
            if not (np.isfinite(values) & (values >= 0)).all():
                raise InputError(f"Every road's {name} must be a finite number, 0 or more.")

    @classmethod
    def from_rows(
        cls,
        shape: tuple[int, int],
        slot: Array,
        origin: Array,
        destination: Array,
        slots: Array,
        cost: Array,
        km: Array,
        minutes: Array | None = None,
    ) -> "Roads":
        """Roads for `shape` = (slots, zones). A row whose slot is not `EVERY_SLOT` overrides one that is."""
        special = np.unique(slot[slot != EVERY_SLOT])
        zones = shape[1]
        limits.check_limit(
            "Slots with their own travel x zones x zones",
            (special.size + 1) * zones * zones,
            limits.ROAD_CELLS,
            "Give fewer slots their own travel times, or use fewer zones.",
        )
        layer = np.zeros(shape[0], np.int32)
        layer[special] = np.arange(1, special.size + 1)
        usual, own = slot == EVERY_SLOT, slot != EVERY_SLOT

        def spread(column: Array) -> Array:
            dense = np.zeros((special.size + 1, zones, zones), column.dtype)
            dense[:, origin[usual], destination[usual]] = column[usual]
            dense[layer[slot[own]], origin[own], destination[own]] = column[own]
            return dense

        return cls(layer, spread(slots), spread(cost), spread(km), spread(0.0 * km if minutes is None else minutes))

    def durations(self, slot_minutes: float) -> Array:
        """Each road's minutes, shape (layer, origin, destination). Where they are not known, its slots stand in."""
        return np.where(self.minutes > 0, self.minutes, self.slots * slot_minutes)

    def at(self, slot: Array, origin: Array, destination: Array) -> tuple[Array, Array, Array]:
        """The slots, cost and km of these arcs. Slots are 0 where there is no road."""
        zones = self.slots.shape[1]
        index = (self.layer.astype(np.intp) * zones**2)[slot] + (
            np.multiply(origin, zones, dtype=np.int32) + destination
        )
        return self.slots.ravel()[index], self.cost.ravel()[index], self.km.ravel()[index]

    def arcs(self) -> tuple[Array, Array, Array]:
        """The slot, origin and destination of every arc with a road, in that order of sorting."""
        slot, origin, destination = np.nonzero((self.slots > 0)[self.layer])
        return slot.astype(np.int32), origin.astype(np.int32), destination.astype(np.int32)
