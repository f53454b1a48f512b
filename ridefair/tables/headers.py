"""Finding a table's header below any titles, and matching column names however they were typed."""

import re
import unicodedata
from collections.abc import Callable, Sequence

# How many of the wanted columns a row of cells names.
Score = Callable[[Sequence[str]], int]
SEARCH_ROWS = 50


def plain_name(name: str) -> str:
    """A column's name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name[:200]).casefold())


def count_of(wanted: Sequence[str]) -> Score:
    names = {plain_name(name) for name in wanted}
    return lambda cells: len(names.intersection(map(plain_name, cells)))


def find_header(rows: Sequence[Sequence[str]], score: Score) -> tuple[tuple[int, int], int]:
    """How good the likeliest header is, and its index. With no name known, it is the first wide row."""
    scores = [score(row[:1_000]) for row in rows[:SEARCH_ROWS]] or [0]
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows[:SEARCH_ROWS]] or [0]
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
