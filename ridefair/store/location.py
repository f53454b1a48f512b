"""A file or folder on a disk or in a bucket, with the few operations that work the same on both."""

import contextlib
import errno
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import IO, Any, TypeVar, cast

import fsspec

from ridefair.errors import InputError
from ridefair.store.buckets import create, file_system
from ridefair.store.downloads import version_of
from ridefair.store.faults import explain, explained
from ridefair.store.paths import absolute, scratch_name

__all__ = ["Location", "PathLike", "explain"]

PathLike = str | os.PathLike[str]
# The ending of a file that is still being written.
PARTIAL = ".partial"
# How many requests a bucket is sent at once.
REQUESTS = 8
# What a disk such as exFAT answers to a call that it does not have.
_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS)
Answer = TypeVar("Answer")
Method = TypeVar("Method", bound=Callable[..., Any])


def _plainly(method: Method) -> Method:
    """A bucket's failures become errors that name the place, as a disk's already do."""

    @functools.wraps(method)
    def wrapped(self: "Location", *args: Any, **options: Any) -> Any:
        if self.local:
            return method(self, *args, **options)
        with explained(self.url, FileNotFoundError, FileExistsError):
            return method(self, *args, **options)

    return cast(Method, wrapped)


@dataclass(frozen=True)
class Location:
    """An absolute path or an fsspec URL. It is small and pickles, so graphs carry it in place of data."""

    url: str
    private: bool = field(default=False, compare=False)  # Whether files written at or below it are their owner's only.

    @classmethod
    def of(cls, path: "PathLike | Location") -> "Location":
        if isinstance(path, Location):
            return path
        text = os.fspath(path).removeprefix("file://")
        if not text or "\0" in text or text.endswith("://"):
            raise InputError(f"{text!r} is no path. Give a file, a folder, or a URL such as s3://bucket/name.")
        return cls(text.rstrip("/") if "://" in text else absolute(text))

    @property
    def local(self) -> bool:
        return "://" not in self.url

    @property
    def name(self) -> str:
        return os.path.basename(self.url)

    @property
    def fs(self) -> Any:
        return fsspec.filesystem("file") if self.local else file_system(self.url)

    @property
    def parent(self) -> "Location":
        return Location(os.path.dirname(self.url), self.private)

    def owner_only(self) -> "Location":
        """The same place, for pay or positions. A bucket has its own rules of access, and Windows the folder's."""
        return Location(self.url, True)

    def draft(self) -> "Location":
        """A place beside this one, in which to write it."""
        return self.parent / f"{self.name[:12]}.{scratch_name()}{PARTIAL}"

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.url}/{name}", self.private)

    def __str__(self) -> str:
        with contextlib.suppress(OSError, ValueError):
            if self.local and not (relative := os.path.relpath(self.url)).startswith(".."):
                return relative
        return self.url

    @_plainly
    def _facts(self) -> dict[str, Any]:
        """Nothing if it is not there. The library's own `isfile` would say that of a refusal too."""
        try:
            return dict(self.fs.info(self.url))
        except FileNotFoundError:
            return {}

    def exists(self) -> bool:
        return os.path.lexists(self.url) if self.local else bool(self._facts())

    def is_file(self) -> bool:
        return os.path.isfile(self.url) if self.local else self._facts().get("type") == "file"

    @_plainly
    def modified(self) -> float:
        """When the file was last written, in seconds since 1970."""
        return float(self.fs.modified(self.url).timestamp())

    def version(self) -> str:
        """It changes when the file's bytes do. A bucket knows one, which spares a download."""
        return (None if self.local else version_of(self._facts())) or self.digest()

    @_plainly
    def names(self) -> list[str]:
        """What this folder holds, or nothing if it is not there."""
        try:
            found = os.listdir(self.url) if self.local else self.fs.ls(self.url, detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        # A bucket lists a file as holding itself, and so too the marker of a folder that a console made.
        own = "" if self.local else fsspec.core.strip_protocol(self.url).rstrip("/")
        return sorted({os.path.basename(path.rstrip("/")) for path in found if path.rstrip("/") != own})

    @_plainly
    def files(self) -> list[str]:
        """Every file below this folder, as a path from it."""
        root = fsspec.core.strip_protocol(self.url).rstrip("/") + "/"
        return sorted(path[len(root) :] for path in self.fs.find(self.url) if path.startswith(root))

    @_plainly
    def read(self) -> bytes:
        if self.local:
            with open(self.url, "rb") as file:
                return file.read()
        return bytes(self.fs.cat_file(self.url))

    @_plainly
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
            with tempfile.TemporaryDirectory(prefix="ridefair-") as folder:
                with open(spool := os.path.join(folder, "upload"), "wb") as file:
                    yield file
                with explained(self.url, FileExistsError):
                    self._upload(functools.partial(self.fs.put_file, spool, self.url), new)
            return
        os.makedirs(os.path.dirname(self.url), exist_ok=True)
        partial, mode = self.draft().url, 0o600 if self.private else 0o666
        try:
            with open(partial, "wb", opener=functools.partial(os.open, mode=mode)) as file:
                yield file
                if new:  # It records a decision, which must not come back empty after a power cut.
                    file.flush()
                    _sync(file.fileno())
            (_create if new else os.replace)(partial, self.url)
        except OSError as error:
            if error.errno is not None and error.filename in (None, partial):
                error.filename = self.url
            raise
        finally:
            with contextlib.suppress(FileNotFoundError):
                os.remove(partial)

    @_plainly
    def write(self, content: bytes | str, new: bool = False) -> None:
        data = content.encode() if isinstance(content, str) else content
        if self.local:
            with self.writer(new) as file:
                file.write(data)
        else:
            self._upload(functools.partial(self.fs.pipe_file, self.url, data), new)

    def _upload(self, upload: Callable[..., object], new: bool) -> None:
        if new:
            create(lambda: upload(mode="create"), self.url)
        else:
            upload(mode="overwrite")

    def is_held(self) -> bool:
        """Whether a program keeps this file from being replaced, as Excel does on Windows.

        Moving a file onto itself changes nothing, and fails just where any other move would.
        """
        try:
            if self.local and self.is_file():
                os.replace(self.url, self.url)
        except PermissionError:
            return True
        return False

    @_plainly
    def move(self, target: "Location") -> None:
        """Move a file within one store, over any file that is at `target`."""
        if self.local:
            os.makedirs(os.path.dirname(target.url), exist_ok=True)
            os.replace(self.url, target.url)
        else:
            self.fs.cp_file(self.url, target.url)
            self.fs.rm_file(self.url)

    @_plainly
    def remove(self) -> None:
        """Remove a file, or a folder with all that it holds. What is not there is no error."""
        with contextlib.suppress(FileNotFoundError):
            if not self.local:
                # `rm` would read a name such as run[1] as a pattern, which matches run1.
                self.each(self.fs.rm_file, self.fs.find(self.url))
            elif os.path.isdir(self.url) and not os.path.islink(self.url):
                shutil.rmtree(self.url, ignore_errors=True)
            else:
                os.remove(self.url)

    def each(self, function: Callable[[Any], Answer], items: Iterable[Any]) -> list[Answer]:
        """Map over work in this store: in turn on a disk, and side by side where each request is slow."""
        if self.local:
            return list(map(function, items))
        with ThreadPoolExecutor(REQUESTS) as pool:
            return list(pool.map(function, items))

    def prune(self) -> None:
        """Remove the empty folders at and below this one."""
        if self.local:
            for folder, _, _ in os.walk(self.url, topdown=False):
                with contextlib.suppress(OSError):
                    os.rmdir(folder)

    def flush(self) -> None:
        """Make this folder, and what it directly holds, outlast a power cut."""
        if self.local and os.name == "posix":
            for path in (*(os.path.join(self.url, name) for name in self.names()), self.url):
                try:
                    descriptor = os.open(path, os.O_RDONLY)
                except FileNotFoundError:
                    continue
                try:
                    _sync(descriptor)
                finally:
                    os.close(descriptor)


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def _create(partial: str, path: str) -> None:
    try:
        os.link(partial, path)
    except OSError as error:
        if error.errno not in (errno.EPERM, *_UNSUPPORTED):
            raise
        # A file system with no hard links, such as exFAT. The folder's lock keeps other writers out.
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), path) from None
        os.replace(partial, path)
