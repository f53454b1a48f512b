"""A file or folder on a disk or in a bucket, with the few operations that work the same on both."""

import contextlib
import errno
import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import fsspec

from ridefair.errors import StoreError

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Location:
    """An absolute path or an fsspec URL. It is small and pickles, so graphs carry it in place of data."""

    url: str

    @classmethod
    def of(cls, path: "PathLike | Location") -> "Location":
        if isinstance(path, Location):
            return path
        text = os.fspath(path).removeprefix("file://")
        return cls(text.rstrip("/") if "://" in text else os.path.abspath(os.path.expanduser(text)))

    @property
    def local(self) -> bool:
        return "://" not in self.url

    @property
    def name(self) -> str:
        return os.path.basename(self.url)

    @property
    def fs(self) -> Any:
        if self.local:
            return fsspec.filesystem("file")
        try:
            # Other processes write here too, so a remembered listing would be wrong.
            return fsspec.core.url_to_fs(self.url, use_listings_cache=False)[0]
        except (ImportError, ValueError) as error:
            raise StoreError(
                f"{self.url} cannot be opened: {error}. For s3:// install ridefair with its s3 extra."
            ) from None

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.url}/{name}")

    def __str__(self) -> str:
        with contextlib.suppress(OSError, ValueError):
            if self.local and not (relative := os.path.relpath(self.url)).startswith(".."):
                return relative
        return self.url

    def exists(self) -> bool:
        return os.path.lexists(self.url) if self.local else bool(self.fs.exists(self.url))

    def is_file(self) -> bool:
        return bool(self.fs.isfile(self.url))

    def names(self) -> list[str]:
        """What this folder holds, or nothing if it is not there."""
        try:
            found = os.listdir(self.url) if self.local else self.fs.ls(self.url, detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted(os.path.basename(path.rstrip("/")) for path in found)

    def files(self) -> list[str]:
        """Every file below this folder, as a path from it."""
        root = self.fs._strip_protocol(self.url).rstrip("/") + "/"
        return sorted(path[len(root) :] for path in self.fs.find(self.url) if path.startswith(root))

    def read(self) -> bytes:
        return bytes(self.fs.cat_file(self.url))

    def digest(self) -> str:
        """A fingerprint of the file's bytes."""
        with self.fs.open(self.url, "rb") as file:
            total = hashlib.sha256()
            while block := file.read(1 << 22):
                total.update(block)
        return total.hexdigest()

    @contextlib.contextmanager
    def writer(self, new: bool = False) -> Iterator[IO[bytes]]:
        """Write a file that appears whole or not at all. With `new`, raise FileExistsError if it is there."""
        if not self.local:
            file = self.fs.open(self.url, "xb" if new else "wb", autocommit=False)
            try:
                with file:
                    yield file
            except BaseException:
                file.discard()
                raise
            file.commit()
            return
        os.makedirs(os.path.dirname(self.url), exist_ok=True)
        partial = f"{self.url}.{uuid.uuid4().hex}.partial"
        try:
            with open(partial, "wb") as file:
                yield file
            (os.link if new else os.replace)(partial, self.url)
        finally:
            with contextlib.suppress(FileNotFoundError):
                os.remove(partial)

    def write(self, content: bytes | str, new: bool = False) -> None:
        data = content.encode() if isinstance(content, str) else content
        if self.local:
            with self.writer(new) as file:
                file.write(data)
        else:
            self.fs.pipe_file(self.url, data, mode="create" if new else "overwrite")

    def move(self, target: "Location") -> None:
        """Move a file within one store, over any file that is at `target`."""
        if self.local:
            os.makedirs(os.path.dirname(target.url), exist_ok=True)
            os.replace(self.url, target.url)
        else:
            self.fs.cp_file(self.url, target.url)
            self.fs.rm_file(self.url)

    def remove(self) -> None:
        """Remove a file, or a folder with all that it holds. What is not there is no error."""
        with contextlib.suppress(FileNotFoundError):
            if not self.local:
                self.fs.rm(self.url, recursive=True)
            elif os.path.isdir(self.url) and not os.path.islink(self.url):
                shutil.rmtree(self.url, ignore_errors=True)
            else:
                os.remove(self.url)

    def prune(self) -> None:
        """Remove the empty folders at and below this one."""
        if self.local:
            for folder, _, _ in os.walk(self.url, topdown=False):
                with contextlib.suppress(OSError):
                    os.rmdir(folder)


def explain(error: OSError, where: object) -> StoreError:
    """A failure of the disk or the bucket, in words that say what to do."""
    place = error.filename or where
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "No space left" in str(error):
        return StoreError(
            f"There is no room to write {place}. Free some space, then run the same command again: "
            "it goes on from what was stored."
        )
    return StoreError(
        f"{place} cannot be used: {error.strerror or error}. Check the path and your access to it."
    )
