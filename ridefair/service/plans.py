"""The plan that the service answers from. It is the only state, and is only ever replaced whole."""

import os
import threading
from collections.abc import Callable
from typing import Any

from ridefair.errors import InputError, RidefairError
from ridefair.folders.runs import StoredRun
from ridefair.operating.answers import Remarks
from ridefair.operating.calls import Operator
from ridefair.operating.rows import Rows
from ridefair.service.sharing import Shared, Version


class Plans:
    """With a `shared` folder, a call that begins after any replica's replan has ended is answered from that replan."""

    def __init__(
        self, operator: Operator, shared: Shared | None = None, complain: Callable[[str], None] = lambda _: None
    ) -> None:
        self._operator, self._shared, self._complain = operator, shared, complain
        self._version: Version = None
        self._changing, self._replanning = threading.RLock(), threading.Lock()

    @property
    def latest(self) -> Operator:
        """Without waiting for another replica's replan."""
        return self._operator

    @property
    def up_to_date(self) -> bool:
        return self._shared is None or self._shared.replan_version() == self._version

    def current(self) -> Operator:
        if self._shared is not None and not self.up_to_date:
            with self._changing:
                if (version := self._shared.replan_version()) != self._version:
                    self._operator = self._as_shared(self._shared, self._operator)
                    self._version = version
        return self._operator

    def replan(self, minute: Any, cars: Rows, seen: Rows) -> tuple[Operator, Remarks]:
        with self._replanning:
            operator, remarks = self.current().replan(minute, cars, seen)
            with self._changing:
                if self._shared is not None:
                    self._shared.share(operator)
                self._operator = operator
        return operator, remarks

    def take_up(self, operator: Operator, forget_replan: bool) -> None:
        """A replan that is under way ends first, and goes with the run that it was for."""
        with self._replanning, self._changing:
            if self._shared is not None:
                if forget_replan:
                    self._shared.share(operator)
                self._version = self._shared.replan_version()
                operator = self._as_shared(self._shared, operator)
            self._operator = operator

    def _as_shared(self, shared: Shared, operator: Operator) -> Operator:
        try:
            replan = shared.replan()
        except (RidefairError, OSError) as error:
            self._complain(str(error))
            return operator
        if replan is None or replan.run != operator.run.key:
            return operator.as_planned
        return operator if replan.name == operator.name else operator.adopting(replan.found, replan.origin)


def run_beside(first: StoredRun, name: str) -> str:
    """The name of a folder beside the first run's, from that name or from its path. A caller can name no other."""
    parent, own = os.path.split(name.rstrip("/"))
    if own in ("", ".", "..") or "\0" in name or parent not in ("", first.location.parent.url):
        raise InputError(f"run is {name[:60]!r}. Give the name of a folder beside the one that the service began with.")
    return own
