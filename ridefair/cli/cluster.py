"""The command `cluster`: start one that stays up, add workers to it, and make its certificates."""

import argparse
import functools
from typing import TYPE_CHECKING

from ridefair.cli import common

if TYPE_CHECKING:
    from ridefair.runtime.clusters.serving import Machine

_say = functools.partial(print, flush=True)


def register(commands: common.Commands) -> None:
    does = "run a Dask cluster that many commands can share"
    parser = common.add_command(commands, "cluster", does, "ridefair cluster start --workers 4", _start)
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    example = "ridefair cluster start --host 10.0.0.5 --tls certificates"
    start = common.add_command(actions, "start", "run a scheduler and workers until Ctrl-C", example, _start)
    start.add_argument("--host", help="the address of this machine to listen on (default: 127.0.0.1)")
    start.add_argument("--port", type=int, default=8786, help="the scheduler's; 0 takes a free one (default: 8786)")
    start.add_argument(
        "--dashboard-address", metavar="[HOST:]PORT", help="where the dashboard listens (default: 127.0.0.1:8787)"
    )

    example = "ridefair cluster join tls://10.0.0.5:8786 --tls certificates"
    join = common.add_command(actions, "join", "add this machine's workers to a scheduler", example, _join)
    join.add_argument("address", metavar="ADDRESS", help="the scheduler's")
    join.add_argument("--host", help="the address to listen on (default: the one that faces the scheduler)")
    join.add_argument(
        "--wait", type=float, default=20.0, metavar="SECONDS", help="how long to wait for it (default: 20)"
    )

    for action in (start, join):
        add = action.add_argument
        add("--workers", type=int, metavar="N", help="on this machine (default: one on each core, up to 8)")
        add("--memory-limit", default="0", metavar="SIZE", help="restart a worker above this (default: none)")
        add("--tls", metavar="DIR", help="the cluster's certificates (default on this machine: your own)")
        add("--insecure", action="store_true", help="do without TLS, so that whoever can connect can run code")

    does, example = "make the keys and certificates for TLS", "ridefair cluster certificates certificates"
    certificates = common.add_command(actions, "certificates", does, example, _certificates)
    certificates.add_argument("folder", metavar="DIR", help="the folder to write")
    certificates.add_argument("--days", type=int, default=730, metavar="N", help="how long they hold (default: 730)")


def _machine(args: argparse.Namespace) -> "Machine":
    from ridefair.runtime.clusters.serving import Machine

    return Machine(args.workers, args.host, args.tls, args.insecure, args.memory_limit)


def _start(args: argparse.Namespace) -> None:
    machine = _machine(args)
    from ridefair.runtime.clusters.serving import start

    start(machine, args.port, args.dashboard_address, _say)


def _join(args: argparse.Namespace) -> None:
    machine = _machine(args)
    from ridefair.runtime.clusters.serving import join

    join(machine, args.address, args.wait, _say)


def _certificates(args: argparse.Namespace) -> None:
    from ridefair.runtime.clusters.tls import write_certificates

    files = write_certificates(args.folder, args.days)
    print(
        f"Wrote {', '.join(file.name for file in files)} in {args.folder}, for {args.days} days.\n"
        "Give each machine ca.pem and the file of its role. Whoever has a role's file can run code on the "
        "cluster."
    )
