"""What each route takes. The checks on a body, the OpenAPI description and the page all follow from this one table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ridefair import limits
from ridefair.choices import BALANCES, TIME_NUMBERS
from ridefair.market.kinds import DRIVE_KINDS
from ridefair.operating.rows import MOST_SEATS

MEGABYTE = 1 << 20
LONGEST_TEXT = 256


@dataclass(frozen=True)
class Kind:
    """What a cell may be: its JSON schema, the Python types of such JSON, and the remedy for anything else."""

    schema: dict[str, Any]
    types: frozenset[type]
    remedy: str


_TEXT = {"type": "string", "maxLength": LONGEST_TEXT}
_DEGREES = {"anyOf": [{"type": "number", "minimum": -180, "maximum": 180}, {"type": "null"}]}
NAME = Kind({"anyOf": [_TEXT, {"type": "integer"}]}, frozenset({str, int}), "Give text or a whole number.")
FOLDER = Kind(_TEXT, frozenset({str}), "Give the name of a run's folder.")
TIME = Kind(
    {"anyOf": [{"type": "number"}, _TEXT]},
    frozenset({int, float, str}),
    'Give minutes as a number, or a time as "19:05".',
)
_PAIR = {"type": "array", "items": _DEGREES, "minItems": 2, "maxItems": 2}
PLACE = Kind(
    {"anyOf": [_TEXT, {"type": "integer"}, _PAIR]},
    frozenset({str, int, list}),
    "Give a zone's label, or [longitude, latitude].",
)
POINT = Kind(_PAIR, frozenset({list}), "Give [longitude, latitude].")
DURATION = Kind({"type": "number", "minimum": 0}, frozenset({int, float}), "Give minutes as a number.")
MONEY = Kind({"type": "number", "minimum": 0, "maximum": limits.MONEY}, frozenset({int, float}), "Give a number.")
NUMBER = Kind({"type": "number", "minimum": 0}, frozenset({int, float}), "Give a number.")
SHARE = Kind({"type": "number", "minimum": 0, "maximum": 1}, frozenset({int, float}), "Give a number from 0 to 1.")
DAYS = Kind({"type": "integer", "minimum": 1, "maximum": 366}, frozenset({int}), "Give whole days.")
WORD = Kind(_TEXT, frozenset({str}), "Give text.")
ANSWER = Kind(
    {"anyOf": [{"type": "boolean"}, {"type": "integer", "minimum": 0, "maximum": 1}]},
    frozenset({bool, int}),
    "Give true or false.",
)
LABELS = Kind(
    {"anyOf": [_TEXT, {"type": "integer"}, {"type": "array", "items": NAME.schema}]},
    frozenset({str, int, list}),
    "Give a list of names, or names parted by semicolons.",
)
SEATS = Kind({"type": "integer", "minimum": 0, "maximum": MOST_SEATS}, frozenset({int, float}), "Give a whole number.")


def _one_of(words: Sequence[str]) -> Kind:
    return Kind({"type": "string", "enum": list(words)}, frozenset({str}), f"Give one of: {', '.join(words)}.")


@dataclass(frozen=True)
class Field:
    kind: Kind
    meaning: str
    required: bool = True
    told_by_absence: bool = False  # Whether a table in which no row has it is one without that column.


Fields = dict[str, Field]


@dataclass(frozen=True)
class Route:
    """A body is an object of some plain `fields`, and of `tables`, which are lists of objects."""

    summary: str
    fields: Fields
    tables: dict[str, Fields]
    most_bytes: int
    most_rows: int  # In all of its tables together.
    sets_aside: bool = True  # Whether a row with a null that it needs is set aside, or fails the call.
    optional_tables: tuple[str, ...] = ()


_NOW = {"minute": Field(TIME, "The time now.")}
_ENDS = {
    "minute": Field(TIME, "When the request was made."),
    "origin": Field(PLACE, "Where the ride starts."),
    "destination": Field(PLACE, 'Where it ends. It may lie beyond the area, or be just "outside".'),
    "booked_for": Field(TIME, "The time of an advance booking's pick-up.", False, True),
}
_TRIP = _ENDS | {"meter": Field(MONEY, "The trip's fare at today's meter. The default is its estimate.", False, True)}
_NAMED = {"request": Field(NAME, "The name that /match will know it by, for the log.", False, True)}
_FARE = {"fare": Field(MONEY, "The fare that was quoted.")}
_CAR = {"car": Field(NAME, "The car's name.")}
_UNTIL = {
    "until": Field(TIME, "When its shift ends. The default is the plan's end, which a week does not have.", False)
}
_CARS = (
    _CAR
    | {"zone": Field(PLACE, "Where it is, or will be free. A car with no position is set aside.", False)}
    | {"free": Field(TIME, "When it is expected to be free.")}
    | _UNTIL
)
_HEADING = {"heading": Field(POINT, "Where a free car is driving empty to.", False, True)}
_OFFERED = {
    "has": Field(LABELS, "What it has, such as wheelchair.", False, True),
    "seats": Field(SEATS, "How many riders fit. The default is 4.", False, True),
    "hard_end": Field(
        TIME, "No ride may be expected to run past this, which may be the start of a break.", False, True
    ),
}
_ASKED = {
    "needs": Field(LABELS, "What its car must have.", False, True),
    "riders": Field(SEATS, "The seats that its car must have.", False, True),
    "declined_by": Field(LABELS, "The cars that are not to be offered it again.", False, True),
    "must_serve": Field(ANSWER, "Whether it comes before revenue, and stays until it is served.", False, True),
}
_ETAS = {
    "car": Field(NAME, "One of this call's cars."),
    "request": Field(NAME, "One of its requests."),
    "minutes": Field(DURATION, "By your own router, from where the car is or will be free to the rider."),
}
_SHIFTS = _CAR | {"zone": Field(PLACE, "Where the shift starts."), "start": Field(TIME, "When it starts.")} | _UNTIL
_MOVES = _CAR | {
    "kind": Field(_one_of(DRIVE_KINDS), "A move of the driver's own is own. A declined one has the ride's ends."),
    "start": Field(TIME, "When the move began."),
    "end": Field(TIME, "When it ended."),
    "origin": Field(PLACE, "Where it began. A break, a refusal or a refund needs neither end.", False),
    "destination": Field(PLACE, "Where it ended.", False),
    "fare": Field(MONEY, "What the rider paid, or was given back. The default is 0.", False),
    "cost": Field(MONEY, "What it cost to drive. The default is its road's cost.", False),
    "tip": Field(MONEY, "It goes to the driver whole.", False, True),
    "tolls": Field(MONEY, "They are paid back whole.", False, True),
    "payment": Field(WORD, "If it is cash, the driver holds the fare, the tip and the tolls.", False, True),
    "status": Field(WORD, "A ride may be cancelled or refunded.", False, True),
    "km": Field(NUMBER, "How far it went. The default is its road's.", False, True),
    "quote": Field(MONEY, "The fare that was quoted, which the one that was paid is checked against.", False, True),
    "meter": Field(MONEY, "The same, at the meter.", False, True),
    "released": Field(ANSWER, "Whether a clerk has passed it, so that nothing is held for review.", False, True),
}

# A whole day of New York is about 530,000 requests and 800,000 moves, and its busiest minute 15,000 cars.
ROUTES = {
    "quote": Route("The fare of each request.", {}, {"requests": _TRIP | _NAMED}, 32 * MEGABYTE, 200_000),
    "estimate": Route("The minutes, km and meter fare of each ride.", {}, {"requests": _ENDS}, 32 * MEGABYTE, 200_000),
    "match": Route(
        "The moves to make now. A car that is left out waits, or carries on where it is heading.",
        _NOW,
        {
            "cars": _CARS | _HEADING | _OFFERED,
            "requests": {"request": Field(NAME, "The request's name.")} | _TRIP | _FARE | _ASKED,
            "etas": _ETAS,
        },
        32 * MEGABYTE,
        200_000,
        optional_tables=("etas",),
    ),
    "replan": Route(
        "Plan the rest of the day again. Later calls are answered from the new plan, until that day's hours end. A "
        "plan of the whole week takes the last three hours' requests, and its replan fades over four.",
        _NOW,
        {"cars": _CARS, "seen": _TRIP | _FARE | {"accepted": Field(ANSWER, "Whether the rider accepted.")}},
        256 * MEGABYTE,
        2_000_000,
    ),
    "settle": Route(
        "Fair pay for days as they were really driven.",
        {
            "balance": Field(
                _one_of(BALANCES), "Whether pay is the whole log's fares less commission, or fixed ahead.", False
            ),
            "time_numbers": Field(
                _one_of(TIME_NUMBERS),
                "What a time that is a plain number means: minutes from the plan's start, or 07:30 written as 0730 or "
                "7.30 (clock), 7.5 (hours) or 0.3125 (days). Needed only when an error asks for it.",
                False,
            ),
            "pool": Field(SHARE, "The share of pay that follows the fair rule. The default is 1.", False),
            "min_per_km": Field(MONEY, "A minimum pay for each km with a rider. The default is the run's.", False),
            "min_per_minute": Field(MONEY, "And for each minute with one.", False),
            "min_per_ride": Field(MONEY, "The least that those two come to for one ride.", False),
            "top_up_days": Field(DAYS, "The period over which pay is topped up to that. The default is 14.", False),
        },
        {
            "shifts": _SHIFTS
            | {"left": Field(TIME, "When the driver stopped, if that was early.", False)}
            | {"driver": Field(NAME, "The driver's id, which the ledger then has too.", False)},
            "moves": _MOVES,
        },
        256 * MEGABYTE,
        2_000_000,
        sets_aside=False,
    ),
    "reload": Route(
        "Take up a run that was written again, or another one. It is checked first, and calls go on meanwhile.",
        {"run": Field(FOLDER, "The name of a folder beside the first run's. The default is the present one.", False)},
        {},
        MEGABYTE,
        0,
    ),
}
CALLS = tuple(name for name, route in ROUTES.items() if route.tables)  # Those that a plan answers.
