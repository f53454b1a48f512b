"""Taking up runs while calls go on. Each is read, checked and warmed before it answers anything."""

import contextlib
import ctypes
import gc
import queue
from collections.abc import Callable
from concurrent.futures import Future

from ridefair.errors import InputError, RidefairError, StoreError
from ridefair.folders.runs import StoredRun
from ridefair.operating.calls import Operator
from ridefair.service.answers import Answers
from ridefair.service.bodies import Body, encoded
from ridefair.service.description import examples
from ridefair.service.metrics import Metrics
from ridefair.service.plans import Plans, run_beside
from ridefair.service.routes import CALLS, ROUTES
from ridefair.service.sharing import Shared, Told
from ridefair.store.location import explain

LOOK_EVERY = 0.25  # Seconds between looks at what other replicas were told.


class Loader:
    """All runs are loaded by the one thread that calls `work`, so that each can have the memory of the one before."""

    def __init__(
        self,
        first: StoredRun,
        opening: Callable[[StoredRun], Operator],
        shared: Shared | None,
        metrics: Metrics,
        say: Callable[[str], None],
    ) -> None:
        self._first, self._opening, self._shared = first, opening, shared
        self._metrics, self._say = metrics, say
        self._asked: queue.SimpleQueue[tuple[str | None, Future[dict[str, str]]]] = queue.SimpleQueue()
        self._told: Told | None = None
        self.answers: Answers | None = None  # It is None until the first run is warm.
        self._refused: str | None = None  # Why the last run that it was told of was not taken up.
        self._unread: str | None = None  # Why the shared folder does not say which run to serve.
        self.busy = True

    @property
    def fault(self) -> str | None:
        return self._refused or self._unread

    def reload(self, run: str | None) -> "Future[dict[str, str]]":
        """With no name, it reads its own folder again. A signal's handler may call this."""
        done = Future[dict[str, str]]()
        self._asked.put((run, done))
        return done

    def begin(self) -> None:
        """With the run that the replicas were last told of, if that can be used, and else with its own."""
        self._follow()
        if self.answers is None:
            self._take_up(self._first.location.name, tell=False)
        self.busy = False

    def work(self) -> None:
        while True:
            try:
                run, done = self._asked.get(timeout=LOOK_EVERY)
            except queue.Empty:
                self._follow()
                continue
            assert self.answers is not None
            before = self.answers.plans.latest.run.location.name
            try:
                name = before if run is None else run_beside(self._first, run)
                self._attempt(name, tell=True)
                done.set_result({"previous_run": before})
            except InputError as error:
                done.set_exception(error)

    def _follow(self) -> None:
        try:
            told = self._shared.told() if self._shared else None
            name = None if told is None else run_beside(self._first, told.name)
        except (RidefairError, OSError) as error:
            self._unread = str(error)
            return
        self._unread = None
        if told is None or name is None or told == self._told:
            return
        self._told = told
        with contextlib.suppress(InputError):
            self._attempt(name, tell=False)
        if self.answers and not self._refused and self.answers.plans.latest.run.key != told.key:
            self._refused = f"{told.name} has been written again since the replicas were told of it. Call /reload."

    def _attempt(self, name: str, tell: bool) -> None:
        """Whatever is wrong with the run, the one before goes on."""
        self.busy = True
        try:
            self._take_up(name, tell)
        except Exception as error:
            cause = explain(error, name) if isinstance(error, OSError) else error
            unknown = f"{name} cannot answer calls ({type(cause).__name__}). Plan it again."
            self._refused = str(cause) if isinstance(cause, RidefairError) else unknown
            self._metrics.reloads.labels("refused").inc()
            self._say(f"{self.fault} The plan stays as it was.")
            raise InputError(f"{self.fault} The plan stays as it was.") from None
        else:
            self._refused = None
            self._metrics.reloads.labels("taken").inc()
        finally:
            self.busy = False
            _give_back_memory()

    def _take_up(self, name: str, tell: bool) -> None:
        run = StoredRun(self._first.location.parent / name)
        written_at = run.written_at()
        run.verify()
        operator = self._opening(run)
        _warm_up(operator)
        if StoredRun(run.location).key != run.key:
            raise StoreError(f"{run.location} was being written. Tell the service again once that has ended.")
        if self._shared and tell:
            self._told = self._shared.tell(name, run.key)
        plans = self.answers.plans if self.answers else Plans(operator, self._shared, self._say)
        plans.take_up(operator, forget_replan=tell)
        self._metrics.serving(operator, written_at)
        if self.answers is None:
            gc.freeze()  # All that is loaded by now stays, and searching it for garbage would hold up calls.
            self.answers = Answers(plans, self._metrics)
        else:
            self._say(f"Now serving {run.location}, which is the plan {run.key}.")


def _warm_up(operator: Operator) -> None:
    """Make each call once, on a copy, so that no caller waits for code to be loaded or compiled."""
    market, answers = operator.run.market, Answers(Plans(operator), Metrics())
    bodies = examples(market)
    bodies["replan"]["minute"] = market.minutes - market.slot_minutes
    for name in CALLS:
        getattr(answers, name)(Body(ROUTES[name], encoded(bodies[name])))


def _give_back_memory() -> None:
    """That of the plan before. Only glibc has to be asked."""
    gc.collect()
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
