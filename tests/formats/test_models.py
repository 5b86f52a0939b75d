import bz2
import gzip
import io
import lzma
import re
import zipfile

import highspy
import pytest

import jaxbound
from jaxbound import InputError, Notice, Problem
from tests.models import INF, PLAN_LP, PLAN_MPS, optimum, plan, table


@pytest.fixture
def read(tmp_path):
    def from_content(content):
        (path := tmp_path / "model").write_bytes(content.encode() if isinstance(content, str) else content)
        return jaxbound.read(path)

    return from_content


def zipped(*contents):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for k, content in enumerate(contents):
            archive.writestr(f"file{k}", content)
    return packed.getvalue()


SAVED = {
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{
        f"{module.__name__}": lambda text, module=module: module.compress(text.encode()) for module in (gzip, bz2, lzma)
    },
    "zip": zipped,
    "cr": lambda text: text.replace("\n", "\r"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "lower": str.lower,
    "upper": str.upper,
    "tabs": lambda text: re.sub(" +", "\t", text),
    "code page": lambda text: text.replace("wood", "k\u0151\u0165").encode("cp1250"),
}


@pytest.mark.parametrize("text", [PLAN_LP, PLAN_MPS], ids=["lp", "mps"])
@pytest.mark.parametrize("way", SAVED)
def test_however_it_was_saved(read, text, way):
    assert read(SAVED[way](text)).fingerprint == plan().fingerprint


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAN_MPS.replace("chairs    labour", "chairs    labor "), "line 10: row labor is not declared"),
        (PLAN_MPS.replace("5.5", "5,5"), "line 11: 5,5 is not a number"),
        (PLAN_MPS.replace("5.5", "5_5"), "5_5 is not a number"),
        (PLAN_MPS.replace("5.5", "nan"), "nan is not a number"),
        (PLAN_MPS.replace("5.5", "inf"), "not a finite number"),
        (PLAN_MPS.replace("bnd       tables    15", "bnd tables"), "expected a bound type, a set"),
        ("/* plan */\n" + PLAN_LP, "line 1: /. starts no comment here"),
        (PLAN_LP.replace("<= 90", "<= 90 /* cubic feet */"), "line 5: /. ./ is no comment"),
        (PLAN_LP.replace("chairs", "chair-1"), "'chair-1' may be a sum, or one name"),
        (PLAN_LP.replace("chairs", "x[0,-1]"), "may be a sum, or one name"),
        (
            PLAN_LP.replace("chairs", "bin").replace("End", "Generals\nbin\nBinary\ntables\nEnd"),
            "line 10: 'bin' may be",
        ),
        (PLAN_MPS.replace("labour    60", "wood      60"), "two different RHS values"),
        (PLAN_MPS.replace(" L  wood", " L  labour"), "declared twice"),
        (PLAN_MPS.replace("ENDATA", "QUADOBJ\n chairs chairs 1\nENDATA"), "quadratic"),
        (PLAN_MPS.replace("ENDATA", "SOS\n S1 SOS s\nENDATA"), "SOS"),
        (PLAN_MPS + "RHS\n rhs wood 1\n", "after ENDATA"),
        (PLAN_MPS[:200], "ends before ENDATA"),
        (PLAN_LP.replace("5.5", "5,5"), "line 3: 5,5 is not a number"),
        (PLAN_LP.replace("<= 90", "<= 2 tables"), "line 5: expected the end of the row"),
        (PLAN_LP.replace("+ 5.5 tables", "+ [ chairs ^ 2 ]"), "quadratic"),
        (PLAN_LP.replace("wood:", "wood: b = 1 ->"), "indicator"),
        (PLAN_LP.replace("<= 15", "<= -1"), "line 8: column tables: lower bound 0 is above upper bound -1"),
        (PLAN_LP.replace("End", ""), "ends before End"),
        ("max: 3x;\nc: x <= 4;", "lp_solve"),
        ("", "empty"),
        (gzip.compress(PLAN_LP.encode())[:-9], "damaged or cut off"),
        (zipped(PLAN_LP, PLAN_MPS), "must hold one file"),
        (gzip.compress(bytes(1 << 20)) * 70, "unpacks to more than its limit"),
    ],
    ids=lambda value: value if len(value) < 45 and isinstance(value, str) else "",
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("old", "new", "note", "field", "expected"),
    [
        ("tables    15", "tables    -2", "negative upper bound", "lower", [0, -INF]),
        ("COLUMNS", "COLUMNS\n M 'MARKER' 'INTORG'", "read as binary", "upper", [1, 15]),
        (" L  wood", " N  spare\n L  wood", "several N rows", "cost", [3, 5.5]),
        ("BOUNDS", " other wood 1\nBOUNDS", "several RHS sets", "row_upper", [90, 60]),
        ("bnd       tables", "bnd       stools", "only in BOUNDS", "upper", [INF, INF, 15]),
        ("RHS", " chairs profit 4\nRHS", "repeated", "cost", [7, 5.5]),
        (" UP bnd       tables    15", " SC bnd tables 15\n LO bnd tables 4", "semi-continuous", "lower", [0, 0]),
    ],
)
def test_where_dialects_disagree(read, old, new, note, field, expected):
    with pytest.warns(Notice, match=note):
        assert getattr(read(PLAN_MPS.replace(old, new)), field).tolist() == expected


def test_what_highs_would_drop_is_kept(read):
    problem = read("min\n 2 + x\nst\n a: 1e-20 x + y + y - 1 >= 2\n b: -3 <= x - y <= 4\nbounds\n y free\nend")
    expected = Problem([1, 0], [[1e-20, 2], [1, -1]], [3, -3], [INF, 4], [0, -INF], INF, offset=2)
    assert problem.fingerprint == expected.fingerprint
    assert read(PLAN_MPS.replace("chairs", "RHS   ")).column_names == ("RHS", "tables")
    assert read(PLAN_MPS.replace("chairs", "ch air")).column_names == ("ch air", "tables")


def test_public_models_read_as_highs_reads_them(data):
    for path in [*sorted(data.glob("netlib/*.gz"))[::3], *data.glob("blocks/*/*.gz"), data / "netlib/forplan.mps.gz"]:
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        ours, theirs = jaxbound.read(path), Problem.from_highs(highs)
        assert (ours.fingerprint, ours.row_names) == (theirs.fingerprint, theirs.row_names), path


def test_saved_files(data):
    causes = {"lp-solve-dialect.lp": "lp_solve's dialect, not CPLEX LP"}
    for entry in table(data / "saved/expected.csv"):
        path = data / "saved" / entry["file"]
        if entry["optimum"]:
            assert jaxbound.solve(jaxbound.read(path), gap=1e-9).bound == pytest.approx(float(entry["optimum"]))
        else:
            with pytest.raises(InputError, match=causes.get(entry["file"], entry["cause"])):
                jaxbound.read(path)


def test_format_files(data):
    by_hand = {"highs/comment.mps": -4, "highs/silly-names.mps": -1, "mathoptinterface/stacked_data.mps": 11.5}
    for entry in table(data / "formats/expected.csv"):
        name, kind = entry["file"], entry["kind"]
        known = by_hand.get(name, entry["optimum"])
        try:
            result = jaxbound.solve(jaxbound.read(data / "formats" / name), gap=1e-8)
        except InputError as error:
            assert re.search(r"line \d+: ", str(error)) and known == "", error
            assert kind != "qp" or "quadratic" in str(error)
            continue
        assert kind != "qp", name
        assert result.status == (kind if kind in ("infeasible", "unbounded") else "gap_reached"), name
        assert known == "" or result.bound == pytest.approx(float(known), rel=1e-6, abs=1e-6), name


def test_fixed_mps_may_leave_a_name_blank(read):
    assert read(PLAN_MPS.replace("chairs    labour", "          labour")).fingerprint == plan().fingerprint


@pytest.mark.parametrize(
    "name", ["bin", "Binary", "gen", "semi", "end", "st", "bounds", "free", "inf", "max", "sos", "e1"]
)
def test_a_column_with_the_name_of_a_keyword(read, name):
    text = PLAN_LP.replace("End", " chairs <= 99\nGenerals\n chairs tables\nEnd")
    problem = read(text.replace("chairs", name))
    assert (problem.column_names, problem.fingerprint) == ((name, "tables"), read(text).fingerprint)


def test_gurobis_names_are_whole_words(read):
    text = "\\ LP format - for model browsing.\n" + PLAN_LP.replace("chairs", "ship_A-1").replace("tables", "x[0,-1]")
    with pytest.warns(Notice, match="one name"):
        problem = read(text)
    assert (problem.column_names, problem.fingerprint) == (("ship_A-1", "x[0,-1]"), plan().fingerprint)


def test_binary_cuts_a_declared_bound_with_a_notice(read):
    with pytest.warns(Notice, match="cut to 0 and 1: the first is tables"):
        assert read(PLAN_LP.replace("End", "Binary\n tables\nEnd")).upper.tolist() == [INF, 1]


@pytest.mark.parametrize(
    ("comments", "sense", "constant"),
    [
        ("* Problem: p\n* Format: Free MPS\n", "MIN", 7),
        ("*<meta creator='lp_solve v5.5'>\n", "MIN", 7),
        ("*<meta creator='lp_solve v5.5'>\n", "MAX", -7),
        ("* Problem: by an unknown writer\n", "MIN", -7),
    ],
)
def test_the_writer_decides_the_constants_sign(read, comments, sense, constant):
    assert read(comments + PLAN_MPS.replace("MAX", sense).replace("BOUNDS", " rhs profit 7\nBOUNDS")).offset == constant


def test_lp_without_spaces_or_with_sides_first(read):
    text = "max:3chairs+5.5*tables\nst:\nwood : 90>=2chairs+4.5tables\n"
    text += "b:-inf<=3 chairs\n+2 tables<=60\nbound 15>=tables\nend"
    assert read(text).fingerprint == plan().fingerprint


def test_every_writers_models(data):
    for entry in table(data / "answers/models.csv"):
        try:
            problem = jaxbound.read(data / "answers" / entry["model"], maximize=bool(entry["flags"]) or None)
        except InputError as error:
            cause = str(error).partition(": ")[2]
            assert entry["accept"] == "read-or-refuse" and re.search(entry["cause"], cause, re.IGNORECASE), error
        else:
            assert optimum(problem) == pytest.approx(float(entry["optimum"]), rel=1e-8), entry["model"]
