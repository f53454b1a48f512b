"""Failures of a disk or a bucket, in words that say what to do."""

import contextlib
import errno
from collections.abc import Iterator

from ridefair.errors import StoreError

KEYS = "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, and what they allow."
ENDPOINT = "Check the network, and AWS_ENDPOINT_URL if the store is not Amazon's."
_FULL = ("No space left", "Disk quota exceeded", "File too large", "StorageFull", "QuotaExceeded")
_NETWORK_LIBRARIES = ("botocore", "aiobotocore", "aiohttp", "fsspec")


def explain(error: BaseException, where: object) -> StoreError:
    place = getattr(error, "filename", None) or where
    cause = str(getattr(error, "strerror", None) or error).rstrip(".") or "no answer"
    number = getattr(error, "errno", None)
    if number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or any(words in str(error) for words in _FULL):
        folder = str(place).partition("/.ridefair/")[0]
        return StoreError(
            f"{folder} cannot be written: there is no room. Free some space, then run the same command "
            "again: it goes on from what was stored."
        )
    remedy = "Check the path and your access to it."
    if _from_network(error) or "://" in str(place):
        denied = isinstance(error, PermissionError) or any(
            word in type(error).__name__ for word in ("Credential", "Profile", "Token", "ClientError")
        )
        remedy = KEYS if denied else ENDPOINT if _from_network(error) else remedy
    return StoreError(f"{place} cannot be used: {cause}. {remedy}")


def is_fault(error: BaseException | None) -> bool:
    """Whether a disk or a bucket raised this, and not a mistake in the program."""
    if error is None:
        return False
    from_polars = type(error).__module__.startswith("polars") and any(words in str(error) for words in _FULL)
    return isinstance(error, OSError) or _from_network(error) or from_polars


def is_remote_fault(error: BaseException) -> bool:
    """Whether a server refused or failed, where a reader of its bytes might otherwise be blamed."""
    return any(map(_from_network, (error, error.__cause__ or error))) or isinstance(error, PermissionError)


def http_status(error: BaseException) -> int | None:
    """The status of the answer that a bucket's error was made from."""
    return getattr(error.__cause__ or error, "response", {}).get("ResponseMetadata", {}).get("HTTPStatusCode")


@contextlib.contextmanager
def explained(where: object, *but: type[Exception]) -> Iterator[None]:
    """Turn the failures of a store into a `StoreError`, but for the kinds that the caller handles."""
    try:
        yield
    except but:
        raise
    except Exception as error:
        if is_fault(error):
            raise explain(error, where) from None
        raise


def _from_network(error: BaseException) -> bool:
    return type(error).__module__.partition(".")[0] in _NETWORK_LIBRARIES
