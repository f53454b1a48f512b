"""The minutes, km and cost from a place to a place at a time. Rules and simulators ask here, and index no tables.

Travel is between zones or between points, and each function picks by the type that it is given. Kernels ask by the
whole minute, and get costs in whole cents, as a ledger has them.
"""

from ridefair.compiled import by_type
from ridefair.street.travel import points, zones
from ridefair.street.travel.points import PointTravel
from ridefair.street.travel.zones import Legs, Travel

__all__ = [
    "AnyTravel",
    "Legs",
    "PointTravel",
    "Travel",
    "at_one_rank",
    "cells_around",
    "drives",
    "drives_from",
    "on_the_way",
    "pickups",
    "place_in",
    "rough_minutes",
]

AnyTravel = Travel | PointTravel

# (travel, now, origins, destinations): the minutes, km and costs of empty drives, or of drives to riders.
drives = by_type({Travel: zones.drives, PointTravel: points.drives})
pickups = by_type({Travel: zones.pickups, PointTravel: points.drives})
# (travel, zone, origin, the places of idle cars): the place where an empty drive to that zone ends.
place_in = by_type({Travel: zones.place_in, PointTravel: points.place_in})
# (travel, now, place): the minutes of an empty drive to each zone, and its cost, which is not rounded.
drives_from = by_type({Travel: zones.drives_from, PointTravel: points.drives_from})
# (travel, origin, destination, share): where a car is after that share of a drive.
on_the_way = by_type({Travel: zones.on_the_way, PointTravel: points.on_the_way})
# (travel, now): a table of rough minutes from each cell to each zone, the cell of each place, and each zone's factor.
rough_minutes = by_type({Travel: zones.rough_minutes, PointTravel: points.rough_minutes})
# (travel, place, another, a rider's): whether two cars stand together, with the other's way to the rider no longer.
at_one_rank = by_type({Travel: zones.at_one_rank, PointTravel: points.at_one_rank})
# (travel, place): the cells in which such a car may be. A cell is a zone, or at points an area.
cells_around = by_type({Travel: zones.cells_around, PointTravel: points.cells_around})
