"""Array contracts: each field of a record declares its dimensions, type and unit once."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ridefair.errors import InputError

Array = NDArray[Any]


def array(dims: str, dtype: type, unit: str = "") -> Any:
    """Declare a field of a `Record` as an array, with its dimension names separated by spaces."""
    return dataclasses.field(metadata={"dims": tuple(dims.split()), "dtype": dtype, "unit": unit})


def optional_array(dims: str, dtype: type, unit: str = "") -> Any:
    """An array that only some records of its kind have. In the others it is empty, and is not stored."""
    metadata = {"dims": tuple(dims.split()), "dtype": dtype, "unit": unit, "optional": True}
    return dataclasses.field(default_factory=lambda: np.zeros(0), metadata=metadata, kw_only=True)


def if_any(values: Array, rows: Array | slice) -> Array:
    """These rows of an optional array."""
    return values[rows] if values.size else values


def read_only(values: Any, dtype: type) -> Array:
    """A contiguous view that cannot be written through."""
    view: Array = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view


def runs(lengths: Array) -> Array:
    """Where each run starts, for runs of these lengths laid end to end, shape (len(lengths) + 1,)."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def ranges(first: Array, lengths: Array) -> Array:
    """The indices first[i], ..., first[i] + lengths[i] - 1 for every i, end to end."""
    start = runs(lengths)
    return np.repeat(first - start[:-1], lengths) + np.arange(start[-1])


def look_up(keys: Array, wanted: Array) -> Array:
    """Where each wanted key stands among sorted `keys`, or -1."""
    if not keys.size:
        return np.full(wanted.size, -1)
    place = np.minimum(np.searchsorted(keys, wanted), keys.size - 1)
    return np.where(keys[place] == wanted, place, -1)


def found_in(values: Array, places: Array, otherwise: float) -> Array:
    """The values at places that `look_up` gave, without a copy of them all."""
    return np.where(places < 0, otherwise, values[places] if values.size else otherwise)


class Record:
    """Base of frozen dataclasses of arrays. It fixes their types and checks that shared dimensions agree."""

    def __post_init__(self) -> None:
        sizes: dict[str, int] = {}
        for field in array_fields(type(self)):
            values = read_only(getattr(self, field.name), field.metadata["dtype"])
            dims = field.metadata["dims"]
            object.__setattr__(self, field.name, values)
            if "optional" in field.metadata and not values.size:
                continue
            expected = tuple(sizes.setdefault(d, n) for d, n in zip(dims, values.shape, strict=False))
            if values.ndim != len(dims) or values.shape != expected:
                raise InputError(
                    f"{type(self).__name__}.{field.name} has shape {values.shape}, which does not fit its "
                    f"dimensions ({', '.join(dims)}) with sizes {sizes}."
                )


class Columns(Record):
    """A record whose arrays all have one row for each of its things."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def take(self, rows: Array | slice) -> Self:
        return type(self)(**{name: if_any(column, rows) for name, column in self._columns()})

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One after another. A part with no rows may lack the optional arrays."""
        parts = [part for part in parts if len(part)] or parts[:1]
        names = (field.name for field in array_fields(cls))
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})

    def _columns(self) -> Iterator[tuple[str, Array]]:
        return ((field.name, getattr(self, field.name)) for field in array_fields(type(self)))


def array_fields(record: type) -> Iterator[dataclasses.Field[Any]]:
    """The fields of a record class that were declared with `array`."""
    return (field for field in dataclasses.fields(record) if "dims" in field.metadata)
