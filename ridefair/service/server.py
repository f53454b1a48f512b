"""Starting the service: its address, its certificate, and a stop that lets running calls finish."""

import contextlib
import contextvars
import functools
import signal
import socket
import ssl
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import uvicorn
from uvicorn.protocols.http.auto import AutoHTTPProtocol

from ridefair.errors import InputError
from ridefair.folders.runs import StoredRun
from ridefair.folders.trials import StoredTrial
from ridefair.operating.arms import TrialTerms
from ridefair.operating.calls import Operator
from ridefair.runtime.calls import one_blas_thread
from ridefair.runtime.clusters.settings import is_loopback
from ridefair.service.access import Access
from ridefair.service.app import application
from ridefair.service.call_log import CallLogger
from ridefair.service.connections import Connections
from ridefair.service.loading import Loader
from ridefair.service.metrics import Metrics
from ridefair.service.sharing import Shared
from ridefair.store.location import Location

# Python lets a thread run for 5 ms before another gets a turn. A quote needs several turns, so during a replan it
# would wait for most of its time.
SWITCH_SECONDS = 0.0002
GRACE_SECONDS = 120
LONGEST_TIMEOUT = 3_600


@dataclass(frozen=True)
class Address:
    """Each is the option of `ridefair serve` with the same name."""

    host: str
    port: int
    token_file: str | None
    certificate: str | None
    key: str | None
    behind_tls_proxy: bool
    read_timeout: float


@dataclass(frozen=True)
class Duties:
    """And so is each of these."""

    outside_hours: str
    shared: str | None
    trial: str | None
    status_quo: str
    log: str | None


def serve(run: Location, address: Address, duties: Duties, say: Callable[[str], None]) -> None:
    """Answer calls until a signal ends it."""
    access, stored, metrics = Access(address.host, address.token_file), StoredRun(run), Metrics()
    trial = TrialTerms.of(StoredTrial(Location.of(duties.trial)) if duties.trial else None, duties.status_quo)
    opening = functools.partial(Operator.of, outside_hours=duties.outside_hours, trial=trial)
    _check_certificate(address)
    if not 0 < address.read_timeout <= LONGEST_TIMEOUT:
        raise InputError(f"--read-timeout is {address.read_timeout:g}. Give seconds above 0, up to {LONGEST_TIMEOUT}.")
    logger = CallLogger(duties.log, metrics, say) if duties.log else contextlib.nullcontext()
    with _bound(address) as listener, one_blas_thread(), logger as log:
        loader = Loader(stored, opening, Shared(duties.shared) if duties.shared else None, metrics, say)
        connections = Connections(application(loader, metrics, access, log), address.read_timeout)
        protocol: Any = connections.watching(AutoHTTPProtocol)
        config = uvicorn.Config(
            connections,
            http=protocol,
            ssl_certfile=address.certificate,
            ssl_keyfile=address.key,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            access_log=False,
            log_level="warning",
            timeout_keep_alive=75,
            timeout_graceful_shutdown=GRACE_SECONDS,
        )
        sys.setswitchinterval(SWITCH_SECONDS)
        listener.listen(config.backlog)
        host = f"[{address.host}]" if ":" in address.host else address.host
        url = f"{'https' if address.certificate else 'http'}://{host}:{listener.getsockname()[1]}"
        _run(uvicorn.Server(config), listener, loader, lambda served: say(f"Serving {served} at {url}"))


def _run(server: uvicorn.Server, listener: socket.socket, loader: Loader, ready: Callable[[Location], None]) -> None:
    """It answers /health while the first plan is loaded. If that fails, it stops with the reason."""
    failures: list[Exception] = []

    def load() -> None:
        try:
            loader.begin()
        except Exception as error:
            failures.append(error)
            server.should_exit = server.force_exit = True
            return
        assert loader.answers is not None
        ready(loader.answers.plans.latest.run.location)
        loader.work()

    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: loader.reload(None))
    threading.Thread(target=contextvars.copy_context().run, args=(load,), daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt):  # The server raises the signal again once its calls have ended.
        server.run([listener])
    if failures:
        raise failures[0]


def _check_certificate(address: Address) -> None:
    if address.certificate is None:
        if address.key is not None:
            raise InputError("--key is the key of a certificate. Give --certificate too.")
        if not (address.behind_tls_proxy or is_loopback(address.host)):
            raise InputError(
                f"On --host {address.host}, the token and all calls would cross the network unencrypted. Give "
                "--certificate and --key, or --behind-tls-proxy if a proxy encrypts them."
            )
        return
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(address.certificate, address.key, password=lambda: b"")
    except OSError as error:
        raise InputError(
            f"The certificate {address.certificate} cannot be used: {error.strerror or error}. Give PEM files as "
            "--certificate and --key, with no password on the key."
        ) from None


def _bound(address: Address) -> socket.socket:
    if not 0 <= address.port < 2**16:
        raise InputError(f"--port is {address.port}. Give one from 1 to 65535, or 0 for any that is free.")
    listener = socket.socket(
        socket.AF_INET6 if ":" in address.host else socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP
    )
    try:
        if sys.platform != "win32":  # There it would let two services share the port.
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((address.host, address.port))
    except OSError as error:
        listener.close()
        raise InputError(
            f"Cannot listen on {address.host}, port {address.port}: {error.strerror}. Give another --port or --host."
        ) from None
    return listener
