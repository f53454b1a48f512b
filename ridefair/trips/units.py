"""The units of distances and durations, as options, names of columns and cells spell them."""

from ridefair.market.globe import KM_PER_MILE

# For each unit, its size in km or in seconds, and its words.
UNITS = {
    "distance": {
        "km": (1.0, "km kms kilometer kilometers kilometre kilometres"),
        "miles": (KM_PER_MILE, "mi mile miles"),
        "m": (0.001, "m meters metres"),
    },
    "duration": {
        "milliseconds": (0.001, "ms msec msecs millis milliseconds"),
        "seconds": (1.0, "s sec secs second seconds"),
        "minutes": (60.0, "min mins minute minutes"),
        "hours": (3600.0, "h hr hrs hour hours"),
    },
}
CLOCK_DURATION = r"^\s*([0-9]{1,3}):([0-5][0-9]):([0-5][0-9])(?:\.[0-9]*)?\s*$"


def unit_named(role: str, words: str) -> str | None:
    """The one unit that these words name."""
    found = [unit for unit, (_, own) in UNITS[role].items() if set(words.split()) & set(own.split())]
    return found[0] if len(found) == 1 else None


def sizes_in_cells(role: str) -> dict[str, float]:
    sizes = {word: size for size, words in UNITS[role].values() for word in words.split()}
    return sizes | ({"m": 60.0} if role == "duration" else {})
