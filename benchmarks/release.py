"""The plan command beside that of another checkout, such as the last release."""

import shutil
from pathlib import Path
from statistics import median

from benchmarks.measuring import ROOT, run_python, show, summary_of, time_python


def measure_release(markets: list[Path], other: Path, scratch: Path, rounds: int) -> None:
    out, rows = scratch / "release", []
    for market in markets:
        command = ("-P", "-m", "ridefair", "plan", market, "--out", out)
        memory, times = {}, {ROOT: [], other: []}
        for checkout in times:  # This run also compiles what the timed ones need.
            memory[checkout] = run_python(*command, checkout=checkout).gigabytes
            shutil.rmtree(out)
        for checkout in list(times) * rounds:
            whole = time_python(*command, checkout=checkout)[0]
            times[checkout].append([whole, *(summary_of(out)["seconds"][stage] for stage in ("dispatch", "pay"))])
            shutil.rmtree(out)
        ours, theirs = ([median(part) for part in zip(*each, strict=True)] for each in times.values())
        ratios = [mine / its for mine, its in zip(ours, theirs, strict=True)]
        rows.append([market.name, ours[0], theirs[0], *ratios, memory[ROOT], memory[other]])
    header = ["market", "whole", "the other's", "ratio", "of its dispatch", "of its pay", "peak GB", "the other's"]
    show(f"Beside {other.name}, median of {rounds}", header, rows)
