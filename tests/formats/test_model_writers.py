import highspy
import numpy as np
import pytest
from hypothesis import given

import jaxbound
from jaxbound import InputError, Notice, Problem
from tests.formats.test_writers import hostile
from tests.models import INF, SEEDS, optimum, plan, random_problem
from tests.proof.test_soundness import extreme_problem


@pytest.mark.parametrize("suffix", ["mps", "lp", "lp.gz"])
@given(seed=SEEDS)
def test_a_written_model_reads_back_or_is_refused(tmp_path, suffix, seed):
    path, empty = tmp_path / f"model.{suffix}", Problem([], np.zeros((2, 0)), [-INF, -1], [INF, 2], [], [])
    for problem in (random_problem(seed), hostile(seed), extreme_problem(np.random.default_rng(seed), 0.3)[0], empty):
        try:
            problem.write(path)
        except InputError as error:
            assert "cannot hold" in str(error) and problem.shape == (3, 2)
            continue
        again = jaxbound.read(path)
        assert (again.fingerprint, again.integer.tolist()) == (problem.fingerprint, problem.integer.tolist())


@given(SEEDS)
def test_highs_reads_our_mps(tmp_path, seed):
    (problem := random_problem(seed, open_share=0.1)).write(path := tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    assert optimum(Problem.from_highs(highs)) == pytest.approx(optimum(problem))


def test_what_a_format_cannot_hold(tmp_path):
    with pytest.raises(InputError, match="cannot hold column tables: a finite bound from 1e20"):
        plan().replace(upper=[1, 1e25]).write(tmp_path / "far.lp")
    with pytest.raises(InputError, match=r"end in \.mps or \.lp"):
        plan().write(tmp_path / "plan.txt")
    with pytest.warns(Notice, match="cannot hold the column name 'a b'"):
        Problem([1], [[1]], 0, 1, 0, 1, column_names=["a b"]).write(tmp_path / "named.mps")
    assert [path.name for path in tmp_path.iterdir()] == ["named.mps"]
