"""The calls, from a checked body to a plain answer."""

import re
from typing import Any

import numpy as np

from ridefair.errors import InputError
from ridefair.folders.trials import schedule_key
from ridefair.market.arrays import Array
from ridefair.operating.answers import Remarks
from ridefair.operating.call_records import match_record, quote_record
from ridefair.operating.calls import Operator
from ridefair.operating.rows import MalformedError, SetAside
from ridefair.operating.settling import PayOptions, settle_log
from ridefair.records import filled
from ridefair.service.bodies import Body
from ridefair.service.metrics import Metrics
from ridefair.service.plans import Plans
from ridefair.store.plain import plain
from ridefair.tables.options import ReadOptions

Answer = dict[str, Any]
_IN_A_LOG = re.compile(r"The (?P<table>\w+) table, row (?P<row>\d+): (?P<reason>(?:(?P<field>\w+) is )?.*)", re.DOTALL)


class Answers:
    """Each call takes the plan once as it begins, so no answer mixes two plans when a replan ends meanwhile."""

    def __init__(self, plans: Plans, metrics: Metrics) -> None:
        self.plans, self._metrics = plans, metrics

    def standing(self) -> Answer:
        operator = self.plans.latest
        trial = {"trial": schedule_key(operator.arms.terms.schedule)} if operator.arms else {}
        return _from(operator) | {"run": operator.run.location.name} | trial

    def quote(self, body: Body) -> Answer:
        operator = self.plans.current()
        found = operator.quote(body.rows("requests"))
        self._metrics.quoted(operator, found)
        body.understood = lambda: {"quote": quote_record(operator.run.street_plan(), found)}
        return (
            _from(operator, found.replanned) | found.arms() | {"fares": found.fare.tolist()} | _remarked(found.remarks)
        )

    def estimate(self, body: Body) -> Answer:
        operator = self.plans.current()
        found = operator.estimate(body.rows("requests"))
        estimates = _records({"minutes": found.minutes, "km": found.km, "meter": found.meter})
        return _from(operator) | {"estimates": estimates} | _remarked(found.remarks)

    def match(self, body: Body) -> Answer:
        operator, etas = self.plans.current(), body.rows("etas") if "etas" in body.tables else None
        found = operator.match(body.fields["minute"], body.rows("cars"), body.rows("requests"), etas)
        self._metrics.matched(operator, found)
        self.plans.matched(operator, found.minute)
        columns = {"car": found.car, "kind": np.where(found.ride, "ride", "empty"), "request": found.request}
        moves = _records(columns | {"destination": found.destination} | found.further)
        body.understood = lambda: {"match": match_record(operator.run.street_plan(), found)}
        answer = _from(operator, found.replanned) | ({"arm": found.arm} if operator.arms else {})
        return answer | {"moves": moves, "waiting": found.waiting} | _remarked(found.remarks)

    def replan(self, body: Body) -> Answer:
        operator, remarks = self.plans.replan(body.fields["minute"], body.rows("cars"), body.rows("seen"))
        return _from(operator) | {"level": operator.level} | _remarked(remarks)

    def settle(self, body: Body) -> Answer:
        operator, shifts, moves = self.plans.current(), body.frame("shifts"), body.frame("moves")
        try:
            log = settle_log(operator.run.street_plan(), shifts, moves, filled(PayOptions, body.fields), ReadOptions())
        except InputError as error:
            if found := _IN_A_LOG.fullmatch(str(error)):
                raise MalformedError(
                    SetAside(found["table"], int(found["row"]) - 1, found["field"] or "", found["reason"])
                ) from None
            raise
        self._metrics.timed("settled", log.timed(operator.run.street_plan()))
        given, ledger = body.tables["shifts"], log.ledger().to_dicts()
        for row, position in zip(ledger, log.positions().tolist(), strict=True):
            # As they were given, be that text or a number.
            row |= {name: given[name][position] for name in ("car", "driver") if name in row}
        return _from(operator) | {
            "ledger": ledger,
            "payroll": plain(log.payroll()),
            "drivers": log.payroll_table().to_dicts(),
            "review": log.review_rows(),
            "mended": log.mended_rows(),
            "notes": log.notes + body.log_notes(),
        }


def _records(columns: dict[str, Array]) -> list[Answer]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _from(operator: Operator, with_its_replan: bool = True) -> Answer:
    if not (with_its_replan and operator.replanned):
        return {"plan": operator.run.key, "replanned_at": None}
    plan: Answer = {"plan": operator.name, "replanned_at": operator.replanned.found.now}
    day = operator.replanned.date
    return plan if day is None else plan | {"replanned_for": day.isoformat()}


def _remarked(remarks: Remarks) -> Answer:
    return {"set_aside": remarks.set_aside, "notes": remarks.notes}
