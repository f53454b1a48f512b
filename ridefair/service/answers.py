"""The calls, from a checked body to a plain answer. The plan that they are answered from is the only state."""

import re
import threading
from typing import Any

import numpy as np

from ridefair.choices import BALANCES
from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.operating.calls import Operator, Remarks
from ridefair.operating.logs import settle_log
from ridefair.operating.rows import MalformedError, SetAside
from ridefair.pay.payroll import Payroll
from ridefair.service.bodies import Body
from ridefair.store.plain import plain
from ridefair.tables.options import ReadOptions

Answer = dict[str, Any]
_IN_A_LOG = re.compile(r"The (?P<table>\w+) table, row (?P<row>\d+): (?P<reason>(?:(?P<field>\w+) is )?.*)", re.DOTALL)


class Answers:
    """Each call takes the plan once as it begins, so no answer mixes two plans when a replan ends meanwhile."""

    def __init__(self, operator: Operator) -> None:
        self.operator, self._replanning = operator, threading.Lock()

    def health(self) -> Answer:
        return {"status": "ok"} | _from(self.operator)

    def quote(self, body: Body) -> Answer:
        found = self.operator.quote(body.rows("requests"))
        return _from(found.answered_by) | {"fares": found.fare.tolist()} | _remarked(found.remarks)

    def estimate(self, body: Body) -> Answer:
        operator = self.operator
        found = operator.estimate(body.rows("requests"))
        estimates = _records({"minutes": found.minutes, "km": found.km, "meter": found.meter})
        return _from(operator) | {"estimates": estimates} | _remarked(found.remarks)

    def match(self, body: Body) -> Answer:
        etas = body.rows("etas") if "etas" in body.tables else None
        found = self.operator.match(body.fields["minute"], body.rows("cars"), body.rows("requests"), etas)
        columns = {"car": found.car, "kind": np.where(found.ride, "ride", "empty"), "request": found.request}
        moves = _records(columns | {"destination": found.destination} | found.further)
        return _from(found.answered_by) | {"moves": moves} | _remarked(found.remarks)

    def replan(self, body: Body) -> Answer:
        with self._replanning:
            operator, remarks = self.operator.replan(body.fields["minute"], body.rows("cars"), body.rows("seen"))
            answer = _from(operator) | {"level": operator.level} | _remarked(remarks)
            self.operator = operator
        return answer

    def settle(self, body: Body) -> Answer:
        operator, balance = self.operator, body.fields.get("balance", BALANCES[0])
        shifts, moves, time_numbers = body.frame("shifts"), body.frame("moves"), body.fields.get("time_numbers")
        try:
            log = settle_log(operator.run.street_plan(), shifts, moves, balance, ReadOptions(), time_numbers)
        except InputError as error:
            if found := _IN_A_LOG.fullmatch(str(error)):
                raise MalformedError(
                    SetAside(found["table"], int(found["row"]) - 1, found["field"] or "", found["reason"])
                ) from None
            raise
        given, ledger = body.tables["shifts"], log.ledger().to_dicts()
        for row, position in zip(ledger, log.positions().tolist(), strict=True):
            # As they were given, be that text or a number.
            row |= {name: given[name][position] for name in ("car", "driver") if name in row}
        return _from(operator) | {
            "ledger": ledger,
            "payroll": plain(Payroll.of(log.named.day)),
            "mended": log.mended_rows(),
            "notes": log.notes,
        }


def _records(columns: dict[str, Array]) -> list[Answer]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _from(operator: Operator) -> Answer:
    plan: Answer = {"plan": operator.name, "replanned_at": operator.replanned_at}
    day = operator.replanned_for
    return plan if day is None else plan | {"replanned_for": day.isoformat()}


def _remarked(remarks: Remarks) -> Answer:
    return {"set_aside": remarks.set_aside, "notes": remarks.notes}
