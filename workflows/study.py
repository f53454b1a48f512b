"""What the studies share: their command line, their settings, their market, and how they save tables and figures.

Each local worker loads a study's script before it can begin, so heavy libraries are imported where they are used.
"""

import argparse
import json
import os
import signal
import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ridefair

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
WRITTEN = ".study"


class Study:
    """One run of a study: its settings, and the folder for its results."""

    def __init__(self, settings: dict[str, Any], base: Path, out: Path) -> None:
        self.settings, self.base, self.out = settings, base, out

    def market(self) -> "ridefair.Market | str":
        """The market that the settings name, or a generated city with the paper's valuations."""
        named = self.settings["market"]
        if not named:
            return ridefair.demo_market(
                self.settings["seed"], **{"valuations": "gaussian"} | self.settings.get("city", {})
            )
        return named if "://" in named else str(self.base / named)

    def what_if(self) -> list[dict[str, float]]:
        """The published design: each fleet size at the market's own spread, then each spread at its own fleet."""
        pairs = [(factor, 1.0) for factor in self.settings["drivers"]] + [
            (1.0, factor) for factor in self.settings["sd"]
        ]
        return [{"drivers": drivers, "sd": sd} for drivers, sd in dict.fromkeys(pairs)]

    def save_table(self, table: "DataFrame", name: str, show: bool = True) -> None:
        text = table.select_dtypes(exclude=["number", "bool"])
        # A spreadsheet would run a label that starts like a formula.
        escaped = {column: text[column].str.replace(r"^([=+\-@'\t\r])", r"'\1", regex=True) for column in text}
        table.assign(**escaped).to_csv(self._claim(f"{name}.csv"), index=False)
        if show:
            print(
                table.to_string(
                    index=False,
                    float_format=lambda number: f"{number:,.3f}" if abs(number) < 1000 else f"{number:,.0f}",
                ),
                end="\n\n",
            )

    def figure(self, width: float, height: float) -> "Figure":
        """An empty figure of this size, in inches."""
        try:
            from matplotlib.figure import Figure
        except ImportError:
            raise ridefair.InputError("A study's figures need the extra studies: pip install '.[studies]'") from None

        return Figure(figsize=(width, height), layout="constrained")

    def save_figure(self, figure: "Figure", name: str) -> None:
        for axes in figure.axes:
            axes.spines[["top", "right"]].set_visible(False)
        figure.savefig(self._claim(f"{name}.png"), dpi=130)

    def _claim(self, name: str) -> Path:
        """A path to write, unless a file is there that no study wrote."""
        self.out.mkdir(parents=True, exist_ok=True)
        ours = self.out / WRITTEN
        if name not in (ours.read_text().split() if ours.exists() else ()):
            if (self.out / name).exists():
                raise ridefair.InputError(
                    f"{self.out / name} is there already, and no study wrote it. Choose another --out."
                )
            with ours.open("a") as file:
                print(name, file=file)
        return self.out / name


def read_toml(file: Path) -> dict[str, Any]:
    content = file.read_bytes()
    try:
        return tomllib.loads(content.decode(json.detect_encoding(content)))  # It knows every byte-order mark.
    except ValueError as error:
        raise ridefair.InputError(f"{file} cannot be read as TOML ({error}). Mend it, and save it as UTF-8.") from None


def read_settings(script: Path, given: Path | None) -> dict[str, Any]:
    """The study's own settings, with those of the user's copy over them."""
    settings, theirs = read_toml(script.with_suffix(".toml")), read_toml(given) if given else {}
    for name, value in theirs.items():
        if name not in settings:
            raise ridefair.InputError(
                f"{given} has the unknown setting {name!r}. This study takes: {', '.join(settings)}."
            )
        if not _alike(value, settings[name]):
            raise ridefair.InputError(f"{given}: {name} is {value!r}. Give a value like {settings[name]!r}.")
    return settings | theirs


def _alike(value: Any, model: Any) -> bool:
    if isinstance(model, list):
        return isinstance(value, list) and bool(value) and all(_alike(item, model[0]) for item in value)
    if isinstance(model, int | float):
        return isinstance(value, int | type(model)) and value >= 0
    return isinstance(value, type(model))


def run(study: Callable[[Study], None], script: str) -> None:
    path = Path(script)
    parser = argparse.ArgumentParser(
        description=sys.modules[study.__module__].__doc__,
        epilog=f"example:\n  python {path.name} my-copy.toml --out out/{path.stem}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("settings", nargs="?", type=Path, help=f"a copy of {path.stem}.toml (default: that file)")
    parser.add_argument("--out", type=Path, default=Path("out", path.stem), metavar="DIR", help="the folder to write")
    add = parser.add_argument_group("where to compute", "As for the ridefair commands.").add_argument
    add("--workers", type=int, metavar="N", help="0 stays in one process (default: one on each core, up to 8)")
    add("--scheduler", metavar="ADDRESS", help="join this Dask cluster instead")
    add("--tls", metavar="DIR", help="the cluster's certificates")
    add("--performance-report", action="store_true", help="save Dask's report with the output")
    add("--dashboard-address", metavar="[HOST:]PORT", help="where the local cluster's dashboard listens")
    add("--wait", type=float, default=20.0, metavar="SECONDS", help="how long to wait for a worker (default: 20)")
    add("--quiet", action="store_true", help="show no progress")
    args = parser.parse_args()
    if args.workers is None and args.scheduler is None:
        args.workers = min(os.cpu_count() or 1, 8)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        settings = read_settings(path, args.settings)
        with ridefair.cluster(
            args.scheduler,
            workers=args.workers,
            progress=not args.quiet,
            dashboard_address=args.dashboard_address,
            tls=args.tls,
            wait=args.wait,
            performance_report=args.out / "performance.html" if args.performance_report else None,
        ):
            study(Study(settings, (args.settings or path).parent, args.out))
    except (ridefair.RidefairError, OSError) as error:
        parser.exit(getattr(error, "exit_status", 2), f"{path.name}: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130, "Stopped. Run the same command again to go on from what was stored.\n")
    print(f"Tables and figures are in {args.out}.")
