"""What a match says of each request that gets no car."""

from typing import Any

import numpy as np

from ridefair.market.arrays import Array
from ridefair.operating.rows import Rows, blank
from ridefair.street.conditions import Conditions
from ridefair.street.fleet import BOOKED_FOR_LATER, NO_SUITABLE_CAR, NOBODY, REASONS, SENT, Answers

SET_ASIDE = "set aside"
Record = dict[str, Any]


def waiting_records(
    answers: Answers, conditions: Conditions, cars: Array, requests: Rows, rows: Array, stays: Array, left: Array
) -> list[Record]:
    """In the order of the call. `cars` are names, and the other arrays are for these `rows` of its requests.

    A request that stays is at risk if no car is expected within the minutes `left` of a rider's patience.
    """
    reason = answers.reason.copy()
    if conditions.kind.size:
        reason[(conditions.suits.first == conditions.suits.last)[conditions.need]] = NO_SUITABLE_CAR
    later = reason == BOOKED_FOR_LATER
    at_risk = answers.at_risk | ~(later | (answers.minutes <= left))
    names, car_names = requests.cells("request").tolist(), cars.tolist()
    found: dict[int, Record] = {}
    columns = rows, reason, answers.car, answers.minutes, stays, at_risk
    for row, why, car, minutes, staying, risky in zip(*(column.tolist() for column in columns), strict=True):
        if why == SENT:
            continue
        record = found[row] = {"request": names[row], "reason": REASONS[why]}
        if car != NOBODY:
            record |= {"car": car_names[car], "eta": minutes}
        if staying:
            record["at_risk"] = risky
    for fault in requests.set_aside:
        if fault.field != "request" and not blank(names[fault.row]):
            found[fault.row] = {"request": names[fault.row], "reason": SET_ASIDE}
    return [found[row] for row in np.sort(np.fromiter(found, np.int64)).tolist()]
