"""Waiting on a cluster without ever hanging: while we wait, the scheduler must answer and have a worker."""

import asyncio
import concurrent.futures
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from ridefair.errors import ClusterError

Answer = TypeVar("Answer")
RESUME = "then run the same command again: it goes on from what was stored."
# However soon the user gives up on workers, a scheduler has this many seconds to answer.
SCHEDULER_PATIENCE = 20
TICK = 0.5


def watched(
    client: Any, work: Callable[[], Awaitable[Answer]], patience: float, meanwhile: Callable[[], None] = lambda: None
) -> Answer:
    """Await `work` on the client's event loop. This thread calls `meanwhile` often, and hears Ctrl-C."""
    if client.status != "running":
        raise gone()
    outcome = asyncio.run_coroutine_threadsafe(_race(client, work, patience), client.loop.asyncio_loop)
    try:
        while not concurrent.futures.wait([outcome], 0.05).done:
            meanwhile()
            if client.status == "closed":
                raise gone()
        meanwhile()
        return outcome.result()
    except (OSError, concurrent.futures.CancelledError):
        raise gone() from None
    finally:
        outcome.cancel()


def gone() -> ClusterError:
    return ClusterError(f"The scheduler went away, or cancelled the work. Check it, {RESUME}")


async def _race(client: Any, work: Callable[[], Awaitable[Answer]], patience: float) -> Answer:
    working, watching = asyncio.ensure_future(work()), asyncio.ensure_future(_watch(client, patience))
    try:
        await asyncio.wait([working, watching], return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            watching.result()
        return working.result()
    finally:
        abandon(working, watching)


def abandon(*tasks: "asyncio.Future[Any]") -> None:
    """Cancel tasks, and keep asyncio from logging the errors that nobody will read."""
    for task in tasks:
        task.cancel()
        task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())


async def _watch(client: Any, patience: float) -> None:
    """Time is counted in ticks, so that a command that was suspended does not blame the cluster."""
    address, unstaffed = client.scheduler.address, 0.0
    while True:
        await asyncio.sleep(TICK)
        if client.status != "running":
            raise gone()
        asking = asyncio.ensure_future(client.scheduler.ncores())
        try:
            silent = 0.0
            while not (await asyncio.wait([asking], timeout=TICK))[0]:
                silent += TICK
                if client.status != "running":
                    raise gone()
                if silent >= max(patience, SCHEDULER_PATIENCE):
                    raise ClusterError(f"The scheduler at {address} has stopped answering. Check it, {RESUME}")
            unstaffed = 0.0 if asking.result() else unstaffed + TICK
        finally:
            abandon(asking)
        if unstaffed > patience:
            raise ClusterError(
                f"The scheduler at {address} has had no worker for {patience:g} s. Start some with "
                f"`ridefair cluster join {address}`, or give queued ones longer with --wait, {RESUME}"
            )
