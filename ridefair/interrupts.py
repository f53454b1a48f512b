"""Steps that a Ctrl-C should not cut in half."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator

# A further signal goes through once the first has waited this many seconds, in case the step is stuck.
INSIST_AFTER = 5.0


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold a Ctrl-C, or a request to end, back until the block has ended."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.getsignal(number) for number in numbers}
    before = {number: handler for number, handler in before.items() if handler not in (None, signal.SIG_IGN)}
    received: list[int] = []
    since = 0.0

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received.pop())

    def hold(number: int, _: object) -> None:
        nonlocal since
        if not received:
            received.append(number)
            since = time.monotonic()
        elif time.monotonic() - since > INSIST_AFTER:
            restore()

    try:
        for number in before:
            signal.signal(number, hold)
        yield
    finally:
        restore()


@contextlib.contextmanager
def deaf_to_ctrl_c() -> Iterator[None]:
    """Ctrl-C goes to a whole process group. Threads and processes that start in this block never hear it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
