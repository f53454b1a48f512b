"""The largest inputs that ridefair takes. Each is checked before the memory for it is taken."""

from ridefair.errors import InputError

ZONES = 3_000
SLOTS = 2_016
STATES = 1_000_000
ARCS = 20_000_000
DRIVERS = 2_000_000
RATE = 100_000
LINE_BYTES = 1_000_000
# Rows of a table that is read whole. Trip files are read in pieces, and have no such limit.
TABLE_ROWS = 20_000_000
# A workbook, a GeoJSON or a compressed Parquet file, which cannot be read in pieces.
UNPACKED_BYTES = 1_000_000_000
MONEY = 1e9
# Zones x zones for each distinct set of travel times; these are held as dense arrays.
ROAD_CELLS = 60_000_000
# One-way links of a road file, within the area that is read.
ROAD_LINKS = 5_000_000
# Slots x zones x zones. Every solve passes over all of them, but holds none.
POSSIBLE_ARCS = 1_000_000_000
CURVE_POINTS = 200_000_000
ROUTE_STEPS = 100_000_000
# Minutes x zones, for each of which a street plan holds what a car is worth.
ZONE_MINUTES = 20_000_000
STOPS = 8_000  # The detours between all of them are held as one array.
PATIENCE_MINUTES = 120
NEEDS_AND_KINDS = 2_000_000  # In one match, the pairs of a need and a kind of car that has the need's rarest label.
MINUTES = 1e7  # From the start of a market, for any time that a call or a log gives.


def check_limit(what: str, amount: float, limit: float, remedy: str) -> None:
    """Refuse an `amount` of `what` that is past its limit."""
    if amount > limit:
        raise InputError(f"{what}: {amount:,.0f} is more than the limit of {limit:,.0f}. {remedy}")


def check_size(where: str, zones: int, slots: int) -> None:
    """Refuse a market whose grid of states is too large. `where` names the file or option at fault."""
    fewer_zones = "Use larger zones (--grid-km), or keep only some of them."
    fewer_slots = "Use longer slots (--slot-minutes), or fewer hours (--hours)."
    either = "Use fewer zones, longer slots or fewer hours."
    check_limit(f"{where}: zones", zones, ZONES, fewer_zones)
    check_limit(f"{where}: slots", slots, SLOTS, fewer_slots)
    check_limit(f"{where}: slots x zones", slots * zones, STATES, either)
    check_limit(f"{where}: slots x zones x zones", slots * zones * zones, POSSIBLE_ARCS, either)
