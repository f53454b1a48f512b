"""The plan that the service answers from. It is the only state, and is only ever replaced whole."""

import contextlib
import math
import os
import threading
import time
from collections.abc import Callable
from typing import Any

from ridefair.errors import InputError, RidefairError
from ridefair.folders.runs import StoredRun
from ridefair.operating.answers import Remarks
from ridefair.operating.calls import Operator
from ridefair.operating.rows import Rows
from ridefair.service.sharing import Shared, Version
from ridefair.store.location import explain


class Plans:
    """With a `shared` folder, a call that begins after any replica's replan has ended is answered from that replan.

    Calls need not have dates, so a replan lapses once as many real minutes have passed as it was made for.
    """

    def __init__(
        self, operator: Operator, shared: Shared | None = None, complain: Callable[[str], None] = lambda _: None
    ) -> None:
        self._operator, self._shared, self._complain = operator, shared, complain
        self._version: Version | None = None
        self._lapses_at = math.inf
        self._changing, self._replanning = threading.RLock(), threading.Lock()
        self.fault: str | None = None  # Why the shared replan is not followed.

    @property
    def latest(self) -> Operator:
        """Without waiting for another replica's replan."""
        return self._operator

    @property
    def up_to_date(self) -> bool:
        return time.time() < self._lapses_at and (not self._shared or self._shared.replan_version() == self._version)

    def current(self) -> Operator:
        if not self.up_to_date:
            with self._changing:
                if self._shared is not None and self._shared.replan_version() != self._version:
                    self._follow(self._shared, self._operator)
                if time.time() >= self._lapses_at:
                    self._answer_from(self._operator.as_planned, time.time())
        return self._operator

    def replan(self, minute: Any, cars: Rows, seen: Rows) -> tuple[Operator, Remarks]:
        with self._replanning:
            before = self.current()
            operator, remarks = before.replan(minute, cars, seen)
            if operator is not before:
                self._publish(operator)
        return operator, remarks

    def matched(self, operator: Operator, minute: float) -> None:
        """A match says what time it is. Where days are played faster than they pass, only that shows one's end."""
        if operator.replanned and operator.replanned.is_over_at(minute):
            with self._changing, contextlib.suppress(OSError):  # The next match tries again.
                if self.current() is operator:
                    self._publish(operator.as_planned)

    def take_up(self, operator: Operator, forget_replan: bool) -> None:
        """A replan that is under way ends first, and goes with the run that it was for."""
        with self._replanning, self._changing:
            if self._shared is None or forget_replan:
                self._publish(operator)
            else:
                self._follow(self._shared, operator)

    def _publish(self, operator: Operator) -> None:
        with self._changing:
            if self._shared is not None:
                self._shared.share(operator)
            self._answer_from(operator, time.time())

    def _follow(self, shared: Shared, operator: Operator) -> None:
        """If the replan cannot be read, every replica answers as the run was planned, so they still agree."""
        version, replan, self.fault = shared.replan_version(), None, None
        try:
            replan = shared.replan(operator.run.key)
        except (RidefairError, OSError) as error:
            self.fault = str(explain(error, "The shared replan") if isinstance(error, OSError) else error)
            self._complain(self.fault)
        if replan is None:
            operator = operator.as_planned
        elif replan.name != operator.name:
            operator = operator.adopting(replan.found, replan.origin)
        self._answer_from(operator, version.written_at if version else time.time())
        self._version = version

    def _answer_from(self, operator: Operator, made_at: float) -> None:
        self._operator = operator
        self._lapses_at = made_at + 60 * operator.replanned.minutes_left if operator.replanned else math.inf


def run_beside(first: StoredRun, name: str) -> str:
    """The name of a folder beside the first run's, from that name or from its path. A caller can name no other."""
    parent, own = os.path.split(name.rstrip("/"))
    if own in ("", ".", "..") or "\0" in name or parent not in ("", first.location.parent.url):
        raise InputError(f"run is {name[:60]!r}. Give the name of a folder beside the one that the service began with.")
    return own
