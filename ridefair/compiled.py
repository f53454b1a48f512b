"""The one home of compile options for kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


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
