"""A solver in the middle of a long call hears that it should stop. Each problem here would otherwise run for hours."""

import signal
import sys
import threading
import time

import numpy as np
import pytest
from scipy import sparse

from ridefair.flow.highs import Program
from ridefair.progress import listening
from tests.cluster.processes import ROOT, Process, until

COMMAND = """
import sys
from ridefair.cli.main import guarded
from tests.cluster import test_stopping
sys.exit(guarded(getattr(test_stopping, sys.argv[1])))
"""


class UnwantedError(Exception):
    pass


def endless_search():
    """A market split problem, which branch and bound is known to be very bad at."""
    weights = np.random.default_rng(0).integers(0, 100, (8, 70)).astype(float)
    program = Program(weights.sum(axis=1) // 2, weights.sum(axis=1) // 2)
    program.add(np.zeros(70), np.zeros(70), np.ones(70), sparse.csc_array(weights))
    program.solve_integer(np.arange(70), None, None)


def endless_simplex():
    random, rows = np.random.default_rng(0), 20_000
    matrix = sparse.random_array((rows, 2 * rows), density=20 / rows, format="csc", rng=random)
    program = Program(np.zeros(rows), np.ones(rows))
    program.add(random.random(2 * rows), np.zeros(2 * rows), np.ones(2 * rows), matrix)
    program.solve()


def highs_at_work():
    with listening(lambda text: print(text, flush=True)):
        endless_search()


def osqp_at_work():
    from ridefair.market.plans import Policy
    from ridefair.pay import fair, quadratic
    from tests.markets import city, make_plan

    market = city(side=5, slots=12, drivers=300, requests=2_000)
    moves = make_plan(market, Policy(pay="fares"))[0].moves
    quadratic.TOLERANCES, quadratic.MOST_STEPS, quadratic.STRETCH = (1e-300,), 10**9, 1e14
    print("solving", flush=True)
    fair.fair_pay(market, moves, solver="osqp")


@pytest.mark.parametrize("solve", [endless_search, endless_simplex])
def test_highs_ends_when_its_task_is_no_longer_wanted(solve):
    def refuse(text):
        raise UnwantedError

    with listening(refuse), pytest.raises(UnwantedError):
        solve()
    until(lambda: "HiGHS" not in [thread.name for thread in threading.enumerate()], "HiGHS to end")


@pytest.mark.parametrize(
    ("work", "begun", "number"),
    [("highs_at_work", "gap", signal.SIGTERM), ("osqp_at_work", "solving", signal.SIGINT)],
)
def test_a_signal_stops_a_command_inside_a_solver(tmp_path, work, begun, number):
    process = Process(tmp_path, sys.executable, "-c", COMMAND, work, env={"PYTHONPATH": str(ROOT)})
    try:
        process.says(begun)
        time.sleep(2)  # So that the signal finds it inside the solver.
        process.popen.send_signal(number)
        assert "Stopped" in process.ends(130).err
    finally:
        process.stop()
