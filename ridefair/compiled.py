"""The one home of compile options for kernels."""

import functools
import gc
import hashlib
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from importlib.abc import InspectLoader
from importlib.util import find_spec
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import lower_builtin, register_jitable, type_callable

from ridefair.progress import COMPILING, tell
from ridefair.version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])
RARE_COLLECTIONS = 100_000  # New objects between two searches for garbage.
Row = Any  # One element of a structured array. In a kernel its fields are attributes.
# Makes any integer 64 bits wide, so that a kernel which is called with it is compiled only once.
wide = cast(Callable[[Any], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile on first use. Kernels release the GIL and start no thread: Dask is the only source of those."""
    return _compiled(function, {})


def inlined(function: Function) -> Function:
    """A small kernel for inner loops. It becomes part of its caller, which saves handing it its arrays."""
    return _compiled(function, {"forceinline": True})


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    # Numba checks a cached kernel against its own file only, though it holds the kernels and constants of other files
    # too. The cache is named after the function, so the name says which sources it was compiled from.
    function.__qualname__ += f"_{_sources_digest(function.__module__)}"
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable folder for the cache, as in a read-only container.
        return cast(Function, numba.njit(**options)(function))


def shared(function: Function) -> Function:
    """A plain function that kernels may call too."""
    return cast(Function, register_jitable(function))


def by_type(variants: Mapping[type, Any]) -> Callable[..., Any]:
    """One function for several kernels. It calls the one for the class of its first argument, a named tuple.

    In a kernel, the choice is made when that is compiled, so each variant costs nothing where it is not used.
    """

    def chosen(*arguments: Any) -> Any:
        return variants[type(arguments[0])](*arguments)

    def resolved(context: Any, arguments: Sequence[Any]) -> tuple[Any, Any]:
        variant = numba.typeof(variants[arguments[0].instance_class])
        return variant, context.resolve_function_type(variant, arguments, {})

    # The caller calls the variant itself. With a kernel between them, all below it would be compiled again.
    @type_callable(chosen)
    def typed(context: Any) -> Any:
        def result(*arguments: Any) -> Any:
            return resolved(context, arguments)[1].return_type

        result.pysig = inspect.signature(next(iter(variants.values())))  # type: ignore[attr-defined]
        return result

    @lower_builtin(chosen, numba.types.VarArg(numba.types.Any))
    def lowered(context: Any, builder: Any, given: Any, values: Sequence[Any]) -> Any:
        variant, own = resolved(context.typing_context, given.args)
        values = [context.cast(builder, *each) for each in zip(values, given.args, own.args, strict=True)]
        return context.get_function(variant, own)(builder, values)

    return chosen


@functools.cache
def _sources_digest(module: str) -> str:
    """Of this module, and of all that it imports from its own package, directly or not."""
    found = [module]
    for name in found:  # It grows as it is read.
        found += [other for other in _source_and_imports(name)[1] if other not in found]
    sources = [_source_and_imports(name)[0] for name in sorted(found)]
    return hashlib.sha256("\0".join([__version__, *sources]).encode()).hexdigest()[:12]


@functools.cache
def _source_and_imports(module: str) -> tuple[str, tuple[str, ...]]:
    """A module that was installed without its source has an empty one."""
    spec = find_spec(module)
    if spec is None or not isinstance(spec.loader, InspectLoader):
        return "", ()
    source = spec.loader.get_source(module) or ""
    package = module.partition(".")[0]
    imported = []
    for parent, names in re.findall(rf"^from ({package}[\w.]*) import (\([^)]*\)|.*)", source, re.MULTILINE):
        imported.append(parent)
        if (home := find_spec(parent)) and home.submodule_search_locations:
            children = (f"{parent}.{name}" for name in re.findall(r"\w+", names))
            imported += filter(find_spec, children)
    return source, tuple(dict.fromkeys(imported))


class _Compiling(event.Listener):
    """Says that it has begun, and puts off the search for garbage, which compiling would ask for all the time.

    Numba has this event only for what it did not find in its cache, and compiles in one thread at a time.
    """

    def __init__(self) -> None:
        self._thresholds: list[int] = []

    def on_start(self, _: event.Event) -> None:
        self._thresholds.append(usual := gc.get_threshold()[0])
        gc.set_threshold(usual and max(usual, RARE_COLLECTIONS))  # At 0 it is switched off.
        tell(COMPILING)

    def on_end(self, _: event.Event) -> None:
        gc.set_threshold(self._thresholds.pop())


event.register("numba:compile", _Compiling())
