"""The file system behind a URL. A bucket is tried first, to tell a wrong name, key or endpoint at once."""

import random
import time
from collections.abc import Callable, Iterable
from typing import Any

import fsspec

from ridefair.errors import StoreError
from ridefair.store.faults import ENDPOINT, explain, explained, http_status

# Left to themselves, the libraries retry a dead endpoint for minutes.
ANSWER_PATIENCE = 12
CONFLICT_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)  # Seconds. S3 asks that a write which met another be tried again.
S3 = ("s3://", "s3a://")
_answered: set[tuple[Any, str]] = set()


def file_system(url: str) -> Any:
    s3 = url.startswith(S3)
    # Our files are small, and s3fs would ask for each one's size before reading it in parts.
    options = {"max_concurrency": 1} if s3 else {}
    try:
        # Other processes write here too, so a remembered listing would be wrong.
        fs, path = fsspec.core.url_to_fs(url, use_listings_cache=False, **options)
    except (ImportError, ValueError) as error:
        raise StoreError(f"{url} cannot be opened: {error}. For s3:// install ridefair with its s3 extra.") from None
    if s3:
        bucket, _, key = path.partition("/")
        if (fs, bucket) not in _answered:
            _try(fs, url, bucket, key)
            _answered.add((fs, bucket))
    return fs


def create(upload: Callable[[], object], url: str) -> None:
    """Make a write that is on the condition that no file is there, and raise FileExistsError if one is."""
    for pause in (*CONFLICT_PAUSES, None):
        try:
            upload()
            return
        except OSError as error:
            status = http_status(error)
            if status == 412:  # The library knows this answer only in Amazon's own words.
                raise FileExistsError(url) from None
            if status != 409:
                raise
            if pause is None:
                raise StoreError(f"{url} is being written by others all the time. Run the command again.") from None
            time.sleep(pause * random.uniform(0.5, 1.5))


def check_buckets(paths: Iterable[Any]) -> None:
    """Try the buckets among these paths, ahead of a reader that would take their faults for damage."""
    for path in paths:
        if isinstance(url := getattr(path, "url", path), str) and url.startswith(S3):
            file_system(url)


def _try(fs: Any, url: str, bucket: str, key: str) -> None:
    try:
        with explained(url, FileNotFoundError, PermissionError, TimeoutError):
            fs.call_s3("list_objects_v2", Bucket=bucket, Prefix=key, MaxKeys=1, timeout=ANSWER_PATIENCE)
    except FileNotFoundError:
        raise StoreError(
            f"{url} cannot be used: there is no bucket {bucket!r}. Create it, or check the name."
        ) from None
    except PermissionError as error:
        # Keys that may not list can still read a file that is named in full.
        if getattr(error.__cause__, "response", {}).get("Error", {}).get("Code") not in ("AccessDenied", "403"):
            raise explain(error, url) from None
    except TimeoutError:
        raise StoreError(f"{url} cannot be used: its server does not answer. {ENDPOINT}") from None
    except StoreError:
        raise
    except ValueError as error:
        raise StoreError(f"{url} cannot be used: {error}. {ENDPOINT}") from None
