"""The manual's recipe for a new kind of dispatch."""

import sys
import types
from dataclasses import dataclass

import pytest

import ridefair
from ridefair.market import plans
from ridefair.planning.policies import live
from tests.markets import city


@dataclass(frozen=True)
class Copied(live.Dispatching):
    pass


@dataclass(frozen=True)
class Unfinished:
    refusal = staticmethod(live.Dispatching.refusal)


def add_dispatch(monkeypatch, dispatching):
    module = types.SimpleNamespace(Dispatching=dispatching, __spec__=None)
    monkeypatch.setitem(sys.modules, "ridefair.planning.policies.added", module)
    monkeypatch.setattr(plans, "DISPATCHES", (*plans.DISPATCHES, "added"))


def test_a_new_dispatch_by_slots_is_planned_paid_and_audited(monkeypatch):
    add_dispatch(monkeypatch, Copied)
    market = city(side=2)
    run = ridefair.plan(market, dispatch="added")
    assert run.audit() and run.revenue == ridefair.plan(market, dispatch="live").revenue


def test_a_dispatch_of_neither_kind_is_told_what_it_lacks(monkeypatch):
    add_dispatch(monkeypatch, Unfinished)
    with pytest.raises(TypeError, match="neither meets SlotPolicy nor extends"):
        ridefair.plan(city(side=2), dispatch="added")
