"""The job `audit`."""

from ridefair.folders.results import summary_content
from ridefair.folders.run_tables import audit_tables
from ridefair.folders.runs import StoredRun
from ridefair.pay.audit import Audit
from ridefair.runtime.runner import Runner
from ridefair.store.location import Location
from ridefair.tables.options import ReadOptions


def run_audit(runner: Runner, run: Location, reading: ReadOptions) -> Audit:
    summary_content(run, "plan")
    runner.check([run], None)
    audit: Audit = runner.call("audit", _audit, run, reading)
    return audit


def _audit(run: Location, reading: ReadOptions) -> Audit:
    return audit_tables(StoredRun(run), reading)
