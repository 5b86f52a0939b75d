import math

import numpy as np
import pytest

import jaxbound
from jaxbound import InputError, Monitor, Problem, Recording
from jaxbound.engine.directions.strategies import STRATEGIES
from jaxbound.engine.schedules import Adaptive, Progress
from jaxbound.model.criteria import TerminationCriteria, relative_gap
from jaxbound.model.examples import crew, production
from tests.models import INF, optimum, plan, sense


def test_it_keeps_the_best_and_says_when_to_stop():
    monitor = Monitor(plan(), gap=1e-6, directions="none")
    checks = [
        monitor.check(y, objective=value) for y, value in (([0, 2], None), ([9, 9], 100), ([0, 1], 90), ([0, 3], 112.5))
    ]
    assert [check.bound.value for check in checks] == pytest.approx([142.5, 142.5, 112.5, 112.5], rel=1e-3)
    assert [(check.objective, check.done) for check in checks] == [
        (None, False),
        (100, False),
        (100, False),
        (112.5, True),
    ]
    assert (checks[0].gap, checks[2].gap) == (INF, pytest.approx(0.125))


@pytest.mark.parametrize("objective", [-1e9, 0, 50, 1e9])
def test_a_wrong_objective_gives_no_false_bound(objective):
    check = Monitor(plan()).check([0.3, 0.1], objective=objective)
    assert check.bound.value >= 112.5 and jaxbound.verify(plan(), check.bound.certificate)


def test_a_guessed_cutoff_is_raised_when_the_bound_reaches_it():
    problem = Problem([1, 1], [[1, 2], [2, 1]], 300, INF, 0, INF)
    monitor = Monitor(problem)
    monitor.check([1.5, 0])
    assert monitor.check([1 / 3, 1 / 3]).bound.value == pytest.approx(200)


def test_the_gap():
    assert [relative_gap(*pair) for pair in ((0, 0), (0, -1), (-4, -5), (None, 1), (1, -INF))] == [
        0,
        INF,
        0.25,
        INF,
        INF,
    ]
    assert TerminationCriteria.of(1e-4, None).met(0, -1e-7) and not TerminationCriteria.of(1e-9, None).met(0, -1e-7)
    with pytest.raises(InputError, match="gap"):
        Monitor(plan(), gap=math.nan)


def test_schedules():
    every, slowing = Monitor(plan(), schedule="every:10"), Monitor(plan(), schedule="slowing")
    every.check([0, 1], iteration=10)
    assert [every.due(k) for k in (19, 20)] == [False, True]
    assert [slowing.due(k, objective=value) for k, value in enumerate([0, 40, 80, 110, 111])] == [False] * 4 + [True]
    assert [Adaptive(0.1).due(Progress(5, 0, 10.0, spent, ())) for spent in (0.9, 1.1)] == [True, False]


@pytest.fixture(scope="module", params=[crew(40, 500), production(3, 3, 3)], ids=["min", "max"])
def recorded(request):
    jaxbound.solve(request.param, method="simplex", schedule=8, directions="none", record=(recording := Recording()))
    return request.param, recording


@pytest.mark.parametrize("name", STRATEGIES)
def test_every_strategy_is_sound_and_gains_somewhere(recorded, name):
    (problem, recording), flip = recorded, sense(recorded[0])
    checks = recording.replay(problem, directions=name)
    assert all(flip * each.simple <= flip * each.modified <= flip * optimum(problem) + 1e-6 for each in checks)
    assert {each.strategy for each in checks} - {None} == {name}
    assert all(each.gain == pytest.approx(abs(each.modified - each.simple)) for each in checks if each.strategy)


def test_a_users_strategy_sees_only_the_past_in_its_own_sense(recorded, tmp_path):
    (problem, recording), seen = recorded, []
    best = recording.frames[-1].duals

    def oracle(state):
        seen.append(len(state.previous))
        return best - state.origin

    recording.save(tmp_path / "run.npz")
    checks = Recording.load(tmp_path / "run.npz").replay(problem, directions=["zero", oracle], rounds=1)
    assert seen[:3] == [0, 1, 2]
    assert (checks[0].strategy, checks[0].bound) == ("oracle", pytest.approx(optimum(problem)))
    with pytest.raises(InputError, match="another model"):
        recording.replay(plan())


def test_bad_strategies_are_named():
    def short(state):
        return np.ones(5)

    with pytest.raises(InputError, match="strategy short"):
        Monitor(plan(), directions=short).check([1, 1])
    with pytest.raises(InputError, match="unknown direction strategy 'nope'"):
        Monitor(plan(), directions="zero,nope")
