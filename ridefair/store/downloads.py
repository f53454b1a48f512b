"""Reading a file in a bucket so that each byte is fetched about once.

A table is opened several times, and Parquet is read by jumping about. The libraries fetch far ahead at every open, and
forget it at every close. Here, blocks are kept across opens, and only a long run of reads fetches ahead.
"""

import io
import threading
from collections import OrderedDict
from typing import IO, Any

BLOCK = 1 << 15
KEPT_BLOCKS, MOST_AHEAD = 2048, 256  # That is 64 MiB and 8 MiB.
_kept: OrderedDict[tuple[str, str, int], bytes] = OrderedDict()
_keeping = threading.Lock()


def version_of(facts: dict[str, Any]) -> str | None:
    """What a store says of a file that changes whenever its bytes do, if it says any such thing."""
    tag = facts.get("ETag") or facts.get("etag")
    return f"{tag} {facts['size']}" if tag and facts.get("size") is not None else None


def open_remote(fs: Any, url: str) -> IO[bytes]:
    facts = fs.info(url)
    if facts["type"] == "directory":
        raise IsADirectoryError(url)
    version = version_of(facts)
    if version is None or url.startswith("http"):  # A web server need not give parts of a file.
        return fs.open(url, "rb")
    return io.BufferedReader(_Download(fs, url, version, facts["size"]))


class _Download(io.RawIOBase):
    def __init__(self, fs: Any, url: str, version: str, size: int) -> None:
        self._fs, self._name, self._size = fs, (url, version), size
        self._position = self._run_began = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = max(offset + (0, self._position, self._size)[whence], 0)
        if position != self._position:
            self._position = self._run_began = position
        return position

    def readinto(self, buffer: Any) -> int:
        """It may give less than was asked for, and the buffered reader then asks again."""
        end = min(self._position + len(buffer), self._size)
        if end <= self._position:
            return 0
        first, skip = divmod(self._position, BLOCK)
        data = (_kept.get((*self._name, first)) or self._fetch(first, -(-end // BLOCK)))[skip:][: len(buffer)]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def _fetch(self, first: int, last: int) -> bytes:
        last += min((self._position - self._run_began) // BLOCK // 8, MOST_AHEAD)
        last = next((block for block in range(first + 1, last) if (*self._name, block) in _kept), last)
        data = bytes(self._fs.cat_file(self._name[0], start=first * BLOCK, end=min(last * BLOCK, self._size)))
        with _keeping:
            for start in range(0, len(data), BLOCK):
                _kept[*self._name, first + start // BLOCK] = data[start : start + BLOCK]
            while len(_kept) > KEPT_BLOCKS:
                _kept.popitem(last=False)
        return data
