"""The one door to Zarr: a group of arrays that is either whole or not there.

Zarr reads a missing chunk as zeros. So a group's own metadata is written last, and holds a checksum of every chunk.
"""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import zarr
from numcodecs import Blosc
from zarr.buffer.cpu import Buffer
from zarr.codecs import BloscCodec
from zarr.storage import LocalStore, MemoryStore

from ridefair.errors import StoreError
from ridefair.market.arrays import Array, array_fields
from ridefair.store.location import Location
from ridefair.store.plain import plain, typed

CHUNK_ITEMS = 1 << 18
WAITING_BYTES = 1 << 24  # Small arrays are gathered, so that a bucket can take them side by side.
STATED_LENGTH = slice(12, 16)  # Where the header of a compressed chunk has its bytes.
Facts = TypeVar("Facts")


@dataclass(frozen=True)
class _Entry:
    """What a group's metadata says of one array."""

    shape: tuple[int, ...]
    dtype: str
    rows: int  # In each chunk.
    checksums: list[int]


class Named(NamedTuple):
    """An array with the names of its dimensions and its unit."""

    values: Array
    dims: tuple[str, ...]
    unit: str = ""


def named(record: Any, prefix: str, own_dims: bool = False) -> dict[str, Named]:
    """A record's arrays, as `prefix_field`. With `own_dims` its dimensions take the prefix too."""
    return {
        f"{prefix}_{field.name}": Named(
            getattr(record, field.name),
            tuple(f"{prefix}_{dim}" if own_dims else dim for dim in field.metadata["dims"]),
            field.metadata["unit"],
        )
        for field in array_fields(type(record))
        if "optional" not in field.metadata or getattr(record, field.name).size
    }


def write_group(location: Location, arrays: Mapping[str, Named], *facts: object) -> None:
    """Write arrays, and the fields of the records `facts`, into ridefair's own folder. A repeat is harmless."""
    (location / "zarr.json").remove()
    contents, waiting = {}, dict[str, Any]()
    for name, (values, dims, unit) in arrays.items():
        rows = max(1, min(len(values), CHUNK_ITEMS // max(values[:1].size, 1)))
        text = values.dtype.kind in "OUT"
        sums = [_checksum(values[at : at + rows]) for at in range(0, len(values), rows)]
        contents[name] = _Entry(values.shape, "T" if text else values.dtype.str, rows, sums)
        if values.size:
            files: dict[str, Any] = {}
            stored = zarr.create_array(
                MemoryStore(files),
                shape=values.shape,
                dtype=str if text else values.dtype,
                chunks=(rows, *values.shape[1:]),
                compressors=BloscCodec(cname="lz4", clevel=3, shuffle="shuffle"),
                chunk_key_encoding={"name": "default", "separator": "."},
                dimension_names=dims,
                attributes={"units": unit} if unit else {},
                config={"write_empty_chunks": True},
            )
            stored[...] = values
            waiting |= {f"{name}/{file}": content for file, content in files.items()}
        if sum(map(len, waiting.values())) > WAITING_BYTES:
            _write_files(location, waiting)
            waiting.clear()
    _write_files(location, waiting)
    (location / "zarr.json").write(group_metadata(*facts, {"contents": contents}))


def _write_files(folder: Location, files: Mapping[str, Any]) -> None:
    """Zarr would ask a bucket much about each array, read run[1] as a pattern, and make paths too long for Windows."""
    folder.each(lambda name: (folder / name).write(files[name].to_bytes()), files)


def group_metadata(*facts: object) -> str:
    attributes = {name: value for record in facts for name, value in plain(record).items()}
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes})


class Group:
    """A stored group. Whatever it returns has been checked against its checksum."""

    def __init__(self, location: Location) -> None:
        self.location = location
        try:
            self._attributes = json.loads((location / "zarr.json").read())["attributes"]
            self._contents = typed(self._attributes["contents"], dict[str, _Entry])
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
            raise self._damaged("zarr.json") from None
        self.key: str | None = self._attributes.get("key")  # The fingerprint of what it was made from.
        self.format_version: object = self._attributes.get("format_version")

    def facts(self, kind: type[Facts]) -> Facts:
        try:
            return typed(self._attributes, kind)
        except ValueError:
            raise self._damaged("zarr.json") from None

    def has(self, name: str) -> bool:
        return name in self._contents

    def read(self, name: str, rows: slice = slice(None)) -> Array:
        """An array, or a range of it along its first dimension."""
        entry = self._contents[name]
        first, last, _ = rows.indices(entry.shape[0])
        if first >= last or 0 in entry.shape:
            return np.zeros((max(last - first, 0), *entry.shape[1:]), entry.dtype)
        size = entry.rows
        low, high = first // size, -(-last // size)
        chunks = [f"c.{chunk}{'.0' * (len(entry.shape) - 1)}" for chunk in range(low, high)]
        try:
            if entry.dtype == "T":
                store = _store(self.location / name, ["zarr.json", *chunks])
                values = np.asarray(zarr.open_array(store, mode="r", zarr_format=3)[low * size : high * size])
            else:
                values = _numbers(self.location / name, entry, chunks)[: entry.shape[0] - low * size]
        except (PermissionError, MemoryError, StoreError):
            raise
        except Exception:  # Each codec has its own way to refuse a cut chunk.
            raise self._damaged(name) from None
        if [_checksum(values[at : at + size]) for at in range(0, len(values), size)] != entry.checksums[low:high]:
            raise self._damaged(name)
        return values[first - low * size : last - low * size]

    def fields(self, record: type, prefix: str, rows: slice = slice(None)) -> dict[str, Any]:
        """The arrays that `named` stored for a record, ready to build it from."""
        names = [
            field.name
            for field in array_fields(record)
            if "optional" not in field.metadata or self.has(f"{prefix}_{field.name}")
        ]
        arrays = self.location.each(lambda name: self.read(f"{prefix}_{name}", rows), names)
        return dict(zip(names, arrays, strict=True))

    def verify(self) -> None:
        self.location.each(lambda name: self.read(name).size, self._contents)

    def _damaged(self, name: str) -> StoreError:
        return StoreError(
            f"{self.location / name} is missing or damaged. Run the command that wrote it again, which repairs it, "
            "or restore it from a copy."
        )


def _numbers(location: Location, entry: _Entry, chunks: list[str]) -> Array:
    """Whole chunks, straight from Zarr's codec. To open an array takes ten times as long as to decode a small one."""
    metadata, *contents = location.each(lambda file: (location / file).read(), ["zarr.json", *chunks])
    if tuple(json.loads(metadata)["shape"]) != entry.shape:
        raise ValueError("It is another array.")
    values = np.empty((len(chunks), entry.rows, *entry.shape[1:]), entry.dtype)
    for chunk, content in zip(values, contents, strict=True):
        if int.from_bytes(content[STATED_LENGTH], "little") != len(content):
            raise ValueError("It is cut short.")  # Blosc would read past its end.
        Blosc().decode(content, chunk.reshape(-1).view(np.uint8))
    return values.reshape(-1, *entry.shape[1:])


def _store(location: Location, files: list[str]) -> Any:
    if location.local:
        return LocalStore(location.url)
    contents = location.each(lambda file: Buffer.from_bytes((location / file).read()), files)
    return MemoryStore(dict(zip(files, contents, strict=True)))


def _checksum(values: Array) -> int:
    if values.dtype.kind in "OUT":
        return zlib.crc32(json.dumps(values.tolist()).encode())
    return zlib.crc32(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
