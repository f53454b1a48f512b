"""How a long computation says where it is, without knowing who listens."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

COMPILING = "compiling for this machine, which only a first run has to do"
WAITING = "waiting for"

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def tell(text: str) -> None:
    """Report progress. The listener may raise to stop work that nobody wants any more."""
    if (listener := _listener.get()) is not None:
        listener(text)


@contextlib.contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
