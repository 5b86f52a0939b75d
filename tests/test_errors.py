import inspect
import warnings

import pytest

import jaxbound
from jaxbound import Notice
from jaxbound.runtime.errors import notice
from jaxbound.runtime.threads import ThreadPool
from tests.models import PLAN_LP


def next_line():
    return __file__, inspect.currentframe().f_back.f_lineno + 1


@pytest.fixture
def relaxed(tmp_path):
    (path := tmp_path / "plan.lp").write_text(PLAN_LP.replace("End", "General\n chairs\nEnd"))
    return path


@pytest.mark.parametrize("call", [jaxbound.read, jaxbound.solve, jaxbound.Monitor, jaxbound.Evaluator])
def test_a_notice_points_at_the_users_line(relaxed, call):
    with pytest.warns(Notice, match="relaxation") as caught:
        place = next_line()
        call(relaxed)
    assert {(each.filename, each.lineno) for each in caught} == {place}


def test_so_does_a_notice_from_one_of_the_packages_threads():
    module = {"__name__": "jaxbound.example", "notice": notice}
    exec("def call(pool): pool.submit(lambda: notice('from a thread')).result()", module)
    with pytest.warns(Notice) as caught, ThreadPool("any") as pool:
        place = next_line()
        module["call"](pool)
    assert [(each.filename, each.lineno) for each in caught] == [place]


def test_filters_see_the_users_module(relaxed):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", category=Notice, module=__name__)
        with pytest.raises(Notice):
            jaxbound.read(relaxed)
