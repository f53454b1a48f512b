"""What the nursery loads before it forks workers.

A fork inherits no thread, so nothing here may rely on one. That leaves out Polars, which starts some as it
is imported, and every module of ours that imports it.
"""

import gc
import importlib

MODULES = (
    "distributed.nanny",
    "pandas",  # Each worker reports its version to the scheduler.
    "ridefair.graphs.calls",
    "ridefair.learning.simulation",
    "ridefair.planning.stages",
    "ridefair.store.records",
)

gc.disable()
try:
    for module in MODULES:
        importlib.import_module(module)
    # Numba builds its tables at first use, which takes longer than loading our kernels from its cache.
    importlib.import_module("numba").njit(lambda: None)()
finally:
    gc.freeze()  # Workers then share these pages, as no collection touches them.
    gc.enable()
