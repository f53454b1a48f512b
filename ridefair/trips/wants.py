"""What a file says of each trip's booking, of what its riders needed, and of what its car had."""

import re
import zlib

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.mix import LARGE, LEAST_NOTICE, USUAL_SEATS, labels_in
from ridefair.tables.reading import Table
from ridefair.trips.clocks import notice_minutes
from ridefair.trips.files import TripFile

# Each of a trip's columns of labels, with the roles of its text and of its seats.
LABELLED = {"needs": ("needs", "riders"), "has": ("vehicle_kind", "seats")}
WHEELCHAIR = "wheelchair"
MOST_TEXTS = 200  # A column with more distinct cells in one batch holds remarks, and not labels.
LONGEST_NOTICE = 366 * 24 * 60.0
_YES, _NO = {"y", "yes", "t", "true", "1", "1.0"}, {"n", "no", "f", "false", "0", "0.0", "none"}
_ACCESSIBLE = r"\bwav\b|wav_|wheel ?chair"


def wants(table: Table, file: TripFile, texts: dict[str, int]) -> dict[str, Array]:
    """As far as the file has them: `notice` in minutes, and hashes of `needs` and `has`, which are noted in `texts`."""
    found: dict[str, Array] = {}
    if table.has("booking_time"):
        notice = notice_minutes(table, file)
        # A ride that was hailed has no time of booking.
        found["notice"] = np.where((notice >= LEAST_NOTICE) & (notice <= LONGEST_NOTICE), notice, 0).astype(np.float32)
    for name, (words, seats) in LABELLED.items():
        if not (table.has(words) or table.has(seats)):
            continue
        labels, row = _labels(table, file, words)
        if table.has(seats):
            large = table.loose_numbers(seats).to_numpy() > USUAL_SEATS
            labels, row = labels + [each | {LARGE} for each in labels], row + np.where(large, len(labels), 0)
        joined = [";".join(sorted(each)) for each in labels]
        hashes = np.array([zlib.crc32(text.encode()) | 1 if text else 0 for text in joined], np.uint32)
        texts |= {joined[each]: int(hashes[each]) for each in np.flatnonzero(np.bincount(row)) if joined[each]}
        found[name] = hashes[row]
    return found


def _labels(table: Table, file: TripFile, role: str) -> tuple[list[frozenset[str]], Array]:
    """Each distinct cell's, and each row's place among those. A plain yes stands for what its column is named after."""
    nothing = [frozenset[str]()], np.zeros(len(table), np.int64)
    if not table.has(role) or table.frame[role].n_unique() > MOST_TEXTS:
        return nothing
    name = file.columns.header[file.columns.position[role]] if file.columns.has(role) else role
    cells, row = table.distinct(role)

    def of(cell: str) -> frozenset[str]:
        labels = labels_in(name if cell.lower() in _YES else cell) - _NO
        return frozenset(WHEELCHAIR if re.search(_ACCESSIBLE, label) else label[:40] for label in labels)

    return [of(cell or "") for cell in cells.to_list()], row.astype(np.int64)
