"""From a public function's arguments to options, and from errors about flags back to its arguments."""

import contextlib
import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ParamSpec, TypeVar

from ridefair import choices
from ridefair.errors import InputError, RidefairError
from ridefair.interrupts import interrupts_as_raised
from ridefair.records import filled
from ridefair.tables.options import DATE_ORDERS, DECIMAL_MARKS, ReadOptions

Parameters = ParamSpec("Parameters")
Answer = TypeVar("Answer")

_SWITCHES = ("orders", "exact", "replace", "posterior-mean", "weekdays", "shifts", "whole-week", "replan")
_REFUSALS = ("no-shifts", "no-whole-week")
_WORDS: tuple[str, ...] = (*choices.DISPATCHES, *choices.PRICES, *choices.PAYS, *choices.PAY_SOLVERS, *choices.LEARNERS)
_WORDS += (*choices.VALUATIONS, *choices.BALANCES, *choices.EFFORTS, *DATE_ORDERS, *DECIMAL_MARKS, "ids", "coordinates")
_WORDS += choices.TIME_NUMBERS
_COLUMN = re.compile(r"""--column (?:"(\w+)=([^"]*)"|(\w+)=([\w.-]*\w))""")
# What a message quotes is a user's own text or a whole command, and stays as it is.
_FLAG = re.compile(
    r"""`[^`]*`|(?<!\w)'[^']*'(?!\w)"""
    rf"|(?P<columns>{_COLUMN.pattern}(?: {_COLUMN.pattern})*)"
    rf"|(?<![\w/.-])--(?P<flag>[a-z][a-z-]*)(?:[ =](?P<value>-?\d(?:[\w:.,-]*\w)?|(?:{'|'.join(_WORDS)})\b))?"
)


class UnknownArgumentError(InputError, TypeError):
    """It is what Python raises for a wrong name, and what ridefair raises for any bad input."""


def public(function: Callable[Parameters, Answer]) -> Callable[Parameters, Answer]:
    """A function of the API. Its errors name its arguments, where a command's would name flags."""
    known = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def wrapped(*args: Parameters.args, **options: Parameters.kwargs) -> Answer:
        if unknown := set(options) - set(known):
            raise UnknownArgumentError(f"There is no option {min(unknown)!r}. These are taken: {', '.join(known)}.")
        with interrupts_as_raised(), naming_arguments():
            return function(*args, **options)

    return wrapped


@contextlib.contextmanager
def naming_arguments() -> Iterator[None]:
    try:
        yield
    except RidefairError as error:
        error.args = (_FLAG.sub(_as_argument, str(error)),)
        raise


def _as_argument(found: re.Match[str]) -> str:
    if found["columns"]:
        columns = {a or c: b or d for a, b, c, d in _COLUMN.findall(found["columns"])}
        return f"`column={columns!r}`"
    if not found["flag"]:
        return found[0]
    name, value = found["flag"].replace("-", "_"), found["value"]
    if value is None and found["flag"] in _REFUSALS:
        return f"`{name.removeprefix('no_')}=False`"
    if value is None:
        return f"`{name}=True`" if found["flag"] in _SWITCHES else f"`{name}`"
    return f"`{name}={value}`" if re.fullmatch(r"-?[\d.]+", value) else f'`{name}="{value}"`'


def read_options(arguments: Mapping[str, Any], base: ReadOptions | None = None) -> ReadOptions:
    """From those of a function's arguments that are about reading, where they were given."""
    names = [field.name for field in dataclasses.fields(ReadOptions)]
    return filled(ReadOptions, base or {}, {name: arguments[name] for name in names if arguments[name] is not None})
