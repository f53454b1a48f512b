"""The one home of compile options for kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from ridefair.progress import COMPILING, tell

Function = TypeVar("Function", bound=Callable[..., Any])
Row = Any  # One element of a structured array. In a kernel its fields are attributes.
# Makes any integer 64 bits wide, so that a kernel which is called with it is compiled only once.
wide = cast(Callable[[Any], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile on first use. Kernels release the GIL and start no thread: Dask is the only source of those."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable folder for the cache, as in a read-only container.
        return cast(Function, numba.njit(**options)(function))


def shared(function: Function) -> Function:
    """A plain function that kernels may call too."""
    return cast(Function, register_jitable(function))


class _Announcer(event.Listener):
    """Numba has this event only for what it did not find in its cache."""

    def on_start(self, _: event.Event) -> None:
        tell(COMPILING)

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
