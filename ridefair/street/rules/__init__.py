"""One minute's decisions. The simulator and the public dispatcher both make theirs in `decide`."""

import numpy as np

from ridefair.compiled import by_type, kernel
from ridefair.street.fleet import BOOKED_FOR_LATER, NOBODY, Cars, Decisions, Waiting, some_of, undecided
from ridefair.street.rules.bookings import covered
from ridefair.street.rules.by_value import by_value
from ridefair.street.rules.nearest import NearestRule, nearest
from ridefair.street.rules.worth import ValueRule
from ridefair.street.travel import AnyTravel

Rule = NearestRule | ValueRule
_by_rule = by_type({NearestRule: nearest, ValueRule: by_value})


@kernel
def decide(rule: Rule, travel: AnyTravel, now: int, cars: Cars, waiting: Waiting) -> Decisions:
    """The rule sees only the bookings that are due."""
    found: Decisions
    if not waiting.conditions.booked.any():
        found = _by_rule(rule, travel, now, cars, waiting)
        return found
    covers = covered(travel, now, cars, waiting, rule.patience, rule.end)
    due = np.flatnonzero(covers.due)
    found = _by_rule(rule, travel, now, cars, some_of(waiting, due, covers.next_place, covers.next_at))
    for car, row in enumerate(found.request):
        if row != NOBODY:
            found.request[car] = due[row]
    answers = undecided(0, covers.due.size).answers
    for request in range(covers.due.size):
        answers.reason[request], answers.at_risk[request] = BOOKED_FOR_LATER, covers.at_risk[request]
        answers.car[request], answers.minutes[request] = covers.car[request], covers.minutes[request]
    for row in range(due.size):
        request = due[row]
        answers.reason[request], answers.at_risk[request] = found.answers.reason[row], found.answers.at_risk[row]
        answers.car[request], answers.minutes[request] = found.answers.car[row], found.answers.minutes[row]
    return Decisions(found.request, found.destination, found.eta, answers)
