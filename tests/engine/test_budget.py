"""The budget alone, on a clock that the test moves."""

import math

import pytest

from jaxbound.engine.budget import Budget
from jaxbound.engine.schedules import Adaptive, Every
from jaxbound.methods.kinds import Kind


class Clock:
    now = 100.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


def make(clock, schedule=None, time_limit=None):
    return Budget(schedule or Adaptive(0.1), 3, 1_000_000, time_limit, clock)


def spend(budget, clock, seconds, *purposes):
    if not purposes:
        clock.now += seconds
        return
    with budget.spending(purposes[0]):
        spend(budget, clock, seconds, *purposes[1:])


def test_evaluations_keep_to_their_share_but_some_kinds_never_wait(clock):
    budget = make(clock)
    spend(budget, clock, 50, "evaluation", "set-up")
    assert budget.due(Kind.VERTEX, 1, None)
    spend(budget, clock, 1, "evaluation")
    assert [budget.due(kind, 2, None) for kind in (Kind.VERTEX, Kind.PRICED, Kind.OPTIMAL)] == [False, False, True]
    clock.now += 9
    assert budget.due(Kind.VERTEX, 3, None)


def test_what_each_kind_may_spend(clock):
    budget = make(clock)
    clock.now += 8
    allowed = {kind: budget.allow(kind, 0) for kind in Kind}
    assert [allowed[kind].rounds for kind in (Kind.VERTEX, Kind.FIRST_ORDER, Kind.OPTIMAL)] == [3, 1, 0]
    assert [allowed[kind].repair for kind in (Kind.VERTEX, Kind.REPLAYED, Kind.FINAL)] == [2, 0, math.inf]
    assert {kind for kind in Kind if allowed[kind].resolve} == {Kind.FINAL, Kind.OUTSIDE}
    assert allowed[Kind.FINAL].deadline.left == 24


def test_repair_waits_once_it_has_had_its_share(clock):
    budget = make(clock)
    spend(budget, clock, 1, "repair")
    assert (budget.allow(Kind.VERTEX, 0).repair, budget.allow(Kind.OPTIMAL, 0).repair) == (0, 1)
    clock.now += 3
    assert budget.allow(Kind.VERTEX, 0).repair == 1


def test_a_master_earns_its_searches_unless_the_schedule_counts_iterations(clock):
    budget = make(clock)
    assert (budget.allow(Kind.RESTRICTED, 0).rounds, make(clock, Every(5)).allow(Kind.RESTRICTED, 0).rounds) == (0, 1)
    clock.now += 1
    assert budget.allow(Kind.RESTRICTED, 0).rounds == 1
    spend(budget, clock, 1, "search")
    assert budget.allow(Kind.RESTRICTED, 0).rounds == 0


def test_once_time_is_up_all_proofs_share_one_grace(clock):
    budget = make(clock, Every(1000), time_limit=5)
    clock.now += 5
    first = budget.allow(Kind.VERTEX, 1)
    assert budget.due(Kind.VERTEX, 2, None) and first.rounds == 0 and 0 < first.deadline.left < 1
    clock.now += 1
    assert budget.allow(Kind.FINAL, 2).deadline.passed


def test_an_interrupt_ends_the_proof_that_is_running_and_leaves_a_grace_for_the_next(clock):
    budget = make(clock)
    running = budget.for_proof(last=True)
    budget.interrupt()
    assert running.passed and budget.deadline.passed and not budget.limit.passed
    assert 0 < budget.for_proof(last=True).left < 1


def test_a_repeatable_budget_follows_the_work_and_not_the_clock(clock):
    budget = Budget(Adaptive(0.1), 3, 1_000_000, None, clock, repeatable=True)
    proof = budget.for_proof(last=True)
    clock.now += 1e6
    assert budget.seconds == 1e6 and not budget.stalled(0) and not proof.passed
    budget.pace.count_iterations(10_000)
    assert budget.stalled(0) and proof.passed


def test_patience_grows_with_the_time_that_progress_took(clock):
    budget = make(clock)
    clock.now += 30
    assert [budget.stalled(gained_at) for gained_at in (0, 5, 10, 29)] == [True, True, False, False]
