"""Finding a table's header below any titles, and matching column names however they were typed."""

import re
import unicodedata
from collections.abc import Callable, Sequence

# How many of the wanted columns a row of cells names.
Score = Callable[[Sequence[str]], int]
SEARCH_ROWS = 50
_VALUE = re.compile(r"(?i)[^\w\s]{0,2}\d[\d\s.,:/+TZ-]*(?:[ap]m)?")  # A number, an amount, a date or a time.


def plain_name(name: str) -> str:
    """A column's name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name[:200]).casefold())


def words_of(name: str) -> str:
    """A column's name as words in lower case, with one space between them: PULocationID is pu location id."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name[:200])
    return " ".join(re.findall(r"[^\W\d_]+", spaced.casefold()))


def count_of(wanted: Sequence[str]) -> Score:
    names = {plain_name(name) for name in wanted}
    return lambda cells: len(names.intersection(map(plain_name, cells)))


def find_header(rows: Sequence[Sequence[str]], score: Score) -> tuple[tuple[int, int], int]:
    """How good the likeliest header is, and its index. With no name known, it is the first wide row."""
    scores = [score(row[:1_000]) for row in rows[:SEARCH_ROWS]] or [0]
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows[:SEARCH_ROWS]] or [0]
    for index, row in enumerate(rows[:SEARCH_ROWS]):
        # A cell may say "Fare" in a row of values, or in a title.
        values = sum(bool(_VALUE.fullmatch(cell.strip())) for cell in row[:1_000]) if scores[index] else 0
        if values > max(scores[index], widths[index] / 4) or (scores[index] == 1 and 2 * widths[index] < max(widths)):
            scores[index] = 0
    if max(scores):
        index = scores.index(max(scores))
    else:
        index = next(i for i, width in enumerate(widths) if 3 * width >= 2 * max(widths))
    return (scores[index], widths[index]), index


def listing(names: Sequence[str], most: int = 40) -> str:
    """Names for a message."""
    shown = [name.strip()[:40] for name in names if name.strip()]
    shown = [name if name.isprintable() else repr(name) for name in shown]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")
