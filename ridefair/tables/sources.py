"""Opening a file by what it holds, whatever its name: on a disk or in a bucket, plain or compressed."""

import bz2
import contextlib
import gzip
import lzma
import os
import posixpath
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import polars as pl

from ridefair.errors import InputError, RidefairError
from ridefair.store.downloads import open_remote
from ridefair.store.faults import explain, is_remote_fault
from ridefair.store.location import Location
from ridefair.store.paths import absolute

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", ".parq", ".pq", ".xlsx", ".xlsm", ".xls", ".ods")
PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")

ZIP = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_DECOMPRESSORS |= {b"BZh%d" % level: bz2.open for level in range(1, 10)}


@dataclass(frozen=True)
class Source:
    """A file, or one member of a zip file. It is small and pickles."""

    url: str
    member: str | None = None

    @classmethod
    def of(cls, path: Any) -> "Source":
        """From a path, a URL, or anything that has a `url`."""
        if isinstance(path, Source):
            return path
        path = getattr(path, "url", path)
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"A {type(path).__name__} cannot be read here. Give the path or URL of a file.")
        text = os.fspath(path).removeprefix("file://")
        return cls(text if "://" in text else absolute(text))

    def __str__(self) -> str:
        name = self.url
        with contextlib.suppress(OSError, ValueError):
            if "://" not in name and not (relative := os.path.relpath(name)).startswith(".."):
                name = relative
        return name if self.member is None else f"{name} ({self.member})"

    @property
    def fs(self) -> Any:
        return Location(self.url).fs

    def exists(self) -> bool:
        return Location(self.url).exists()

    def _raw(self) -> IO[bytes]:
        return open_remote(self.fs, self.url) if "://" in self.url else open(self.url, "rb")

    def members(self) -> list["Source"]:
        """The tables in this zip file, or the file itself if it is anything else."""
        with explaining(self), self._raw() as file:
            if self.member is not None or file.read(4) != ZIP:
                return [self]
            with zipfile.ZipFile(file) as archive:
                names = sorted(set(archive.namelist()))
        if _WORKBOOK_MEMBERS.intersection(names):
            return [self]
        tables = choose_tables([name for name in names if not name.endswith("/")])
        if not tables:
            raise InputError(f"{self} holds no table. Give a zip file of CSV, Parquet or .xlsx files.")
        return [Source(self.url, name) for name in tables]

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The bytes, unpacked as they are read."""
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(self._raw())
            if self.member is not None:
                file = stack.enter_context(stack.enter_context(zipfile.ZipFile(file)).open(self.member))
            magic = file.read(8)
            file.seek(0)
            for start, decompress in _DECOMPRESSORS.items():
                if magic.startswith(start):
                    file = stack.enter_context(decompress(file))
            yield file

    def packed(self) -> bool:
        """Whether the bytes have to be unpacked, so that a jump into the middle is slow."""
        with self._raw() as file:
            return self.member is not None or file.read(8).startswith(tuple(_DECOMPRESSORS))

    def kind(self) -> str:
        """One of "parquet", "workbook" and "text"."""
        with explaining(self), self.open() as file:
            magic = file.read(4)
        return {b"PAR1": "parquet", ZIP: "workbook", _OLD_WORKBOOK: "workbook"}.get(magic, "text")

    def read(self, limit: int) -> bytes:
        """The whole file, which must be no larger than `limit` bytes."""
        with explaining(self), self.open() as file:
            blocks, size = [], 0
            while size <= limit and (block := file.read(1 << 24)):
                blocks.append(block)
                size += len(block)
        if size > limit:
            raise InputError(f"{self} is larger than the limit of {limit:,} bytes. Give a smaller file.")
        return b"".join(blocks)


def is_hidden(path: str) -> bool:
    return any(part.startswith((".", "_", "~$")) for part in path.split("/"))


def choose_tables(paths: list[str]) -> list[str]:
    """Those of a folder's files, given as paths from it, that look like tables."""
    chosen = []
    for path in paths:
        name = posixpath.basename(path).lower()
        suffix = posixpath.splitext(name)[1]
        if not is_hidden(path) and not name.startswith(("readme", "license", "licence")):
            # Some exports, such as DiDi's, have no suffix at all.
            chosen += [path] * (suffix in ("", *TABLE_SUFFIXES, *PACKED_SUFFIXES))
    return chosen


@contextlib.contextmanager
def explaining(source: object) -> Iterator[None]:
    """Turn whatever a library raises on a missing or damaged file into an error that names the file."""
    try:
        yield
    except (RidefairError, MemoryError):
        raise
    except FileNotFoundError:
        raise InputError(f"{source} does not exist. Check the path.") from None
    except ImportError as error:
        raise InputError(
            f"A library that is needed to read {source} cannot be loaded ({error}). The file is not at fault. Install "
            "what is missing: on Debian, libexpat.so.1 comes with `apt-get install libexpat1`, and a Python package "
            "comes back with `pip install --force-reinstall ridefair`."
        ) from None
    except IsADirectoryError:
        raise InputError(f"{source} is a folder. Give a file.") from None
    except BaseException as error:
        # Parsers written in Rust report some damage as a panic, which is not an Exception.
        panic = isinstance(error, pl.exceptions.PanicException) or type(error).__name__ == "PanicException"
        if not (panic or isinstance(error, Exception)):
            raise
        if "://" in str(source) and is_remote_fault(error):
            raise explain(error, source) from None
        if isinstance(error, OSError) and error.errno is not None and error.filename is not None:
            raise InputError(f"{source} cannot be read: {error.strerror}. Check your access to it.") from None
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
        raise InputError(
            f"{source} cannot be read, and may be damaged or cut short ({cause}). Download or save it again."
        ) from None
