"""Steps that a Ctrl-C should not cut in half."""

import contextlib
import ctypes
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
def interrupts_as_raised() -> Iterator[None]:
    """A signal's handler may run while a kernel hands back its arrays, and Python then wraps what it raises.

    That would be a `SystemError`, with a traceback. This lets the interrupt itself go on.
    """
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt | SystemExit):
            raise cause from None
        raise


@contextlib.contextmanager
def deaf_to_ctrl_c() -> Iterator[None]:
    """Ctrl-C goes to a whole process group. Threads and processes that start in this block never hear it."""
    with contextlib.ExitStack() as undo:
        if hasattr(signal, "pthread_sigmask"):
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        elif windows := getattr(ctypes, "windll", None):
            # Windows has no masks. A new process inherits that Ctrl-C is ignored, and one that comes now is lost.
            windows.kernel32.SetConsoleCtrlHandler(None, True)
            undo.callback(windows.kernel32.SetConsoleCtrlHandler, None, False)
        elif threading.current_thread() is threading.main_thread():
            undo.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.SIG_IGN))
        yield
