"""A shell whose `ridefair` runs in this process, which saves each command the seconds that its imports take."""

import contextlib
import os
import time
from unittest import mock

from ridefair.cli.main import main
from tests.cluster.processes import PATIENCE

# It leaves its folder, environment and arguments in files, and waits for a status. `env ridefair` is the real one.
HANDING_OVER = """
ridefair() {
    env -0 > "$HANDOVER/environment"
    printf '%s\\0' "$PWD" "$@" > "$HANDOVER/draft"
    mv "$HANDOVER/draft" "$HANDOVER/command"
    read -r status < "$HANDOVER/status"
    cat "$HANDOVER/out"; cat "$HANDOVER/err" >&2
    return "$status"
}
"""


def run_script(processes, script, env):
    """Its process, once it has ended."""
    (folder := processes.folder / ".handover").mkdir()
    os.mkfifo(folder / "status")
    # It stays open, or a quick shell could open it as it is being closed, and read its end in place of a status.
    with (folder / "status").open("r+b", buffering=0) as status:
        shell = processes.start("bash", "-ec", HANDING_OVER + script, env=env | {"HANDOVER": str(folder)})
        heard_at = time.monotonic()
        while shell.popen.poll() is None:
            assert time.monotonic() < heard_at + 2 * PATIENCE, shell.err
            if (folder / "command").exists():
                status.write(f"{_run_command(folder)}\n".encode())
                heard_at = time.monotonic()
            time.sleep(0.02)
    return shell


def _run_command(folder):
    where, *arguments = (folder / "command").read_text().split("\0")[:-1]
    environment = dict(line.split("=", 1) for line in (folder / "environment").read_text().split("\0")[:-1])
    (folder / "command").unlink()
    if arguments[0] in ("plan", "backtest", "compare"):
        arguments += ["--effort", "quick"]
    # These files are too small for a cluster to pay, though a busy machine can make it seem so.
    if arguments[0] in ("plan", "backtest", "compare") and not {"--workers", "--scheduler"} & set(arguments):
        arguments += ["--workers", "0"]
    with (
        contextlib.chdir(where),
        mock.patch.dict(os.environ, environment, clear=True),
        (folder / "out").open("w") as out,
        (folder / "err").open("w") as err,
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            return main(arguments)
        except SystemExit as usage:
            return usage.code
