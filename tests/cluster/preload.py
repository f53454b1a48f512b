"""A worker's preload script: the worker's side of `processes.Trap`."""

import os
import signal
import sys
import time
from pathlib import Path


def dask_setup(worker):
    import highspy

    from ridefair import progress
    from ridefair.runtime.calls import Call

    folder = Path(os.environ["TRAP_FOLDER"])

    def reach(at):
        for task in list(worker.state.executing):
            name = task.key[0]
            for file in folder.glob(f"set-{name.rpartition('-')[0]}-{at}-*"):
                try:
                    file.unlink()
                except FileNotFoundError:  # Another worker has taken it.
                    continue
                (folder / f"sprung-{file.name}").write_text(name)
                act = file.name.split("-")[3]
                if act == "die":
                    os.kill(os.getpid(), signal.SIGKILL)
                while not (folder / "released").exists():
                    if act == "report":
                        progress.tell("held")
                    time.sleep(0.05)
                return

    def on_event(event, args):
        # A file has been written, and is about to get its name.
        if event == "os.rename" and str(args[0]).endswith(".partial"):
            reach("write")

    add = highspy.Highs.addCols  # The last call before a solve that is made in the task's own thread.

    def add_columns(self, *columns):
        reach("solve")
        return add(self, *columns)

    call = Call.__call__

    def start(self, *results):
        reach("start")
        return call(self, *results)

    sys.addaudithook(on_event)
    Call.__call__ = start
    highspy.Highs.addCols = add_columns
