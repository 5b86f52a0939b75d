"""Files that mean something other than a literal reading gives are read as meant, questioned or refused."""

import re
import warnings

import pytest

import jaxbound
from jaxbound import InputError, Notice
from jaxbound.errors import shorten
from tests.models import PLAN_LP, PLAN_MPS

BODY = "ROWS\n N gain\n L cap\nCOLUMNS\n a gain 1 cap 1\nRHS\n rhs cap 4\nENDATA\n"


@pytest.fixture
def read(tmp_path):
    """Read a model from its text, and return it with its notices."""

    def from_text(text, **options):
        (path := tmp_path / "model").write_text(text, encoding="utf-8")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", Notice)
            return jaxbound.read(path, **options), " ".join(str(each.message) for each in caught)

    return from_text


def with_row(row, bounds=""):
    return f"Maximize\n a + b + x(1,2)\nSubject To\n {row}\nBounds\n {bounds}\nEnd\n"


@pytest.mark.parametrize(
    "head",
    [
        "NAME p\n* OBJSENSE MAX\n",
        "*objsense maximize\nNAME p\n",
        "NAME p\n* OBJSENSE: MAX \n",
        "NAME p\n*OBJSENSE\n*    MAX\n",
        "*SENSE:Maximize\nNAME p\n",
        "NAME p (MAX)\n",
        "* a comment\nNAME LINGO GENERATED MPS FILE( MAX)\n",
        "name [ Maximise ]\n",
        "* OBJSENSE MAXIMUM\nNAME p\n",
        "* OBJSENSE MAX (profit)\nNAME p\n",
        "*** OBJSENSE MAX ***\nNAME p\n",
        "* Sense : Maximize\nNAME p\n",
        "* Objective sense = maximization.\nNAME p\n",
        "NAME p (MAXIMUM)\n",
        "NAME PLAN(MAX)\n",
        "NAME load(min) (max)\n",
        "NAME load(min)\n* OBJSENSE MAX\n",
    ],
)
def test_a_sense_outside_objsense(read, head):
    problem, notices = read(head + BODY)
    assert problem.maximize and "maximised, as the" in notices
    for problem, notices in (read(head + BODY, maximize=False), read(head + "OBJSENSE\n MIN\n" + BODY)):
        assert not problem.maximize and not notices


@pytest.mark.parametrize(
    "head",
    [
        "NAME MAX\n",
        "NAME maxflow (max flow)\n",
        "NAME p (MIN)\n",
        "* max\n* (MAX)\nNAME p\n",
        "* Do not write * OBJSENSE MAX\nNAME p\n",
        "* OBJSENSE MAX is not supported by every solver\nNAME p\n",
        "* OBJSENSE MIN\nNAME p\n",
        "NAME E[max]_regret\n",
        "NAME load(min)\n",
        "* Sense: maxflow\nNAME p\n",
        "* In a sense: max\nNAME p\n",
    ],
)
def test_a_mention_of_max_counts_for_nothing(read, head):
    problem, notices = read(head + BODY)
    assert not problem.maximize and not notices


@pytest.mark.parametrize(
    "line", ["NAME cost_at_load(max)", "* OBJSENSE MAX profit", "* Sense: max or min", "* OBJSENSE MAX/MIN"]
)
def test_an_unclear_sense_is_minimised_with_a_notice(read, line):
    problem, notices = read(f"{line}\n{BODY}")
    assert not problem.maximize and "is minimised" in notices and f"'{line}'" in notices
    assert not read(f"{line}\n{BODY}", maximize=True)[1]
    assert not read(f"{line}\nOBJSENSE MIN\n{BODY}")[1]


@pytest.mark.parametrize("second", ["OBJSENSE MIN", " MIN"])
def test_objsense_sections_that_contradict_each_other(read, second):
    text = f"NAME p\nOBJSENSE MAX\n{second}\n{BODY}"
    with pytest.raises(InputError, match="line 3: OBJSENSE MIN contradicts OBJSENSE MAX"):
        read(text)
    assert read(text, maximize=True)[0].maximize
    assert read(text.replace("MIN", "MAXIMIZE"))[0].maximize


def test_senses_that_contradict_each_other(read):
    text = "NAME p (MIN)\n* OBJSENSE MAX\n" + BODY
    with pytest.raises(InputError, match=r"line 2: the comment '\* OBJSENSE MAX' contradicts the line"):
        read(text)
    assert read(text, maximize=True)[0].maximize


def test_a_comment_may_name_the_objective(read):
    text = "NAME p\n* OBJNAME gain\n" + BODY.replace(" N gain", " N other\n N gain")
    problem, notices = read(text)
    assert problem.cost.tolist() == [1] and "the objective is row gain" in notices


@pytest.mark.parametrize(
    "name",
    [
        *("a/2", "a/b", "x(1,2)/4", "(a)", "|a|", "abs(a)", "max(a,b)", "a,b", "a;", "a\xb2", "a\u200b"),
        *("a\u2013b", "a\u20142b", "a\u2013new", "\u2013a", "\xd7a", "/2", "/2a", "a\xb7b"),
    ],
)
def test_arithmetic_in_a_name_gets_a_notice(read, name):
    assert f"'{shorten(name)}' on line 4" in read(with_row(f"b + 3 {name} + a <= 5"))[1]


@pytest.mark.parametrize("section", ["a,b <= 3", "\nGenerals\n a, b"])
def test_a_list_of_columns_gets_a_notice(read, section):
    assert "'a," in read(with_row("a + b <= 5", section))[1]


@pytest.mark.parametrize(
    "name",
    [
        *("a(1,2)", "a(b)", "a[b,a]", "a(b(1),2)", "a('b/a')", "a{1}", "a(1).b", "a(1)(2)", "a_(1,_2)", "a.b", "a#1"),
        *("a$b", "a,1", "km/h", "a/c", "(1,2)", "max(1,2)", "max(peak)", "Gen\xe8ve\u2013Bern", "R&D", "~r_1"),
    ],
)
def test_real_names_are_read_in_silence(read, name):
    problem, notices = read(with_row(f"a + {name} <= 5"))
    assert problem.column_names[-1] == name and not notices


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_row("2 (a + b) <= 5"), "line 4: '(a' would be a new column"),
        (with_row("2(p - q)/3 <= 5"), "'(p' would be a new column"),
        (with_row("2 * (x(1,2) + a) <= 5"), "'(x(1,2)' would be a new column"),
        (with_row("2 (3 a + b) <= 5"), "'(3' opens a bracketed sum"),
        (with_row("2 (a +\n b) <= 5"), "'(a' would be a new column"),
        (with_row("a \u2013 b <= 5"), "typographic dash"),
        (with_row("a <= \u20135"), "typographic dash"),
        (with_row("a\n-inf b\n<= 5"), "line 5: the coefficient of b is infinite"),
        (with_row("Infinity * b <= 5"), "the coefficient of b is infinite"),
        (with_row("a + 1e999 b <= 5"), "cannot be infinite"),
        (with_row("a + nan b <= 5"), "the coefficient of b is not a number"),
        (PLAN_LP.replace("5.5", "inf"), "the coefficient of tables is infinite"),
        (PLAN_MPS.replace("5.5", "-Inf"), "cannot be infinite"),
        ("MAX 2 A + B\nSUBJECT TO\n 2) A + B <= 4\nEND\n", "LINDO"),
        ("MAX 2 A + B\nST\n CAP) - A - B > -4\nEND\n", "LINDO"),
        ("! A plan (for May)\nMAX 2 A + B\nST\n A + B < 4\nEND\n", "LINDO"),
        ("TITLE Plan\nMIN A\nST\n A > 4\nEND\n", "LINDO"),
        ("MAX 2 A + B\nST\n A + B < 4\nEND\nGIN A\n", "LINDO"),
        ("MODEL:\nMAX = 2 * A;\nA <= 4;\nEND\n", "LINGO"),
        ("var a >= 0;\nmaximize gain: 2 * a;\n", "AMPL or MathProg"),
        ("g3 1 1 0\t# problem plan\n 2 2 1 0 0\n", "AMPL's .nl"),
    ],
)
def test_a_refusal_names_the_real_cause(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text)
