"""Records of arrays as files that NumPy opens, each with a format version. Nothing in one is ever run."""

import io
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import Array, Record, array_fields
from ridefair.store.location import Location
from ridefair.tables.sources import explaining

Made = TypeVar("Made")


@dataclass(frozen=True)
class ArrayFile:
    """One kind of such a file. The last two are what an error says of it."""

    format_version: int
    holds: str
    remedy: str

    def write(self, file: Location, arrays: dict[str, Any]) -> None:
        content = io.BytesIO()
        np.savez_compressed(content, format_version=self.format_version, **arrays)
        file.write(content.getvalue())

    def read(self, file: Location, make: Callable[[dict[str, Array]], Made]) -> Made:
        """What `make` builds of its arrays. If that fails, the file is damaged."""
        with explaining(file):
            content = io.BytesIO(file.read())
        try:
            with zipfile.ZipFile(content) as archive:
                if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
                    raise ValueError
                arrays = {
                    name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                    for name in archive.namelist()
                }
            if (version := int(arrays["format_version"])) <= self.format_version:
                return make(arrays)
        except (zipfile.BadZipFile, zlib.error, InputError, EOFError, KeyError, MemoryError, TypeError, ValueError):
            raise InputError(f"{file} is damaged, or is not a file of {self.holds}. {self.remedy}") from None
        raise InputError(f"{file} has format {version}, which a later release of ridefair wrote. Upgrade ridefair.")


def arrays_of(record: Record, prefix: str = "") -> dict[str, Array]:
    return {prefix + field.name: getattr(record, field.name) for field in array_fields(type(record))}


def fields_in(arrays: dict[str, Array], kind: type[Record], prefix: str = "") -> dict[str, Any]:
    return {each.name: arrays[prefix + each.name] for each in array_fields(kind) if prefix + each.name in arrays}
