"""The command `import`, and the options that `backtest` shares with it."""

import argparse
from typing import TYPE_CHECKING

from ridefair.choices import TRAVELS, VALUATIONS
from ridefair.cli import common
from ridefair.cli.options import add_read_options, read_options
from ridefair.cli.parsing import CommandParser

if TYPE_CHECKING:
    from ridefair.trips.options import ImportOptions

DEMO_CITY = "ridefair-demo/trips.parquet --roads ridefair-demo/roads.csv --hours 17:00-20:00"


def register(commands: common.Commands) -> None:
    example = f"ridefair import {DEMO_CITY} --zones ridefair-demo/zones.geojson --out market"
    first = "--roads --zones --hours --weekdays --drivers --cost-per-km"
    parser = common.add_command(commands, "import", "turn trip records into a market folder", example, _import, first)
    common.add_out(parser, "MARKET")
    parser.add_argument("--orders", action="store_true", help="keep one day's trips as known orders")
    parser.add_argument("--moves", action="store_true", help="write the vehicles' days as a log for settle")
    parser.add_argument("--save-dropped", action="store_true", help="write the dropped rows to dropped.csv")
    parser.add_argument("--no-report", action="store_true", help="do not write report.html")
    add_import_options(parser)
    common.add_compute(parser)


def add_import_options(parser: CommandParser) -> None:
    """Add TRIPS, as `args.trips`, and the options for reading, choosing and fitting them."""
    parser.add_argument("trips", nargs="+", metavar="TRIPS", help="files, folders, patterns or URLs of trips")

    add = parser.group("which trips")
    add("--hours", metavar="FROM-TO", help="such as 19:00-21:00 or 22:00-02:00 (default: the whole day)")
    add("--dates", metavar="FIRST:LAST", help="such as 2019-06-03:2019-06-21, inclusive")
    add("--weekdays", action="store_true", help="only Monday to Friday")
    add("--days-of-week", metavar="DAYS", help="only these, such as fri,sat or mon-thu")
    add("--keep-zones", action="append", metavar="ZONES", help="such as 4,12,13 or borough=Manhattan")
    add("--keep-rows", action="append", metavar="COLUMN=VALUE", help="only these rows, such as status=completed")
    add("--bbox", metavar="W,S,E,N", help="only within these degrees, as --bbox=-74.1,40.6,-73.7,40.9")
    add("--max-km", type=float, metavar="KM", help="drop longer trips (default: 200)")
    add("--max-minutes", type=float, metavar="N", help="drop trips that take longer (default: 180)")
    add("--max-kmh", type=float, metavar="SPEED", help="drop faster trips (default: 120)")

    add = parser.group("zones")
    add("--zones", metavar="FILE", help="a table of zones, or outlines: GeoJSON, shapefile, GeoPackage or WKT")
    add("--zone-id", metavar="NAME", help="its column or property of ids, if that is not found")
    add("--grid-km", type=float, metavar="KM", help="put coordinates on a square grid (default: 2 or more)")
    add("--zone-by", choices=("ids", "coordinates"), help="for files that have both (default: ids)")

    add = parser.group("travel")
    add("--roads", metavar="FILE", help="a map: OpenStreetMap (.osm.pbf, .osm), GraphML or a table of links")
    add("--travel", choices=TRAVELS, help="where a street plan has its cars (default: points, if they can be had)")
    add("--travel-by-slot", action="store_true", help="let times between zones vary where a slot has enough trips")

    add = parser.group("the market")
    meaning = "all seven days, and not one mean day (default: with two weeks of trips, and no --hours or --weekdays)"
    add("--whole-week", action=argparse.BooleanOptionalAction, help=meaning)
    add("--holidays", metavar="DATES", help="to leave out of that, or none (default: the days that are far quieter)")
    add("--slot-minutes", type=float, metavar="N", help="the length of a slot (default: 15)")
    add("--drivers", type=int, metavar="N", help="the size of the fleet (default: from the trips)")
    meaning = "take shifts from the file's vehicles (default: if it names them, and there is no --drivers)"
    add("--shifts", action=argparse.BooleanOptionalAction, help=meaning)
    add("--shift-hours", type=float, metavar="H", help="make a roster of --drivers shifts that follows demand")
    add(
        "--cost-per-km",
        type=float,
        metavar="COST",
        help="(default: 0.4 for files known to be in dollars, else a sixth of fares)",
    )
    meaning = "a multiple of each trip's own fare, the paper's bell curve, or each pair's real fares"
    add("--valuations", choices=VALUATIONS, help=f"{meaning} (default: {VALUATIONS[0]})")
    add(
        "--elasticity", type=float, metavar="E", help="for meter: riders lost for each 1%% dearer, in %% (default: 0.5)"
    )
    add("--conversion", type=float, metavar="SHARE", help="for meter: the share who accept today's fare (default: 0.7)")
    add("--smooth-slots", type=int, metavar="N", help="spread rates over N slots on either side (default: 0)")

    add = parser.group("bookings", "For a street plan. The defaults are what the files record.")
    add("--booked", type=float, metavar="SHARE", help="of requests, booked 30 to 120 minutes ahead")
    add("--needs", action="append", metavar="LABEL=SHARE", help="of riders, such as wheelchair=0.05; may repeat")
    add("--has", action="append", metavar="LABEL=SHARE", help="of cars; the label large is for over 4 seats")
    add("--declines", type=float, metavar="SHARE", help="of offers, which drivers decline")
    add("--hard-ends", action="store_true", help="give no ride that is expected to run past its car's shift")

    add = parser.group("columns", "For files in a layout that is not recognised.")
    add(
        "--column",
        action="append",
        metavar="ROLE=NAME",
        help="a column's name or number, for one of: "
        "pickup_time, pickup_date, dropoff_time, duration, origin, "
        "destination, pickup_lon, pickup_lat, dropoff_lon, dropoff_lat, distance, fare, vehicle, "
        "payment, shared, pooled, status, cancelled, trip_id, currency, "
        "booking_time, needs, riders, vehicle_kind, seats, tip, tolls",
    )
    add("--mapping", metavar="FILE", help="these options as a TOML file")
    add("--distance-unit", metavar="UNIT", help="km, miles or m")
    add("--duration-unit", metavar="UNIT", help="milliseconds, seconds, minutes or hours")
    add("--timezone", metavar="ZONE", help="the city's, such as Europe/Paris, for UTC in trips, calls and logs")
    add_read_options(parser)


def import_options(args: argparse.Namespace) -> "ImportOptions":
    from ridefair.trips.options import ImportOptions

    return ImportOptions.of(vars(args) | {"keep_zones": ",".join(args.keep_zones or ())}, read_options(args))


def _import(args: argparse.Namespace) -> None:
    from ridefair.jobs.import_trips import import_trips
    from ridefair.jobs.report import Extras
    from ridefair.store.location import Location
    from ridefair.trips.account import describe

    options, out = import_options(args), Location.of(args.out)
    with common.open_runner(args) as runner:
        summary = import_trips(runner, args.trips, out, options, Extras(report=not args.no_report))
    common.show(describe(summary), out)
