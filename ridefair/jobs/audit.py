"""The job `audit`, of a run or of a settled day."""

from ridefair.errors import InputError
from ridefair.folders.ledgers import audit_settled
from ridefair.folders.payrolls import audit_payroll
from ridefair.folders.results import SUMMARY, read_summary, summary_content
from ridefair.folders.run_tables import audit_tables
from ridefair.folders.runs import StoredRun
from ridefair.folders.summaries import Settled, Summary
from ridefair.pay.audit import Audit
from ridefair.runtime.runner import Runner
from ridefair.store.location import Location
from ridefair.tables.options import ReadOptions


def run_audit(runner: Runner, folder: Location, reading: ReadOptions) -> Audit:
    command = summary_content(folder, None if (folder / SUMMARY).is_file() else "plan")["command"]
    if command not in ("plan", "replay", "settle"):
        raise InputError(f"{folder} was not written by `ridefair plan` or `ridefair settle`. Give a folder that was.")
    runner.check([folder], None)
    audit: Audit = runner.call("audit", _audit, folder, command, reading)
    return audit


def _audit(folder: Location, command: str, reading: ReadOptions) -> Audit:
    if command == "plan":
        return audit_tables(StoredRun(folder), reading)
    summary = read_summary(folder, Summary)
    assert isinstance(summary, Settled)
    checks = audit_settled(folder, summary, reading).checks
    due = summary.payroll.due if summary.payroll else None
    return Audit((*checks, *(audit_payroll(folder, due, reading) if due else ())))
