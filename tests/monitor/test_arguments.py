"""Wrong arguments raise InputError, in the monitor and in the functions beside it."""

from contextlib import suppress

import numpy as np
import pytest

from jaxbound import Evaluator, InputError, Monitor, Recording, prove, refute
from tests.models import PLAN_LP, plan

Y = [0.0, 1.0]
CALLS = {
    "Monitor": lambda bad: Monitor(bad),
    **{
        f"Monitor {name}": lambda bad, name=name: Monitor(plan(), **{name: bad}).check(Y)
        for name in ("gap", "abs_gap", "directions", "rounds", "schedule", "device")
    },
    "check": lambda bad: Monitor(plan()).check(bad),
    "check objective": lambda bad: Monitor(plan()).check(Y, objective=bad),
    "check iteration": lambda bad: Monitor(plan()).check(Y, iteration=bad),
    "due": lambda bad: Monitor(plan(), schedule=3).due(bad),
    "due objective": lambda bad: Monitor(plan()).due(1, objective=bad),
    "Evaluator": lambda bad: Evaluator(bad),
    **{
        f"Evaluator {name}": lambda bad, name=name: Evaluator(plan(), **{name: bad})
        for name in ("tighten", "cutoff", "device")
    },
    "simple": lambda bad: Evaluator(plan()).simple(bad),
    "between": lambda bad: Evaluator(plan()).between(bad),
    "lines": lambda bad: Evaluator(plan()).lines(Y, bad),
    "tightest": lambda bad: Evaluator(plan()).tightest(bad, Y),
    "prove": lambda bad: prove(bad, Y),
    "prove duals": lambda bad: prove(plan(), bad),
    "prove cutoff": lambda bad: prove(plan(), Y, cutoff=bad),
    "prove time_limit": lambda bad: prove(plan(), Y, time_limit=bad),
    "refute": lambda bad: refute(bad, Y),
    "refute ray": lambda bad: refute(plan(), bad),
    "add": lambda bad: Recording().add(bad, (1, None, Y, None)),
    "add frame": lambda bad: Recording().add(plan(), bad),
    "add duals": lambda bad: Recording().add(plan(), (1, None, bad, None)),
    "replay": lambda bad: Recording().replay(bad),
    "replay rounds": lambda bad: Recording().replay(plan(), rounds=bad),
    "save": lambda bad: Recording().save(bad),
    "load": lambda bad: Recording.load(bad),
}


@pytest.mark.parametrize("name", CALLS)
def test_wrong_arguments(name):
    for bad in (object(), 1j, [["a"], 2], {"nope": 1}, np.ones((3, 5))):
        with pytest.raises(InputError):
            CALLS[name](bad)
    for doubtful in (None, -1, 2.5, float("nan"), (), True):  # Each of these is right for some argument.
        with suppress(InputError):
            CALLS[name](doubtful)


def test_a_path_stands_for_its_model(tmp_path):
    (path := tmp_path / "plan.lp").write_text(PLAN_LP)
    (recording := Recording()).add(path, (1, None, Y, None))
    values = Monitor(path).check(Y).bound.value, Evaluator(str(path)).simple(Y)[0], recording.replay(path)[0].bound
    assert values == pytest.approx([112.5] * 3)


def test_a_loop_may_count_in_floats_and_arrays():
    monitor = Monitor(plan(), schedule=10)
    check = monitor.check(Y, objective=np.array(100.0), iteration=10.0)
    assert (check.iteration, check.objective, monitor.due(np.array(20))) == (10, 100, True)


def test_a_refused_call_changes_nothing():
    monitor = Monitor(plan())
    with pytest.raises(InputError, match="iteration"):
        monitor.check(Y, objective=100, iteration="1")
    assert monitor.check(Y).objective is None
