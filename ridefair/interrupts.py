"""Steps that a Ctrl-C should not cut in half."""

import contextlib
import signal
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold a Ctrl-C, or a request to end, back until the block has ended. A second one goes through."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.getsignal(number) for number in numbers}
    before = {number: handler for number, handler in before.items() if handler not in (None, signal.SIG_IGN)}
    received: list[int] = []

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received.pop())

    def hold(number: int, _: object) -> None:
        if received:
            restore()
        else:
            received.append(number)

    try:
        for number in before:
            signal.signal(number, hold)
        yield
    finally:
        restore()
