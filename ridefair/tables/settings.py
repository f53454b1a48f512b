"""TOML files, read as forgivingly as tables are."""

import math
import re
import tomllib
from typing import Any

import polars as pl

from ridefair import limits
from ridefair.errors import InputError
from ridefair.tables import encodings, numbers
from ridefair.tables.options import ReadOptions
from ridefair.tables.reading import DEFAULTS
from ridefair.tables.sources import Source

_DECIMAL_COMMA = re.compile(r"^([ \t]*[\w-]+[ \t]*=[ \t]*)([+-]?[0-9]+,[0-9]+)([ \t]*(?:#.*)?)$", re.MULTILINE)


def read_toml(source: Any, options: ReadOptions = DEFAULTS) -> dict[str, Any]:
    """A TOML file in any encoding and with any line ends. Its top-level keys come back in lower case."""
    source = Source.of(source)
    text, _ = encodings.decode(source.read(limits.LINE_BYTES), options.encoding)
    text = re.sub(r"\r\n?", "\n", text).replace("\u00a0", " ")

    def with_point(found: re.Match[str]) -> str:
        return found[1] + repr(setting_number(source, found[1].strip("= \t"), found[2], options)) + found[3]

    try:
        content = tomllib.loads(_DECIMAL_COMMA.sub(with_point, text))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{source} is not valid TOML: {error}. Write one setting on each line, as name = 12 or name = "text".'
        ) from None
    settings = {key.strip().lower(): value for key, value in content.items()}
    if len(settings) < len(content):
        raise InputError(f"{source} gives a setting twice, in different letter case. Keep one of them.")
    encodings.refuse_unreadable(source, next((t for t in _texts(settings) if encodings.UNREADABLE in t), ""))
    return settings


def _texts(value: Any) -> list[str]:
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        return [text for item in value for text in _texts(item)]
    return [value] if isinstance(value, str) else []


def setting_number(where: object, key: str, value: Any, options: ReadOptions = DEFAULTS) -> float:
    """A setting as a finite number, even if it was written in quotes."""
    number = None
    if isinstance(value, str):
        cell = pl.Series([value])
        if options.decimal is None and numbers.first_doubtful(cell, ",") is not None:
            raise InputError(f"{where}: {key} is {value!r}, which can be read in two ways. Remove the comma.")
        number = numbers.parse_numbers(cell, options.decimal or "point").item()
    elif not isinstance(value, bool) and hasattr(value, "__float__") and abs(value) < 1e300:
        number = float(value)
    if number is None or not math.isfinite(number):
        raise InputError(f"{where}: {key} is {str(value)[:60]!r}. Give a finite number.")
    return number


def minute_of_day(text: str) -> int | None:
    """Minutes after midnight for a time such as 19:00, 7pm or 24:00, and None for anything else."""
    found = re.fullmatch(r"([0-9]{1,2})(?:[:.h]?([0-5][0-9])(?::00)?)? *(?:([ap])\.?m\.?)?", text.strip().lower())
    if not found or int(found[1]) > (12 if found[3] else 24):
        return None
    hour = int(found[1]) % 12 + 12 * (found[3] == "p") if found[3] else int(found[1])
    minute = hour * 60 + int(found[2] or 0)
    return minute if minute <= 24 * 60 else None
