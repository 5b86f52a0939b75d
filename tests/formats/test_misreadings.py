"""Files that mean something other than a literal reading gives are read as meant, questioned or refused."""

import re
import warnings

import pytest

import jaxbound
from jaxbound import InputError, Notice
from jaxbound.runtime.errors import shorten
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
        "* a comment\nNAME LINGO GENERATED MPS FILE( MAX)\n",
        "* OBJSENSE MAXIMUM\nNAME p\n",
        "* OBJSENSE MAX (profit)\nNAME p\n",
        "*** OBJSENSE MAX ***\nNAME p\n",
        "* Sense : Maximize\nNAME p\n",
        "* Objective sense = maximization.\nNAME p\n",
        "NAME PLAN( MAX)\n",
        "NAME load(min) ( MAX) \n",
        "NAME LINDO GENERATED MPS FILE (MAX)\n",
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
    "line",
    [
        *("NAME cost_at_load(max)", "* OBJSENSE MAX profit", "* Sense: max or min", "* OBJSENSE MAX/MIN"),
        *("NAME p (MAX)", "name [ Maximise ]", "NAME p (MAXIMUM)", "NAME PLAN(MAX)", "NAME load(min) (max)"),
        *("NAME p ( MAX) negated", "NAME p ( max )", "NAME p MAXIMIZE"),
    ],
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
        *("Abs(a)", "Max(a,b)", "Floor(a)", "a\uff0f2", "a\uff0cb", "a\u3001b", "a\uff0ab", "a\u2260b", "a\u2074"),
        *("\u2153a", "\u2153new", "a\u200e", "\u202aa", "a\ufe0f", "x\u200e(1,2)", "\uff41", "x\uff081,2\uff09"),
    ],
)
def test_arithmetic_in_a_name_gets_a_notice(read, name):
    assert f"'{shorten(name)}' on line 4" in read(with_row(f"b + 3 {name} + a <= 5"))[1]


@pytest.mark.parametrize(
    ("row", "name"),
    [
        ("a!=3", "a!"),
        ("new~=3", "new~"),
        ("a + 2 != 3", "!"),
        ("1_000a + b <= 4", "_000a"),
        ("b+1'000a <= 4", "'000a"),
        ("a + 1.5D3 <= 4\n b - 2.D3 <= 4", "D3"),
        ("a+1.5d-3<=4", "d"),
    ],
)
def test_a_part_of_a_number_or_comparison_gets_a_notice(read, row, name):
    assert f"on line 4 is read as holding a new column, '{name}'" in read(with_row(row))[1]


@pytest.mark.parametrize("rows", ["2d1 + a <= 4\n d1 >= 1", "a!=3\n a! + b <= 4", "2e + 3d <= 4", "m\xb2 + m\xb3 <= 4"])
def test_names_that_are_used_as_names_are_read_in_silence(read, rows):
    assert not read(with_row(rows))[1]


def test_two_spellings_of_one_accented_name_get_a_notice(read):
    assert "on line 5 is read as the name of a new column" in read(with_row("\xe9 <= 1\n e\u0301 >= 2"))[1]


@pytest.mark.parametrize(
    ("section", "name"), [("A <= 3", "A"), ("\nBinary\n bb", "bb"), ("\nGeneral\n a\nReal\n b", "Real")]
)
def test_a_column_with_no_term_gets_a_notice(read, section, name):
    assert f"in no row and not in the objective: {name}" in read(with_row("a + b <= 5", section))[1]


def test_a_column_called_free_may_be_integer(read):
    assert read(with_row("a + free <= 5", "\nGeneral\n free"))[0].integer.tolist() == [False, False, False, True]


def test_the_names_of_a_written_model_are_not_questioned(read, tmp_path):
    names = ["a", "b", "Abs(a)", "a,b", "a!", "D3", "unused"]
    problem = jaxbound.Problem([1, -2, 1e-30, 1e22, 1, 1, 0], [[1] * 6 + [0]], 0, 4, 0, 1, column_names=names)
    problem.write(path := tmp_path / "written.lp")
    again, notices = read(path.read_text())
    assert list(again.column_names) == names and not notices
    assert "'Max(a,b)'" in read(path.read_text().replace("Bounds", " Max(a,b) <= 1\nBounds"))[1]


@pytest.mark.parametrize("section", ["a,b <= 3", "\nGenerals\n a, b"])
def test_a_list_of_columns_gets_a_notice(read, section):
    assert "'a," in read(with_row("a + b <= 5", section))[1]


@pytest.mark.parametrize(
    "name",
    [
        *("a(1,2)", "a(b)", "a[b,a]", "a(b(1),2)", "a('b/a')", "a{1}", "a(1).b", "a(1)(2)", "a_(1,_2)", "a.b", "a#1"),
        *("a$b", "a,1", "km/h", "a/c", "(1,2)", "max(1,2)", "max(peak)", "Gen\xe8ve\u2013Bern", "R&D", "~r_1"),
        *(
            "Max(peak)",
            "a!",
            "D3",
            "_000",
            "x1_000",
            "x1d3",
            "a\u2081",
            "a\u207a",
            "\u2206a",
            "\xb5",
            "e\u0301te\u0301",
        ),
        *("\u751f\u7523\uff08a\uff0cb\uff09", "\u201eneu\u201c"),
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
        (with_row("2\uff08a + b\uff09 <= 5"), "'\uff08a' would be a new column"),
        (with_row("2\uff083 a + b\uff09 <= 5"), "opens a bracketed sum"),
        (with_row("2 [a + b] <= 5"), "'[' opens a bracketed sum"),
        (with_row("[ 2 * a + b ] <= 5\n a * b <= 1"), "'[' opens a bracketed sum"),
        *(
            (with_row(f"{term} <= 5"), "one number and then its column")
            for term in ("a*2", "a * -2 + b", "2*3 a", "2^3")
        ),
        *((with_row(f"{term} <= 5"), "quadratic") for term in ("a*b", "a^2", "a**2", "a*2*b", "b + [ a + 2 a * b ]")),
        *((with_row(row), "only numbers such as") for row in ("a <= 1.5D3", "9/10 a <= 1", "a <= 1_000")),
        (with_row("a + b <= 5", "\nGeneral\n a\nFree\n b"), "line 9: 'free' would be a new column"),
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


@pytest.mark.parametrize("code", ["\x1b[0m", "\x07", "\x7f"])
def test_a_control_character_that_makes_a_new_column_gets_a_notice(read, code):
    problem, notices = read(f"Maximize\n gain: a + b{code}\nSubject To\n cap: a + b <= 4\nEnd\n")
    assert problem.shape == (1, 3) and "control characters: " + shorten(f"b{code}") in notices
