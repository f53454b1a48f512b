import doctest
import itertools

import numpy as np
import pytest

import ridefair
from ridefair.flow import nonlinear
from ridefair.flow.highs import Program, incidence, whole_numbers


def test_a_penalty_does_not_hide_the_best_flow():
    edges = [("a", "b", 0, 3, [0, 0, 0, 90]), ("a", "b", 0, 2, 10), ("b", "a", 0, 2, 0)]
    for penalty in (-1e3, -1e9, -1e15):
        found = ridefair.solve_circulation([*edges, ("b", "a", 0, None, penalty)])
        assert (found.flow.tolist(), found.reward, found.bound, found.optimal) == ([0, 2, 2, 0], 20, 20, True)
    assert not ridefair.solve_circulation([*edges, ("b", "a", 0, None, -1e9)], exact=False).optimal


@pytest.mark.parametrize("sizes", [(1,), (1, 1, 1e9), (2**-20, 1, 1e3, 1e6), (2**-40,), (1e12, 1)])
@pytest.mark.parametrize("seed", range(40))
def test_a_user_s_graph_matches_enumeration(seed, sizes):
    random = np.random.default_rng(seed)
    edges = []
    for _ in range(6):
        lower = int(random.random() < 0.2)
        upper = lower + int(random.integers(0, 4))
        rewards = random.integers(-6, 9, upper + 1) * random.choice(sizes, upper + 1 if seed % 2 else 1)
        edges.append(ridefair.Edge(*random.choice(list("abc"), 2).tolist(), lower, upper, rewards.tolist()))
    supply = {"a": 1, "b": -1} if seed % 3 == 0 else {}

    def balanced(flow):
        return all(
            sum(units * ((edge.tail == node) - (edge.head == node)) for edge, units in zip(edges, flow, strict=True))
            == supply.get(node, 0)
            for node in "abc"
        )

    def reward(flow):
        return sum(edge.reward[units] for edge, units in zip(edges, flow, strict=True))

    flows = list(filter(balanced, itertools.product(*(range(edge.lower, edge.upper + 1) for edge in edges))))
    if not flows:
        with pytest.raises(ridefair.InputError, match="No flow meets"):
            ridefair.solve_circulation(edges, supply)
        return
    exact, ironed = (ridefair.solve_circulation(edges, supply), ridefair.solve_circulation(edges, supply, exact=False))
    assert exact.optimal
    best, slack = max(map(reward, flows)), 0.01 * min(sizes)
    assert exact.reward == pytest.approx(best, rel=0, abs=slack)
    assert not ironed.optimal or ironed.reward == pytest.approx(best, rel=0, abs=slack)
    for found in (exact, ironed):
        assert tuple(found.flow) in flows
        assert found.reward == pytest.approx(reward(found.flow))
        assert found.bound >= exact.reward - slack


def test_the_documented_example_holds():
    assert doctest.testmod(nonlinear) == (0, 1)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([("a", "b", 2, 1, [0, 0])], "lower <= upper"),
        ([("a", "b", 0, 3, [0, 1])], "one for each flow"),
        ([("a", "b", 0, 1, [0, np.nan])], "finite"),
        ([("a", "b", 0, None, 1), ("b", "a", 0, None, 1)], "no limit"),
        ([], "no edges"),
    ],
)
def test_a_faulty_graph_is_refused(edges, message):
    with pytest.raises(ridefair.InputError, match=message):
        ridefair.solve_circulation(edges)


def test_highs_is_never_given_a_nan_and_its_flows_are_never_rounded():
    with pytest.raises(ridefair.InputError, match="not a number"):
        Program(np.ones(1), np.ones(1)).add(
            np.array([np.nan]), np.zeros(1), np.ones(1), incidence(np.array([0]), np.array([1]), 1)
        )
    with pytest.raises(ridefair.SolverError, match="fractional"):
        whole_numbers(np.array([1.0, 0.5]))
