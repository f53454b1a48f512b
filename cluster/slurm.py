"""Runs a scheduler here and workers as Slurm jobs, until Ctrl-C. Needs the package dask-jobqueue.

python cluster/slurm.py --host 10.0.0.5 --tls /shared/certificates --queue compute --jobs 4
"""

import argparse
import contextlib
import shlex
import signal
import sys
import threading
from pathlib import Path

import dask
import yaml
from dask_jobqueue import SLURMCluster
from distributed import Security

SETTINGS = Path(__file__).resolve().with_name("dask.yaml")
# Each node finds its address on the scheduler's network. Given none, a worker listens on every network, and names
# the address that faces the internet, or 127.0.0.1 on a node that has no route there.
FACING = "import sys; from distributed.utils import get_ip; print(get_ip(sys.argv[1]))"


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--host", required=True, help="the address of this machine that the compute nodes reach")
    add("--tls", required=True, metavar="DIR", help="certificates, in a folder that the nodes mount")
    add("--port", type=int, default=8786, help="the scheduler's (default: 8786)")
    add("--dashboard-address", default="8787", metavar="[HOST:]PORT", help="default: 127.0.0.1:8787")
    add("--worker-host", metavar="HOST", help="where workers listen (default: facing the scheduler)")
    add("--queue", help="Slurm's partition")
    add("--account", help="Slurm's account")
    add("--jobs", type=int, default=1, metavar="N", help="how many to submit (default: 1)")
    add("--workers", type=int, default=8, metavar="N", help="in each job, one on each core (default: 8)")
    add("--memory", default="32GB", metavar="SIZE", help="of each job (default: 32GB)")
    add("--walltime", default="04:00:00", metavar="H:M:S", help="of each job (default: 04:00:00)")
    add("--dry-run", action="store_true", help="print the job script, and submit nothing")
    return parser.parse_args()


def security(folder: Path) -> Security:
    """Each role's file holds both its key and its certificate."""
    files = {name: folder / f"{name}.pem" for name in ("ca", "scheduler", "worker", "client")}
    if missing := [file for file in files.values() if not file.is_file()]:
        raise FileNotFoundError(f"{missing[0]} is missing. Give --tls a folder from `ridefair cluster certificates`.")
    authority = str(files.pop("ca"))
    own = {f"tls_{role}_{part}": str(file) for role, file in files.items() for part in ("cert", "key")}
    return Security(require_encryption=True, tls_ca_file=authority, **own)


def serve(args: argparse.Namespace) -> None:
    dask.config.update_defaults(yaml.safe_load(SETTINGS.read_text()))
    host, _, port = args.dashboard_address.rpartition(":")
    dashboard = f"{host or '127.0.0.1'}:{port}"  # Given a bare port, Dask would listen on every network.
    facing = f"$({shlex.join([sys.executable, '-c', FACING, args.host])})"
    worker_host = shlex.quote(args.worker_host) if args.worker_host else f'"{facing}"'
    with SLURMCluster(
        job_name="ridefair",
        queue=args.queue,
        account=args.account,
        walltime=args.walltime,
        cores=args.workers,
        processes=args.workers,
        memory=args.memory,
        protocol="tls://",
        security=security(Path(args.tls).expanduser().absolute()),
        scheduler_options={
            "host": f"{args.host}:{args.port}",
            "dashboard_address": dashboard,
        },
        job_script_prologue=[f"export DASK_CONFIG={shlex.quote(str(SETTINGS))}"],
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host", worker_host],
    ) as cluster:
        if args.dry_run:
            print(cluster.job_script())
            return
        cluster.scale(jobs=args.jobs)
        page = f"http://{dashboard.rpartition(':')[0]}:{cluster.scheduler.http_server.port}/status"
        print(f"Scheduler: {cluster.scheduler_address}\nDashboard: {page}", flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            threading.Event().wait()


if __name__ == "__main__":
    arguments = parse()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        serve(arguments)
    except (OSError, RuntimeError, ValueError) as error:
        print(f"slurm.py: {error}", file=sys.stderr)
        sys.exit(2)
