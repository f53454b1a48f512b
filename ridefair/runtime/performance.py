"""Dask's performance report of a command, as one file that needs no network."""

import html
import shlex
import sys
import time
from typing import Any

from ridefair.errors import ClusterError, InputError
from ridefair.runtime.watching import watched
from ridefair.store.location import Location

MARK = b"\n<!-- Saved by ridefair. -->\n"


def check_free(file: Location) -> None:
    if file.exists() and not (file.is_file() and file.read().endswith(MARK)):
        raise InputError(f"{file} is there already, and ridefair did not write it. Move it away.")


class Recording:
    """Covers all that the cluster does from now on, which on a shared one includes other people's tasks."""

    def __init__(self, client: Any, patience: float) -> None:
        self.client, self.patience, self.start = client, patience, time.time()
        # A scheduler keeps its tasks' times only once it has been asked for them.
        watched(client, lambda: client.scheduler.get_task_stream(start=0, stop=0), patience)

    def save(self, file: Location) -> None:
        command = html.escape(shlex.join(sys.argv))

        async def report() -> str:
            try:
                return await self.client.scheduler.performance_report(
                    start=self.start, last_count=0, code=command, mode="inline"
                )
            except ImportError as error:
                raise ClusterError(
                    f"The work is done, but the scheduler cannot draw its report ({error}). Install bokeh there."
                ) from None

        content = watched(self.client, report, self.patience).encode()
        check_free(file)
        file.write(content + MARK)
