"""A local cluster held in reserve: it starts only once a job's own times show that it will repay its start."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from statistics import fmean
from typing import Any

from ridefair.runtime.calls import Call, Key

# About what it takes, in seconds, until workers have started and loaded their kernels, and to stop them again.
START_UP = 4.0


class Reserve:
    def __init__(self, workers: int, start: Callable[[], Any]) -> None:
        """`start` gives the cluster's client."""
        self.workers, self.start, self.client = workers, start, None
        self._seconds: dict[str, list[float]] = defaultdict(list)
        self._forgone = 0.0

    def measured(self, stage: str, seconds: float) -> None:
        self._seconds[stage].append(seconds)

    def finished(self, calls: Mapping[Key, tuple[Call, list[Key]]]) -> None:
        """Note what was lost by running these here. Many small graphs can add up to a large job."""
        self._forgone += self._saving(calls)

    def foresee(self, seconds: float) -> None:
        """Work of about this length is to come, in graphs that are each too small to show it."""
        self._forgone += seconds * (1 - 1 / self.workers)

    def pays(self, calls: Mapping[Key, tuple[Call, list[Key]]]) -> bool:
        """Whether to start the cluster for these tasks, which are still to run."""
        saving = self._saving(calls)
        return saving > 0 and saving + self._forgone / 2 > START_UP

    def _saving(self, calls: Mapping[Key, tuple[Call, list[Key]]]) -> float:
        """A task is taken to last as long as those of its stage have so far. Each comes after those it waits for."""
        usual = {stage: fmean(seconds) for stage, seconds in self._seconds.items()}
        total, ends = 0.0, dict[Key, float]()
        for key, (call, after) in calls.items():
            total += usual.get(call.stage, 0.0)
            ends[key] = usual.get(call.stage, 0.0) + max((ends.get(each, 0.0) for each in after), default=0.0)
        return total - max(total / self.workers, *ends.values(), 0.0)
