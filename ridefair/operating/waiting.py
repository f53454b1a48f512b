"""What a match says of each request that gets no car."""

from typing import Any

import numpy as np

from ridefair.market.arrays import Array
from ridefair.operating.rows import Rows, blank
from ridefair.street.conditions import Conditions
from ridefair.street.fleet import (
    NO_CAR_IN_REACH,
    NO_SUITABLE_CAR,
    NOBODY,
    NOT_WORTH_SERVING,
    REASONS,
    SENT,
    Answers,
)

SET_ASIDE = "set aside"
Record = dict[str, Any]


def waiting_records(
    answers: Answers, conditions: Conditions, cars: Array, requests: Rows, rows: Array, booked: Array
) -> list[Record]:
    """In the order of the call. `answers` and `booked` are for these `rows` of its requests, and `cars` are names."""
    reason = answers.reason.copy()
    if conditions.kind.size:
        unsuited = conditions.suits.sum(axis=1)[conditions.need] == 0
        reason[unsuited] = NO_SUITABLE_CAR
    at_risk = booked & (answers.at_risk | (reason == NO_SUITABLE_CAR) | (reason == NO_CAR_IN_REACH))
    names, car_names = requests.cells("request").tolist(), cars.tolist()
    found: dict[int, Record] = {}
    columns = rows, reason, answers.car, answers.minutes, booked, at_risk
    for row, why, car, minutes, is_booked, risky in zip(*(column.tolist() for column in columns), strict=True):
        if why == SENT:
            continue
        record = found[row] = {"request": names[row], "reason": REASONS[why]}
        if car != NOBODY and why == NOT_WORTH_SERVING:
            record |= {"nearest_car": car_names[car], "nearest_eta": minutes}
        elif car != NOBODY:
            record |= {"car": car_names[car], "eta": minutes}
        if is_booked:
            record["at_risk"] = risky
    for fault in requests.set_aside:
        if fault.field != "request" and not blank(names[fault.row]):
            found[fault.row] = {"request": names[fault.row], "reason": SET_ASIDE}
    return [found[row] for row in np.sort(np.fromiter(found, np.int64)).tolist()]
