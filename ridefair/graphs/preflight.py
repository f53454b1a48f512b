"""What every worker must have before a job starts: our versions, the inputs, and the output folder."""

import uuid
from typing import Any

from ridefair.errors import ClusterError
from ridefair.store.location import Location

PACKAGES = ("ridefair", "highspy", "osqp", "zarr", "numba", "numpy", "polars")
SHARE = (
    "Put the inputs and the output on a folder that every machine mounts at the same path, or in a bucket "
    "(s3://...) whose keys the workers have. Or drop --scheduler, to compute on this machine."
)


def check_workers(client: Any, reads: list[Location], writes: Location | None) -> None:
    # Nested, so that it travels as code and runs even on a worker that has no ridefair.
    def versions() -> dict[str, str]:
        from importlib import metadata

        found = {}
        for package in PACKAGES:
            try:
                found[package] = metadata.version(package)
            except metadata.PackageNotFoundError:
                found[package] = "missing"
        return found

    ours = versions()
    for worker, theirs in _answers(client, versions).items():
        if differing := [
            f"{name} {theirs[name]} (here {ours[name]})" for name in PACKAGES if theirs[name] != ours[name]
        ]:
            raise ClusterError(
                f"{_name(client, worker)} has {', '.join(differing)}. Install the same versions on every machine."
            )

    reads = [place for place in reads if place.exists()]
    probe = writes and writes / f"probe-{uuid.uuid4().hex}"
    try:
        if probe:
            (probe / "client").write("")
        for worker, fault in _answers(client, _reach, reads, probe).items():
            if fault:
                raise ClusterError(f"{_name(client, worker)} {fault}. {SHARE}")
    finally:
        if probe:
            probe.remove()


def _reach(reads: list[Location], probe: Location | None) -> str:
    """What this worker cannot do, if anything."""
    url = ""
    try:
        for place in reads:
            url = place.url
            if not place.exists():
                return f"does not see {url}"
        if probe:
            url = probe.url.split("/.ridefair/")[0]
            if not (probe / "client").exists():
                return f"does not share the folder {url} with this machine"
            (probe / uuid.uuid4().hex).write("")
    except Exception as error:  # Each kind of store has errors of its own.
        return f"cannot use {url} ({error})"
    return ""


def _answers(client: Any, function: Any, *args: Any) -> dict[str, Any]:
    """Each worker's answer. One that has just died is left to the scheduler."""
    answers = client.run(function, *args, on_error="return")
    for worker, answer in answers.items():
        if isinstance(answer, Exception) and not isinstance(answer, OSError):
            raise ClusterError(
                f"{_name(client, worker)} cannot run ridefair ({answer}). Install it there as it is here."
            )
    return {worker: answer for worker, answer in sorted(answers.items()) if not isinstance(answer, Exception)}


def _name(client: Any, worker: str) -> str:
    name = client.scheduler_info(n_workers=-1)["workers"].get(worker, {}).get("name", worker)
    return f"The worker {worker}" if name == worker else f"The worker {name} at {worker}"
