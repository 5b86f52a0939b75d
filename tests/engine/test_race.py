"""Which methods have a core, with methods that only wait."""

import threading
from contextlib import closing

import pytest

import jaxbound
from jaxbound.engine import plans
from jaxbound.engine.race import Race, Task
from jaxbound.highs import presolve
from jaxbound.highs.solver import INTERIOR, Outcome, Solver
from jaxbound.methods.iterates import Feedback, Iterate, Kind
from jaxbound.methods.patience import until_stalled
from jaxbound.model.examples import crew
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.threads import ThreadPool
from tests.engine.plans import run_of, stages_of
from tests.models import optimum, plan


def waiting(run):
    run.deadline.sleep(600)
    yield from ()


def brief(run):
    yield Iterate(Kind.PASSING, 1)


def running_at_each_event(methods, **run):
    stage = [Task(name, method, on_kernels=name == "pdhg") for name, method in methods.items()]
    race, threads, seen = Race(stage, run_of(plan(), **run)), set(threading.enumerate()), []
    with closing(race.events(Feedback)) as events:
        for name, event, _ in events:
            if event is not None:
                seen.append([each.task.name for each in race._running])
                if name == "last":
                    break
    assert set(threading.enumerate()) <= threads
    return seen


def test_on_one_core_the_methods_run_in_turn():
    seen = running_at_each_event({"first": brief, "pdhg": brief, "last": brief}, threads=1)
    assert seen == [["first"], ["pdhg"], ["last"]]


def test_on_two_cores_the_first_method_keeps_one_and_the_next_takes_over_the_other():
    seen = running_at_each_event({"first": waiting, "pdhg": brief, "last": brief}, threads=2)
    assert seen == [["first", "pdhg"], ["first", "last"]]


@pytest.mark.parametrize(("threads", "gpu"), [(3, False), (2, True)])
def test_with_three_cores_or_a_gpu_all_run_at_once(threads, gpu):
    seen = running_at_each_event({"first": waiting, "pdhg": waiting, "last": brief}, threads=threads, gpu=gpu)
    assert seen == [["first", "pdhg", "last"]]


def test_pdhg_has_a_core_from_the_start_and_on_one_core_goes_first_unless_the_gap_is_narrow():
    problem = crew(600, 4000)
    assert stages_of(problem, threads=2)[0][1] == stages_of(problem, threads=1, gpu=True)[0][1] == "pdhg"
    assert stages_of(problem, threads=1)[0][0] == "pdhg" and "pdhg" not in stages_of(problem, threads=1, gap=1e-8)[0]


@pytest.mark.parametrize(("gains", "iterates"), [(0, 50), (10, 60), (200, 400)])
def test_patience_grows_with_the_iterates_that_progress_took(gains, iterates):
    def endless(run):
        while True:
            yield Iterate(Kind.PASSING, 0)

    events, count = until_stalled(endless)(None), 1
    next(events)
    with pytest.raises(StopIteration):
        while events.send(Feedback(min(count, gains), 300) if gains else Feedback()):
            count += 1
    assert count == iterates


@pytest.mark.parametrize("algorithm", ["simplex", INTERIOR])
def test_highs_stops_when_it_is_cancelled_and_can_then_go_on(monkeypatch, algorithm):
    problem, deadline = crew(40, 400), Deadline()
    solver = Solver(problem, solver=algorithm, presolve="off")
    usual = type(solver._highs).run
    with monkeypatch.context() as patch, ThreadPool("jaxbound-test") as thread:
        patch.setattr(type(solver._highs), "run", lambda highs: (deadline.cancel(), usual(highs)))
        assert thread.submit(solver.run, deadline).result() is Outcome.STOPPED
    assert solver.run(Deadline()) is Outcome.OPTIMAL and solver.objective == pytest.approx(optimum(problem))


def test_all_methods_share_one_presolve(monkeypatch):
    calls, usual = [], presolve.Reduction.presolve
    monkeypatch.setattr(presolve.Reduction, "presolve", lambda *given: calls.append(1) or usual(*given))
    monkeypatch.setattr(plans, "QUICK_SECONDS", 0.0)
    assert jaxbound.solve(crew(200, 1500), gap=1e-6).status == "gap_reached" and len(calls) == 1
