"""The budget and its deadline, on a clock that the test moves."""

import math
from types import SimpleNamespace

import pytest

from jaxbound.engine.budget import Budget
from jaxbound.engine.schedules import Adaptive, Every
from jaxbound.methods.iterates import Iterate, Kind
from jaxbound.runtime.deadline import Deadline
from tests.engine.plans import options_of, set_clock
from tests.models import plan


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0)
    set_clock(monkeypatch, lambda: clock.now)
    return clock


def make(schedule=None, time_limit=None, **more):
    return Budget(options_of(plan(), schedule=schedule or Adaptive(0.1), **more), 1_000_000, Deadline(time_limit))


def allow(budget, kind, **fields):
    return budget.allow(Iterate(kind, 1, **fields), 1)


def spend(budget, clock, seconds, *purposes):
    if not purposes:
        clock.now += seconds
        return
    with budget.spending(purposes[0]):
        spend(budget, clock, seconds, *purposes[1:])


def test_evaluations_keep_to_their_share(clock):
    budget = make()
    spend(budget, clock, 50, "evaluation", "set-up")
    assert budget.due(1, None)
    spend(budget, clock, 1, "evaluation")
    assert not budget.due(2, None)
    clock.now += 9
    assert budget.due(3, None)


def test_what_each_kind_may_spend(clock):
    budget = make()
    clock.now += 8
    assert [allow(budget, Kind.PASSING, rounds=rounds).rounds for rounds in (None, 1, 0)] == [3, 1, 0]
    assert [allow(budget, kind).repair for kind in Kind] == [2, 2, 2, math.inf]
    assert allow(budget, Kind.FINAL, exact_duals={}).repair == 0
    assert {kind for kind in Kind if allow(budget, kind).resolve} == {Kind.FINAL}
    assert allow(budget, Kind.FINAL).deadline.left == 24


def test_repair_waits_once_it_has_had_its_share(clock):
    budget = make()
    spend(budget, clock, 1, "repair")
    assert (allow(budget, Kind.PASSING).repair, allow(budget, Kind.OPTIMAL).repair) == (0, 1)
    clock.now += 3
    assert allow(budget, Kind.PASSING).repair == 1


def test_once_time_is_up_all_proofs_share_one_grace(clock):
    budget = make(Every(1000), time_limit=5)
    clock.now += 5
    first = allow(budget, Kind.PASSING, rounds=None)
    assert budget.due(2, None) and first.rounds == 0 and 0 < first.deadline.left < 1
    assert budget.deadline.ending == "time_limit"
    clock.now += 1
    assert allow(budget, Kind.FINAL).deadline.passed


def test_an_interrupt_ends_the_proof_that_is_running_and_leaves_a_grace_for_the_next(clock):
    budget = make()
    running = budget.for_proof(last=True)
    budget.deadline.interrupt()
    assert running.passed and budget.deadline.ending == "interrupted"
    assert 0 < budget.for_proof(last=True).left < 1


def test_a_repeatable_budget_follows_the_work_and_not_the_clock(clock):
    budget = make(repeatable=True)
    proof = budget.for_proof(last=True)
    clock.now += 1e6
    assert budget.seconds == 1e6 and budget.effort == 0 and not proof.passed and proof.left == proof.left
    budget.count_iterations(10_000)
    assert budget.effort == pytest.approx(20) and proof.passed


def test_a_deadline_passes_with_its_parent_and_never_the_other_way_round(clock):
    parent = Deadline(10)
    short, long, dropped = parent.within(1), parent.within(100), parent.within()
    dropped.cancel()
    clock.now += 2
    assert [each.left for each in (parent, short, long, dropped)] == [8, 0, 8, 0]
    assert parent.extended(5).left == 13 and dropped.within().cancelled and not parent.cancelled
