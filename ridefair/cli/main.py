"""`ridefair`: parse the command line, run one command, and turn every error into a message and an exit status.

Nothing heavy is imported until a command runs, so that --help answers at once.
"""

import argparse
import contextlib
import signal
import sys
from collections.abc import Callable, Sequence

from ridefair.cli import cluster, common, demo, evaluating, importing, learning, operating, planning, reporting, trials
from ridefair.cli.parsing import CommandParser
from ridefair.errors import RidefairError
from ridefair.interrupts import interrupts_as_raised
from ridefair.version import __version__

COMMANDS = (demo, importing, planning, evaluating, operating, trials, learning, reporting, cluster)
INTERRUPTED = 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ridefair",
        description="Prices, routes and provably fair driver pay from a fleet's trip records.",
        epilog="Each command's --help has an example. They work in this order.\n\n"
        "example:\n  ridefair demo --out ridefair-demo",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"ridefair {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True, parser_class=CommandParser)
    for module in COMMANDS:
        module.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    common.spare_the_collector()
    return guarded(lambda: args.run(args))


def guarded(command: Callable[[], int | None]) -> int:
    """Run a command, and give its exit status."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    with contextlib.suppress(ValueError):  # Only the main thread may handle signals.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with interrupts_as_raised():
            return command() or 0
    except RidefairError as error:
        return _fail(str(error), error.exit_status)
    except KeyboardInterrupt:
        return _fail("Stopped. Run the same command again to go on from what was stored.", INTERRUPTED)
    except BrokenPipeError:
        return 0
    except OSError as error:
        from ridefair.store.location import explain

        return _fail(str(explain(error, "A file")), 2)
    except MemoryError:
        return _fail("This machine ran out of memory. Use fewer zones or slots, or fewer --workers.", 1)


def _fail(message: str, status: int) -> int:
    print(f"ridefair: {message}", file=sys.stderr)
    return status
