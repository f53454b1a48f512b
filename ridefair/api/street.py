"""The street dispatcher, for an operator's own system."""

import copy
import datetime
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ridefair.api.arguments import naming_arguments, public
from ridefair.api.markets import Table
from ridefair.api.results import Result, Run, frame, location_of
from ridefair.choices import TOP_UP_DAYS
from ridefair.errors import InputError
from ridefair.folders.runs import StoredRun
from ridefair.folders.trials import StoredTrial
from ridefair.market.arrays import Array
from ridefair.operating.answers import Remarks
from ridefair.operating.arms import TrialTerms
from ridefair.operating.calls import Operator
from ridefair.operating.rows import Rows
from ridefair.operating.settling import PayOptions, settle_log
from ridefair.records import filled
from ridefair.store.location import PathLike
from ridefair.store.plain import plain
from ridefair.tables.options import ReadOptions

Answer = TypeVar("Answer", pd.Series, pd.DataFrame)


class StreetDispatcher:
    """Prices, moves and pay from a street run. It never changes, so the same question always gets the same answer.

    A time is in minutes from the market's start, or is a time of day such as "19:05", or a date with its time. A place
    is a zone's label. Coordinates may stand in for it: `lon` and `lat` for `zone`, `origin_lon` and `origin_lat` for
    `origin`, and so on. If the run's market has stops, cars are then matched by their real pick-up times.

    A time with an offset from UTC, or with a time zone, is moved to the city's clock. If the run has no time zone, its
    time of day is taken as written, and one in UTC is refused. A plan of the whole week refuses a time of day that has
    no date, unless the call's own time shows its day.

    A row that cannot be used, such as a car outside the area, never fails the others. The answer's
    `attrs["set_aside"]` lists each: its `table`, its `row` counted from 0, the `field` and the `reason`. Its
    `attrs["notes"]` names any column that is not known.

    Args:
        run: A run with street or nearest dispatch, or its folder.
        outside_hours: What a plan of some hours does with a call outside them: "refuse" it, or send the "nearest" car
            at the meter.
        trial: A trial or its folder. Each call is then answered by its block's arm, which its `attrs["arm"]` names.
        status_quo: The trial's other arm: our "nearest" car at the meter, or the fleet's "own" system, for which
            `match` gives no moves.
    """

    @public
    def __init__(
        self,
        run: Run | PathLike,
        *,
        outside_hours: str = "refuse",
        trial: Result | PathLike | None = None,
        status_quo: str = "nearest",
    ) -> None:
        terms = TrialTerms.of(None if trial is None else StoredTrial(location_of(trial)), status_quo)
        self._operator = Operator.of(StoredRun(location_of(run)), outside_hours, terms)
        self._remarks = Remarks([], [])

    @property
    def level(self) -> float:
        """The day's requests as a multiple of the market's, as the replan that made this dispatcher found them."""
        return self._operator.level

    @property
    def set_aside(self) -> list[dict[str, Any]]:
        """The rows that the replan which made this dispatcher could not use."""
        return [dict(vars(row)) for row in self._remarks.set_aside]

    @property
    def notes(self) -> list[str]:
        """What the replan which made this dispatcher has to say about what it was given."""
        return list(self._remarks.notes)

    @property
    def replanned_for(self) -> datetime.date | None:
        """The one day for which the replan that made this dispatcher holds, if it had a date."""
        return self._operator.replanned.date if self._operator.replanned else None

    def quote(self, requests: pd.DataFrame) -> pd.Series:
        """The fare of each request, in whole cents. One that is set aside gets NaN.

        Args:
            requests: `minute`, `origin`, `destination`, and `meter`, the trip's fare today. Without that column, each
                fare is from the `estimate`. So is that of a row which has both of its points and a blank `meter`.
                An advance booking has `booked_for`, and is priced for that time.
        """
        with naming_arguments():
            found = self._operator.quote(_rows("requests", requests))
        fares = pd.Series(found.fare, requests.index, name="fare")
        fares.attrs = found.arms()
        return _reporting(fares, found.remarks)

    def estimate(self, requests: pd.DataFrame) -> pd.DataFrame:
        """The `minutes`, `km` and `meter` fare of each ride. One that is set aside gets NaN.

        Args:
            requests: `minute`, `origin` and `destination`. A date tells weekends from weekdays.
        """
        with naming_arguments():
            found = self._operator.estimate(_rows("requests", requests))
        columns = {"minutes": found.minutes, "km": found.km, "meter": found.meter}
        return _reporting(pd.DataFrame(columns, requests.index), found.remarks)

    def match(
        self, minute: Any, cars: pd.DataFrame, requests: pd.DataFrame, *, etas: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """The moves to make now. A car that is left out waits or carries on. A request may be held for a busy car.

        Args:
            minute: The time now.
            cars: Every car whose shift is not over: `car`, where and when it is expected to be `free`, and its
                shift's end `until`. A plan at points needs `lon` and `lat`, and any other a `zone`. Of like
                cars, the one that has been free longest goes first. A car that is driving empty is free where it is,
                with `heading_lon` and `heading_lat`. A car may give the labels that it `has`, its `seats`, and a
                `hard_end` past which it gets no ride.
            requests: Those that were accepted and still wait: `request`, `minute`, `origin`, `destination`, `meter`
                and `fare`. They may give `booked_for`, `needs`, `riders`, `declined_by` and `must_serve`.
            etas: The `minutes` that your own router gives for any pairs of `car` and `request`, from where the car is
                or will be free. They win over the plan's own.

        Returns:
            A row for each car that moves, with `car`, `kind` ("ride" or "empty"), `request` and `destination`. At
            points it also has the `lon` and `lat` to drive to, and each ride's `eta` in minutes. Its
            `attrs["waiting"]` has a record for each other request: its `reason`, the `car` and the `eta` if one is
            expected, and for a booking or a `must_serve` request whether it is `at_risk`.
        """
        with naming_arguments():
            given = None if etas is None else _rows("etas", etas)
            found = self._operator.match(minute, _rows("cars", cars), _rows("requests", requests), given)
        columns = {"car": found.car, "kind": np.where(found.ride, "ride", "empty")}
        columns |= {"request": pd.Series(found.request, dtype=object), "destination": found.destination}
        moves = pd.DataFrame(columns | found.further)
        moves.attrs = {"waiting": _Records(found.waiting)} | ({"arm": found.arm} if self._operator.arms else {})
        return _reporting(moves, found.remarks)

    def replan(self, minute: Any, cars: pd.DataFrame, seen: pd.DataFrame) -> "StreetDispatcher":
        """A dispatcher for the rest of the day. This one stays as it is, and so does every driver's promise.

        Prices change only as a slot begins, so that is the time to call it. If `minute` or `seen` has a date, the new
        plan holds for that day only, and a call with another day's date is answered as the run planned it. So is one
        with no date whose time is over five minutes before the replan's. In a plan of the whole week, its effect fades
        to nothing over four hours.

        Args:
            minute: The time now.
            cars: As for `match`.
            seen: Every request of the day so far, accepted or not: `minute`, `origin`, `destination`, `meter`, `fare`
                and `accepted`. A plan of the whole week needs only the last three hours'.
        """
        with naming_arguments():
            operator, remarks = self._operator.replan(minute, _rows("cars", cars), _rows("seen", seen))
        later = copy.copy(self)
        vars(later).update(_operator=operator, _remarks=remarks)
        return later

    def settle(
        self,
        shifts: Table,
        moves: Table,
        balance: str = "daily",
        *,
        time_numbers: str | None = None,
        pool: float = 1.0,
        min_per_km: float | None = None,
        min_per_minute: float | None = None,
        min_per_ride: float | None = None,
        top_up_days: int = TOP_UP_DAYS,
    ) -> pd.DataFrame:
        """Fair pay in whole cents for days as they were really driven, whoever dispatched them.

        Args:
            shifts: `car`, `zone`, `start` and `until`; `left`, where a driver stopped early; and `driver`, which the
                ledger then has too.
            moves: `car`, `kind` ("pickup", "ride", "empty", "own", "break", "declined" or "refund"), `start`, `end`,
                `origin`, `destination`, `fare` and `cost`. They may have `tip`, `tolls`, `payment`, `status`, `km`,
                `quote`, `meter` and `released`.
            balance: "daily" pays out exactly the whole log's fares less commission, and "average" fixes pay ahead.
            time_numbers: What a time that is a plain number means: "minutes" from the market's start, or 07:30 written
                as 0730 or 7.30 ("clock"), 7.5 ("hours") or 0.3125 ("days"). The default is minutes, but numbers that
                could well be times of day are then an error.
            pool: The share of pay that follows the fair rule. The rest is from each driver's own fares.
            min_per_km, min_per_minute, min_per_ride: A minimum pay for rides. The default is the run's.
            top_up_days: The period over which a driver's pay is topped up to that.

        Returns:
            The moves with their `pay`, and rows of the kinds "wait", "close" and "overtime". Its `attrs["payroll"]`
            has the books, `attrs["drivers"]` what each is due, `attrs["review"]` the moves that a person should look
            at, `attrs["mended"]` each row that a rule was applied to, and `attrs["notes"]` any notes.
        """
        arguments = dict(locals())
        with naming_arguments():
            log = settle_log(
                self._operator.run.street_plan(), shifts, moves, filled(PayOptions, arguments), ReadOptions()
            )
        ledger = frame(log.ledger())
        for name in ("car", "driver"):  # They keep the type that they were given.
            if isinstance(shifts, pd.DataFrame) and name in shifts and name in ledger:
                ledger[name] = shifts[name].to_numpy()[log.positions()]
        ledger.attrs = {"payroll": plain(log.payroll()), "mended": _Records(log.mended_rows()), "notes": log.notes}
        ledger.attrs |= {"drivers": _Records(log.payroll_table().to_dicts()), "review": _Records(log.review_rows())}
        return ledger


class _Records(list[dict[str, Any]]):
    """pandas copies a frame's attrs deeply at each step, which for thousands of bookings would outlast the call."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Records":
        return self


class _Columns(Mapping[str, Array]):
    """A data frame's columns, each turned into an array only if it is asked for. A named index is one of them."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = (
            table.reset_index() if any(table.index.names) and not set(table.index.names) & set(table) else table
        )
        self._names = self.table.columns.tolist()
        self.position = {str(name).strip().lower(): place for place, name in reversed(list(enumerate(self._names)))}
        self._arrays: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._arrays:
            place = self.position[name]
            column = self.table[self._names[place]] if self.table.columns.is_unique else self.table.iloc[:, place]
            zoned = isinstance(column.dtype, pd.DatetimeTZDtype)
            self._arrays[name] = np.asarray((column.dt.tz_localize(None) if zoned else column).to_numpy())
        return self._arrays[name]

    def offsets(self) -> dict[str, Array]:
        """For each column of times with a zone, the minutes by which they are ahead of UTC."""
        found, dtypes = {}, self.table.dtypes.tolist()
        for name, position in self.position.items():
            if isinstance(dtypes[position], pd.DatetimeTZDtype):
                universal = self.table.iloc[:, position].dt.tz_convert(None).to_numpy()
                found[name] = (self[name] - universal) / np.timedelta64(1, "m")
        return found

    def __contains__(self, name: object) -> bool:
        return name in self.position

    def __iter__(self) -> Iterator[str]:
        return reversed(self.position)

    def __len__(self) -> int:
        return len(self.position)


def _rows(name: str, table: pd.DataFrame) -> Rows:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{name} is a {type(table).__name__}. Give a pandas data frame.")
    columns = _Columns(table)
    return Rows(name, len(table), columns, offsets=columns.offsets())


def _reporting(answer: Answer, remarks: Remarks) -> Answer:
    answer.attrs["set_aside"] = [dict(vars(row)) for row in remarks.set_aside]
    answer.attrs["notes"] = remarks.notes
    return answer
