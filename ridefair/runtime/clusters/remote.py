"""Joining a scheduler that someone else runs."""

import asyncio
import contextlib
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from urllib.parse import urlsplit

from distributed import Client, rpc

from ridefair.errors import ClusterError, InputError
from ridefair.runtime.clusters.silence import silenced

CONNECT_TIMEOUT = 8.0
CLOSE_TIMEOUT = 3.0
PORT = 8786


def full_address(address: str, security: Any, role: str) -> str:
    """The scheduler's address with its protocol and port."""
    protocol = "tls" if security.require_encryption else "tcp"
    try:
        parts = urlsplit(address if "://" in address else f"{protocol}://{address}")
        if not parts.hostname or parts.scheme in ("http", "https"):
            raise ValueError
        full = parts.geturl().rstrip("/") + ("" if parts.port is not None else f":{PORT}")
    except ValueError:
        raise InputError(
            f"The scheduler's address is {address!r}. Give the one that it printed, such as "
            f"{protocol}://10.0.0.5:{PORT}, which is not its dashboard's."
        ) from None
    if parts.scheme == "tls" and not (security.tls_ca_file and getattr(security, f"tls_{role}_cert")):
        raise ClusterError(f"The scheduler at {full} needs a certificate. Give --tls the cluster's folder of them.")
    if parts.scheme == "tcp" and security.require_encryption:
        raise ClusterError(f"{full} is not encrypted, and --tls or Dask's settings demand that. Give a tls:// address.")
    return full


@contextlib.contextmanager
def joined(address: str, security: Any) -> Iterator[Client]:
    address = full_address(address, security, "client")
    with silenced():
        # Dask's own timeout does not cover a server that takes the connection and then says nothing. The caller's
        # thread may have an event loop running already, as in a notebook, so the greeting gets another.
        greeter = ThreadPoolExecutor(1)
        greeting = greeter.submit(asyncio.run, greet(address, security, "client", CONNECT_TIMEOUT))
        greeter.shutdown(wait=False)
        greeting.result()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Versions get a check of our own.
                client = Client(address, security=security, timeout=CONNECT_TIMEOUT, set_as_default=False)
        except OSError as error:
            raise _unreachable(address, error) from None
        try:
            yield client
        finally:
            with contextlib.suppress(OSError):
                client.close(timeout=CLOSE_TIMEOUT)


async def greet(address: str, security: Any, role: str, seconds: float) -> None:
    """Make sure that a scheduler answers there."""
    try:
        async with rpc(address, timeout=seconds, connection_args=security.get_connection_args(role)) as peer:
            await asyncio.wait_for(peer.identity(), seconds + 1)
    except Exception as error:  # Whatever listens at a wrong address can answer anything.
        raise _unreachable(address, error) from None


def _unreachable(address: str, error: BaseException) -> ClusterError:
    while error.__cause__ is not None:
        error = error.__cause__
    cause = str(error).rpartition(">: ")[2][:200] or "no answer"
    tls = "that --tls holds its certificates" if address.startswith("tls") else "whether it needs tls:// or --tls"
    return ClusterError(
        f"The scheduler at {address} cannot be reached ({cause}). Check the address, that it runs, and {tls}."
    )
