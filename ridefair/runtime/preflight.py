"""What every worker must have before a job starts: our versions, the inputs, and the output folder."""

import asyncio
import contextlib
import functools
import sys
import time
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from ridefair.errors import ClusterError, RidefairError
from ridefair.runtime.watching import TICK, abandon, watched
from ridefair.store.location import Location
from ridefair.store.locks import folder_of
from ridefair.store.paths import scratch_name
from ridefair.version import __version__

PACKAGES = ("highspy", "osqp", "zarr", "numba", "numpy", "scipy", "polars", "dask")
SHARE = (
    "Put the inputs and the output on a folder that every machine mounts at the same path, or in a bucket "
    "(s3://...) whose keys the workers have. From Python, give the job such an `out`. Or drop --scheduler, "
    "to compute on this machine."
)
# Seconds for a worker to answer, and for a new file to show on another machine's mount.
ANSWER_PATIENCE, MOUNT_PATIENCE = 25.0, 2.0


@dataclass(frozen=True)
class Needs:
    """What a job needs of a worker. The folder `writes` is there for as long as the job runs."""

    versions: tuple[tuple[str, str], ...]
    writes: Location | None
    reads: tuple[Location, ...] = ()
    probe: Location | None = None

    def fault(self) -> str:
        """What this process lacks and what to do about it, or nothing."""
        here = dict(versions())
        if other := [
            f"{name} {here.get(name)} (here {ours})" for name, ours in self.versions if here.get(name) != ours
        ]:
            return f"has {', '.join(other)}. Install the same versions everywhere, and restart the workers."
        url = ""
        try:
            if self.writes is not None:
                url = folder_of(self.writes).url
                if not _shows(self.writes if self.probe is None else self.probe / "client"):
                    return f"does not share the folder {url} with this machine. {SHARE}"
                if self.probe is not None:
                    (self.probe / scratch_name()).write("")
            for place in self.reads:
                url = place.url
                if not _shows(place):
                    return f"does not see {url}. {SHARE}"
        except RidefairError as error:
            return f"fails on its own machine: {error}"
        except OSError as error:
            return f"cannot use {url} ({error.strerror or error}). Give the workers' account access to it."
        return ""


@functools.cache
def versions() -> tuple[tuple[str, str], ...]:
    found = {"ridefair": __version__, "Python": "{}.{}".format(*sys.version_info)}
    for package in PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "missing"
    return tuple(found.items())


def check_workers(client: Any, reads: list[Location], writes: Location | None, patience: float) -> Needs:
    """Refuse a cluster with no worker, or with an unfit one. Returns what to ask of any that join later."""
    probe = writes and writes / "probes" / scratch_name()
    # An input that we cannot see either has a better error coming.
    needs = Needs(versions(), writes, tuple(place for place in reads if place.exists()), probe)
    try:
        if probe:
            (probe / "client").write("")
        faults = watched(client, lambda: _faults(client, needs), patience)
    finally:
        if probe:
            with contextlib.suppress(OSError, RidefairError):
                probe.remove()
    if faults:
        others = f" {len(faults) - 1} more failed the check too." * (len(faults) > 1)
        raise ClusterError(faults[0] + others)
    return Needs(versions(), writes)


def worker_title(address: str, name: object) -> str:
    return f"The worker {address}" if name in (None, address) else f"The worker {name} at {address}"


async def _faults(client: Any, needs: Needs) -> list[str]:
    async def present() -> dict[str, Any]:
        return dict((await client.scheduler.identity(n_workers=-1))["workers"])

    while not (workers := await present()):
        await asyncio.sleep(TICK / 5)
    asked = {worker: asyncio.ensure_future(_ask(client, worker, needs)) for worker in sorted(workers)}
    try:
        for _ in range(int(ANSWER_PATIENCE / TICK)):
            await asyncio.wait(asked.values(), timeout=TICK)
            workers = await present()  # One that has died meanwhile is left to the scheduler.
            if all(answer.done() for worker, answer in asked.items() if worker in workers):
                break
        silent = "does not answer. Check its machine, its mounts, and that the scheduler can reach it, or stop it."
        faults = {worker: answer.result() if answer.done() else silent for worker, answer in asked.items()}
    finally:
        abandon(*asked.values())
    return [
        f"{worker_title(worker, workers[worker].get('name'))} {fault}"
        for worker, fault in faults.items()
        if fault and worker in workers
    ]


async def _ask(client: Any, worker: str, needs: Needs) -> str:
    try:
        # In a thread, so that a slow store does not stall a worker that others are using.
        return str((await client.run(asyncio.to_thread, needs.fault, workers=[worker]))[worker])
    except OSError:
        return ""  # It is on its way out. If it does take a task, the task checks it.
    except Exception as error:
        return f"cannot run ridefair ({error}). Install it there as it is here, and restart the worker."


def _shows(place: Location) -> bool:
    deadline = time.monotonic() + MOUNT_PATIENCE
    while not place.exists():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.2)
    return True
