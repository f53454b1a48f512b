"""The one door to HiGHS: arrays go in, primal and dual values come out, and every return code is checked."""

import threading
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ridefair.errors import InputError, SolverError
from ridefair.market.arrays import Array
from ridefair.progress import tell

Status = highspy.HighsModelStatus
# Feasibility of reduced costs. Callers scale their profits to about 1.
TOLERANCE = 1e-9
DUAL, PRIMAL, MOST_ATTEMPTS = 1, 4, 24
LISTEN_EVERY, STOP_WITHIN = 0.2, 0.7  # Seconds.


class InfeasibleError(SolverError):
    """No solution meets the constraints."""


@dataclass(frozen=True)
class IntegerSolution:
    values: Array
    bound: float  # No solution has a higher profit.
    proven: bool


class Program:
    """Maximise profit @ x with row_low <= A @ x <= row_high and bounds on x. Columns can be added between solves."""

    def __init__(self, row_low: Array, row_high: Array) -> None:
        self._highs: Any = highspy.Highs()
        self._set(output_flag=False, dual_feasibility_tolerance=TOLERANCE)
        self._set(threads=1)
        self.rows, self._met_by_nothing = row_low.size, bool(((row_low <= 0) & (row_high >= 0)).all())
        none = np.zeros(0, np.int32)
        self._check(
            self._highs.addRows(self.rows, row_low, row_high, 0, np.zeros(self.rows, np.int32), none, np.zeros(0))
        )

    def add(self, profit: Array, low: Array, high: Array, columns: sparse.csc_array) -> None:
        if not np.isfinite(profit).all() or np.isnan(low).any() or np.isnan(high).any():
            raise InputError("A profit or a bound given to HiGHS is not a number. Check the costs and rewards.")
        start, index = columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32)
        self._check(self._highs.addCols(profit.size, -profit, low, high, index.size, start, index, columns.data))

    def set_profit(self, column: Array, profit: Array) -> None:
        self._check(self._highs.changeColsCost(column.size, column.astype(np.int32), -profit))

    def solve(self) -> tuple[Array, Array]:
        """An optimal vertex, and the profit of one more unit on each row."""
        if not self._highs.getNumCol() and self._met_by_nothing:  # HiGHS calls this empty, and not optimal.
            return np.zeros(0), np.zeros(self.rows)
        # Presolve takes longer than it saves on networks, and scaling has nothing to fix in a matrix of ones.
        self._set(solver="simplex", presolve="off", simplex_scale_strategy=0)
        # Simplex now and then stalls on ties while it takes its own perturbations back out. So it gets a ration of
        # steps, and after each the other kind of simplex takes over from the same basis, with a larger ration.
        ration = 3 * self.rows + 1_000
        for attempt in range(MOST_ATTEMPTS):
            self._set(simplex_strategy=PRIMAL if attempt % 2 else DUAL, simplex_iteration_limit=min(ration, 2**31 - 1))
            status = self._run(Status.kOptimal, Status.kUnknown, Status.kIterationLimit)
            if status == Status.kOptimal:
                break
            if status == Status.kUnknown:
                # It will not step onto a basis that it has visited, even in an earlier solve, until it forgets them.
                basis = self._highs.getBasis()
                self._check(self._highs.clearSolver())
                if attempt % 4 < 3:
                    self._check(self._highs.setBasis(basis))
            ration *= 1 + attempt % 2
        else:
            raise SolverError(f"HiGHS had found no optimum after {MOST_ATTEMPTS} attempts.")
        solution = self._highs.getSolution()
        return np.array(solution.col_value), -np.array(solution.row_dual)

    def solve_integer(self, whole: Array, start: Array | None, time_limit: float | None) -> IntegerSolution | None:
        """The best solution with the columns `whole` integer, or None if time ran out before any was found."""
        kinds = np.full(whole.size, int(highspy.HighsVarType.kInteger), np.uint8)
        self._check(self._highs.changeColsIntegrality(whole.size, whole.astype(np.int32), kinds))
        self._set(mip_rel_gap=0.0, mip_abs_gap=1e-7)
        if time_limit is not None:
            self._set(time_limit=float(time_limit))
        if start is not None:
            self._check(self._highs.setSolution(start.size, np.arange(start.size, dtype=np.int32), start))
        status = self._run(Status.kOptimal, Status.kTimeLimit)
        solution = self._highs.getSolution()
        if not solution.value_valid:
            return None
        info = self._highs.getInfo()
        bound = -info.mip_dual_bound if whole.size else -info.objective_function_value
        return IntegerSolution(np.array(solution.col_value), bound, status == Status.kOptimal)

    def _run(self, *wanted: Any) -> Any:
        code = _solve_stoppably(self._highs)
        status = self._highs.getModelStatus()
        if status == Status.kInfeasible:
            raise InfeasibleError("HiGHS found that no solution meets the constraints.")
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
            raise InputError("The reward has no limit, or no flow fits. Give each gainful cycle an upper bound.")
        if status not in wanted or code == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS stopped with the status '{self._highs.modelStatusToString(status)}'.")
        return status

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._check(self._highs.setOptionValue(name, value))

    @staticmethod
    def _check(code: Any) -> None:
        if code == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the program that it was given.")


def _solve_stoppably(highs: Any) -> Any:
    """Solve in a thread, so that this one goes on hearing signals and reporting progress. Returns HiGHS's code.

    A fresh thread also keeps to our count of threads, which HiGHS fixes for each at its first solve.
    """
    unwanted, note = threading.Event(), "simplex"
    outcome: Future[Any] = Future()

    def in_simplex(event: Any) -> None:
        event.interrupt(unwanted.is_set())

    def in_search(event: Any) -> None:
        nonlocal note
        note = f"integer program, gap {min(event.data_out.mip_gap, 1):.3%}"
        event.interrupt(unwanted.is_set())

    def solve() -> None:
        try:
            highs.cbSimplexInterrupt.subscribe(in_simplex)
            highs.cbMipInterrupt.subscribe(in_search)
            code = highs.run()
            highs.clearCallbacks()
            outcome.set_result(code)
        except BaseException as error:
            outcome.set_exception(error)

    try:
        threading.Thread(target=solve, name="HiGHS", daemon=True).start()
        while not wait([outcome], LISTEN_EVERY).done:
            tell(note)
    except BaseException:
        # Some of its phases never ask whether to stop. The thread is then left to end when the phase does.
        unwanted.set()
        wait([outcome], STOP_WITHIN)
        raise
    return outcome.result()


def incidence(tail: Array, head: Array, rows: int) -> sparse.csc_array:
    """A column for each edge: +1 at its tail and -1 at its head. A node past the last row has no row."""
    node = np.column_stack([tail, head])
    kept = (node < rows) & (tail != head)[:, None]
    sign = np.broadcast_to([1.0, -1.0], node.shape)
    start = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
    return sparse.csc_array((sign[kept], node[kept], start), shape=(rows, tail.size))


def whole_numbers(flow: Array) -> Array:
    """A vertex of a network program as integers. It is integral in theory; anything else is a fault, not rounded."""
    whole = np.rint(flow)
    if np.abs(flow - whole).max(initial=0.0) > 1e-5:
        raise SolverError("HiGHS returned a fractional flow where a whole one was due.")
    return whole.astype(np.int64)
