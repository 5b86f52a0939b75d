"""What Gurobi writes in a model file is read, or refused by the name of the feature."""

import pytest

from jaxbound import InputError
from jaxbound.formats.models import parse_model
from jaxbound.formats.source import Source
from tests.models import INF

MARK = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
LP = "Minimize\n  a + 2 b\nSubject To\n r: a + b >= 1\nBounds\n -infinity <= a <= 4\n 1 <= b <= +inf\nEnd\n"
MPS = "NAME m\nROWS\n N cost\n G r\nCOLUMNS\n a cost 1 r 1\nRHS\n RHS1 r 1\nENDATA\n"


@pytest.mark.filterwarnings("error")
def test_signed_infinities():
    problem = parse_model(Source("m", MARK + LP))
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([-INF, 1], [4, INF])


@pytest.mark.parametrize("mark", [MARK, ""])
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Minimize", "Minimize multi-objectives\n  o: Priority=1 Weight=1 AbsTol=1e-06 RelTol=0", "several objectives"),
        ("End", "Generals\n b\nScenario low\nBounds\n a <= 3\nEnd", "several scenarios"),
        ("a + 2 b", "[ 2 a ^2 ] / 2", "quadratic"),
        ("r: a", "r: [ - a ^2 + a * b ] + a", "quadratic"),
        ("End", "PWLObj\n b: (0, 0) (1, 1)\nEnd", "piecewise"),
        ("End", "General Constraints\n g: a = MAX ( b , 0 )\nEnd", "general constraints"),
        ("Bounds", "Lazy Constraints\n s: a <= 3\nBounds", "lazy"),
    ],
)
def test_lp_features(mark, old, new, cause):
    with pytest.raises(InputError, match=f"the model has .*{cause}"):
        parse_model(Source("m", mark + LP.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (" N cost", " N cost 2 1 1e-06 0", "several objectives"),
        ("ENDATA", "SCENARIOS 1\n NAME low\n RHS\n RHS1 r 0\nENDATA", "several scenarios"),
        ("COLUMNS", "LAZYCONS 2\n L s\nCOLUMNS", "lazy"),
    ],
)
def test_mps_features(old, new, cause):
    with pytest.raises(InputError, match=f"the model has .*{cause}"):
        parse_model(Source("m", MPS.replace(old, new)))


def test_a_column_may_be_called_scenario():
    text = "Minimize\nscenario + b\nSubject To\nscenario + b >= 1\nBounds\nscenario <= 3\nEnd\n"
    assert parse_model(Source("m", text)).column_names == ("scenario", "b")
