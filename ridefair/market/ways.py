"""How the ways from a state are numbered: its drives by their destination, then its wait, then its leaving."""

from ridefair.compiled import shared


@shared
def wait_way(zones: int) -> int:
    return zones


@shared
def leave_way(zones: int) -> int:
    return zones + 1


@shared
def way_count(zones: int) -> int:
    return zones + 2
