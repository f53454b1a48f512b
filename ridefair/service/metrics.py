"""What the service counts, for Prometheus. None of it names a car, a rider or a place."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from ridefair.market.calendar import DAY_MINUTES
from ridefair.operating.answers import Matches, Quotes
from ridefair.operating.calls import Operator
from ridefair.operating.etas import Timed

SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
MULTIPLIERS = (0.8, 0.9, 0.99, 1.01, 1.1, 1.2, 1.3, 1.4, 1.5, 2, 3)
WAITS = (1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30)
REMEMBERED = 50_000  # So many riders who were counted as unserved are not counted again.
FRESH_SECONDS = 180  # What a call showed is forgotten after so long, as later calls may have gone to other replicas.


class _Latest:
    """A gauge of what the last call showed, which is 0 once that is old."""

    def __init__(self, gauge: Gauge) -> None:
        self._last = 0.0, -math.inf
        gauge.set_function(self._value)

    def set(self, value: float) -> None:
        self._last = 0.0 if math.isnan(value) else value, time.monotonic()

    def _value(self) -> float:
        value, at = self._last
        return value if time.monotonic() - at <= FRESH_SECONDS else 0.0


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"ridefair_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"ridefair_{name}", meaning, labels, registry=registry)

        def latest(name: str, meaning: str) -> _Latest:
            return _Latest(gauge(name, meaning))

        def histogram(name: str, meaning: str, buckets: tuple[float, ...], *labels: str) -> Histogram:
            return Histogram(f"ridefair_{name}", meaning, labels, buckets=buckets, registry=registry)

        self.calls = counter("calls", "Calls, by route and status.", "route", "status")
        self.seconds = histogram("call_seconds", "How long calls took.", SECONDS, "route")
        self.set_aside = counter("rows_set_aside", "Rows that could not be used.", "route")
        self.refused = counter("callers_refused", "Calls that were not let in.")
        self.unlogged = counter("calls_not_logged", "Calls that --log could not keep.")
        self.reloads = counter("reloads", "Runs that it was told to take up, by whether it did.", "result")
        self._requests = counter("requests", "Requests that were quoted.")
        self._planned = latest("planned_requests_per_second", "Those that the run expects at the last call's time.")
        self._riders = latest("planned_riders_per_second", "Those of them who accept, at the last match's time.")
        self._multiplier = histogram("quote_multiplier", "Fares over the meter.", MULTIPLIERS)
        self._moves = counter("moves", "Moves that were given, which for a ride is a match.", "kind")
        self._wait = histogram("promised_wait_minutes", "From a request until its car is expected.", WAITS)
        self._waiting = latest("waiting_riders", "Riders who are ready, and whom the last match gave no car.")
        self._at_risk = latest("bookings_at_risk", "Bookings and must_serve requests that the last match put at risk.")
        self._unserved = counter("unserved_riders", "Riders who had no car in the last minute of their patience.")
        self._driven = counter("travel_minutes", "Of pick-ups by your etas, or of rides as settled.", "source")
        self._expected = counter("planned_travel_minutes", "What the run expects of the same drives.", "source")
        self._ready = gauge("ready", "1 once a plan is loaded and its kernels are warm.")
        self._plan = gauge("plan_info", "1 for the run that answers.", "run")
        self._age = gauge("plan_age_seconds", "Since that run was written.")
        self._trips_age = gauge("plan_trips_age_seconds", "Since the last day that it was fitted on.")
        for result in ("taken", "refused"):
            self.reloads.labels(result)
        self._lost: OrderedDict[str, None] = OrderedDict()
        self._losing = threading.Lock()

    def serving(self, operator: Operator, written_at: float) -> None:
        observed = operator.run.market.observed
        self._plan.clear()
        self._plan.labels(operator.run.key).set(1)
        self._age.set_function(_since(written_at))
        self._trips_age.set_function(_since((observed.date.max() + 1.0) * DAY_MINUTES * 60 if observed else np.nan))
        self._ready.set(1)

    def quoted(self, operator: Operator, found: Quotes) -> None:
        priced = np.flatnonzero(~np.isnan(found.multiplier))
        self._requests.inc(priced.size)
        for multiplier in found.multiplier[priced].tolist():
            self._multiplier.observe(multiplier)
        if priced.size:
            self._planned.set(operator.requests_a_minute(found.minute[priced[-1]]) / 60)

    def matched(self, operator: Operator, found: Matches) -> None:
        self._moves.labels("ride").inc(int(found.ride.sum()))
        self._moves.labels("empty").inc(int((~found.ride).sum()))
        for wait in found.waits.tolist():
            self._wait.observe(wait)
        self._waiting.set(found.queue)
        self._at_risk.set(sum(record.get("at_risk", False) for record in found.waiting))
        planned, meter = operator.requests_a_minute(found.minute) / 60, operator.run.market.meter
        self._planned.set(planned)
        # The conversion was assumed, and scaled the recorded rides up to requests. This takes it out again.
        self._riders.set(planned * meter.conversion if meter and found.dealt.moves is not None else 0.0)
        self.timed("etas", found.timed)
        staying = {str(record["request"]) for record in found.waiting if "at_risk" in record}
        with self._losing:
            for rider in found.lost:
                if rider not in self._lost and rider.rpartition(" ")[0] not in staying:
                    self._lost[rider] = None
                    self._unserved.inc()
            while len(self._lost) > REMEMBERED:
                self._lost.popitem(last=False)

    def timed(self, source: str, timed: Timed) -> None:
        self._driven.labels(source).inc(timed.theirs)
        self._expected.labels(source).inc(timed.ours)


def _since(moment: float) -> Callable[[], float]:
    return lambda: time.time() - moment
