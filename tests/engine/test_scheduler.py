"""The scheduler alone, on a clock that the test moves, with methods that never yield."""

import threading
from collections import Counter
from contextlib import closing
from types import SimpleNamespace

import pytest

import jaxbound
from jaxbound.engine import scheduler
from jaxbound.engine.budget import Budget
from jaxbound.engine.schedules import Adaptive
from jaxbound.engine.workers import Task
from jaxbound.highs import presolve
from jaxbound.highs.solver import INTERIOR, Outcome, Solver
from jaxbound.methods.iterates import Run
from jaxbound.model.examples import crew
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.threads import Gate, SerialExecutor
from tests.models import optimum, plan


def silent(run):
    run.over.wait()
    yield from ()


def shares(threads, *, gpu=False, expected=0, specialised=False, turns=400):
    """The share of the turns in which each method had a core."""
    clock, counts = SimpleNamespace(now=0.0), Counter()
    budget = Budget(Adaptive(), 1, 1_000_000, clock=lambda: clock.now)
    kernels = SimpleNamespace(uses_host_cores=not gpu)
    kernels.with_threads = lambda *_: kernels
    stage = [
        Task("first", silent, specialised=specialised),
        Task("pdhg", silent, on_kernels=True),
        Task("other", silent, favoured=lambda *_: False),
    ]
    with closing(
        scheduler.Scheduler(stage, Run(plan(), None, Deadline(), kernels, threads, None, None), budget, None)
    ) as own:
        own.workers[1].expected_iterations = expected
        for _ in range(turns):
            own.assign_cores()
            running = [worker for worker in own.workers if worker.step and worker.gate.is_open]
            assert 1 <= sum(not (gpu and worker.task.on_kernels) for worker in running) <= threads
            counts.update(worker.task.name for worker in running)
            clock.now += 0.05
    return [counts[task.name] / turns for task in stage]


def test_on_one_core_every_method_gets_turns():
    first, pdhg, other = shares(1)
    head_start = 2.05 / 20
    assert first - head_start == pytest.approx(pdhg, abs=0.02) and other == pytest.approx(pdhg / 4, abs=0.02)


def test_on_two_cores_the_first_method_keeps_one():
    first, pdhg, other = shares(2)
    assert first == 1 and pdhg > other > 0.1


def test_pdhg_that_expects_to_lose_only_keeps_a_bound_going():
    first, pdhg, other = shares(2, expected=1e9)
    assert first == 1 and 0 < pdhg < 0.1 and other > 0.9


@pytest.mark.parametrize(("threads", "gpu"), [(3, False), (2, True)])
def test_with_three_cores_or_a_gpu_all_run_at_once(threads, gpu):
    assert min(shares(threads, gpu=gpu, expected=1e9)) > 0.99


def test_a_specialised_method_has_a_head_start():
    assert shares(2, specialised=True, turns=20) == [1, 0, 0]


@pytest.mark.parametrize("algorithm", ["simplex", INTERIOR])
def test_highs_waits_at_a_closed_gate_and_then_goes_on(algorithm):
    problem, gate, waiting = crew(40, 400), Gate(), threading.Event()
    usual_wait = gate.wait
    gate.wait = lambda: (waiting.set(), usual_wait())
    solver = Solver(problem, solver=algorithm, presolve="off")
    gate.close()
    with SerialExecutor("jaxbound-test", gate) as thread:
        outcome = thread.submit(solver.run, Deadline())
        outcome.add_done_callback(lambda _: waiting.set())
        waiting.wait()
        was_paused = not outcome.done()
        gate.open()
    assert was_paused and outcome.result() is Outcome.OPTIMAL and solver.objective == pytest.approx(optimum(problem))


def test_all_methods_share_one_presolve(monkeypatch):
    calls, usual = [], presolve.Reduction.presolve
    monkeypatch.setattr(presolve.Reduction, "presolve", lambda *given: calls.append(1) or usual(*given))
    monkeypatch.setattr(scheduler, "_TURN_SECONDS", 1e-4)
    assert jaxbound.solve(crew(200, 1500), gap=1e-6).status == "gap_reached" and len(calls) == 1
