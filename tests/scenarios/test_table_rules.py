"""A table gives the numbers that its writer meant, or says why it does not."""

import csv
import datetime
import io
import sys
import warnings
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxbound
from jaxbound import InputError, Notice, Problem, bound_scenarios, read_answer
from jaxbound.formats.scenarios import read_scenarios
from jaxbound.runtime.errors import MissingExtra
from jaxbound.tasks.scenarios.table import ScenarioTable
from tests.models import INF, plan


def spelled_out(table):
    """Returns the values of every changed number in every scenario, by the model's vector and by name."""
    tile, changes = table.tile(np.arange(len(table))), {}
    for kind, part in table.parts.items():
        names = table.model.row_names if kind.startswith("row") else table.model.column_names
        changes[kind] = {names[index]: tile[line] for index, line in zip(*part)}
    return changes


def outcome(path, problem=None):
    """Returns the names, the values by heading, and the notices."""
    with warnings.catch_warnings(record=True, action="always", category=Notice) as notices:
        names, changes = read_scenarios(path, problem or plan())
    if "changes" in changes:
        changes = spelled_out(ScenarioTable(problem or plan(), changes))
    values = {f"{kind}:{name}": each.tolist() for kind, change in changes.items() for name, each in change.items()}
    return names, values, "\n".join(str(each.message).replace(str(path), "") for each in notices)


@pytest.fixture
def read(tmp_path):
    def of_text(text, problem=None):
        (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return outcome(path, problem)

    return of_text


@pytest.mark.parametrize("heading", ["rhs_labour", "RHS.labour", "rhs[labour]", "rhslabor", "labour (h)", "ub_tables"])
@pytest.mark.parametrize("layout", ["{},rhs:wood\n1,2\n", "rhs:wood,{}\n1,2\n", "name,rhs:wood,{}\na,1,2\n"])
def test_a_mistyped_change_is_refused_with_both_meanings(read, heading, layout):
    with pytest.raises(InputError, match=r"line 1: the heading .* if it is one, .* if it only describes"):
        read(layout.format(heading))


@pytest.mark.parametrize(
    ("text", "names", "remark"),
    [
        ("name,weight,rhs:wood\na,0.4,7\nb,0.6,8\n", ["a", "b"], "ignored: weight"),
        (",weight,rhs:wood\na,0.4,7\nb,0.6,8\n", ["a", "b"], "ignored: weight"),
        ("rhs:wood,name,why wood\n7,a,dry\n8,b,wet\n", ["a", "b"], "ignored: why wood"),
        ("lbaour,rhs:wood\n50,7\n60,8\n", ["50", "60"], "lbaour names no change"),
        (",rhs:wood\n50,7\n60,8\n", ["50", "60"], "column 1 names no change"),
        ("2030,rhs:wood\n50,7\n60,8\n", ["50", "60"], "2030 names no change"),
        ("lbaour,rhs:wood\n0,7\n1,8\n", ["0", "1"], "lbaour names no change"),
        ("wood_case,rhs:wood\n1,7\n2,8\n", ["1", "2"], "taken for names"),
        (",name,rhs:wood\n0,a,7\n1,b,8\n", ["a", "b"], ""),
        ("scenario,rhs:wood\n2030,7\n2040,8\n", ["2030", "2040"], ""),
        ("name,rhs:wood\n#1,$7\n# a remark\n#2,$8\n", ["#1", "#2"], ""),
    ],
)
def test_no_column_is_lost_silently(read, text, names, remark):
    found, values, notices = read(text)
    assert (found, values) == (names, {"rhs:wood": [7, 8]})
    assert remark in notices and bool(remark) == bool(notices)


@pytest.mark.parametrize(
    ("lines", "kept", "remark"),
    [
        ("a,10,1 b,40,2 Total,50,3 Average,25,1.5", "a b", "ignored: line 4 Total, line 5 Average"),
        ("a,10,1 b,40,2 Mean,25,1.5 SUM:,50,3", "a b", "ignored: line 4 Mean, line 5 SUM:"),
        ("Summe,50,3 a,10,1 b,40,2", "a b", "ignored: line 2 Summe"),
        ("min,10,1 max,40,2 Total,50,3", "min max", "ignored: line 4 Total"),
        ("a,10,1 b,40,2 Total,50,1.5", "a b Total", "read as scenarios: line 4 Total"),
        ("a,10,1 average,20,1 b,40,2", "a average b", "read as scenarios: line 3 average"),
        ("a,10,1 b,40,2 Razem,50,3", "a b Razem", "read as scenarios: line 4 Razem"),
        ("a,10,1 b,40,2 Snitt,25,1.5", "a b Snitt", "read as scenarios: line 4 Snitt"),
        ("a,10,1 b,10,1 summer,10,1", "a b summer", ""),
    ],
)
def test_no_summary_is_silently_a_scenario(read, lines, kept, remark):
    names, values, notices = read("name,rhs:wood,cost:chairs\n" + lines.replace(" ", "\n"))
    assert names == kept.split() and len(values["rhs:wood"]) == len(names)
    assert remark in notices and bool(remark) == bool(notices)


@pytest.mark.parametrize(("delimiter", "number"), [(";", "1.400"), (";", "1.125"), (";", "1,400"), ("\t", "1.400")])
def test_a_mark_that_may_be_for_thousands_is_refused(read, delimiter, number):
    with pytest.raises(InputError, match="decimals or thousands"):
        read(f"rhs:wood{delimiter}rhs:labour\n{number}{delimiter}900\n")


@pytest.mark.parametrize(("line", "is_assumed"), [("1.125,9", True), ("1,125;9", True), ("1.125;9.5", False)])
def test_an_assumed_decimal_mark_gets_a_notice(read, line, is_assumed):
    _, values, notices = read(f"rhs:wood{';' if ';' in line else ','}rhs:labour\n{line}\n")
    assert values["rhs:wood"] == [1.125] and ("thousands" in notices) == is_assumed


def test_a_long_table_keeps_what_a_scenario_does_not_list(read):
    text = (
        "Plans\ncase,variable,value\nb,rhs:wood,80\na,cost:chairs,4\nb,cost:Chairs,5\nc,row_lower:wood,9\nTotal,,98\n"
    )
    names, values, notices = read(text)
    assert names == ["b", "a", "c"] and "Total" in notices
    assert values == {"row_upper:wood": [80, 90, 90], "cost:chairs": [5, 4, 3], "row_lower:wood": [-INF, -INF, 9]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenario,change,value\na,rhs_wood,1\na,rhs:labour,2\n", "line 2: 'rhs_wood' names no change"),
        ("scenario,change,value\na,rhs:wood,1\na,rhs_labour,2\n", "line 3: 'rhs_labour' names no change"),
        ("scenario,change,value\na,rhs:wood,1\n,rhs:labour,2\n", "line 3: the scenario has no name"),
        ("scenario,change,value\na,rhs:wood,1\nA,rhs:labour,2\n", "line 3: .* one scenario or two"),
        ("scenario,change,value\na,rhs:wood,1\na,row_upper:wood,2\n", "line 3: .* changed twice in scenario a"),
        ("change,a,b\nrhs:wood,1,2\nrhs:labour,3,4\n", "transpose"),
        ("change,value,high\nrhs:wood,1,2\nrhs:labour,3,4\n", "transpose"),
        ("change,a,b\nrhs:wood,1,2\n", "transpose"),
        ("name,cost:chairs\na,5\n\nname,rhs:wood,rhs:labour\nb,1,2\n", "line 1: cost:chairs is above the headings"),
        ("name,cost:chiars\na,5\n\nname,rhs:wood\nb,1\n", "line 1: cost:chiars is above the headings"),
        ("scenario,change,value,cost:chairs\na,rhs:wood,5,7\n", "line 2: rhs:wood may be a change or a label"),
        ("scenario,year,change,value\na,2030,rhs:wood,5\na,2040,rhs:labour,6\n", "no place for year"),
        ("scenario,change,value,op\na,rhs:wood,5,multiply\n", "no place for op"),
        ("rhs:wood,name\n1,400\n", "line 2: 1,400 may be one number"),
        ("name,rhs:wood\na,100\n#b,200\n", "line 3: .* a comment or a scenario"),
        ("name,rhs:wood\na,900\nb,1.400\n", "line 3: .* decimals or thousands; write"),
        ("name,rhs:wood\na,110%\n", "share of 1 or of the model's value"),
        ("lower:chairs\n1e30\n", "line 2: lower:chairs cannot be inf"),
    ],
)
def test_what_is_unclear_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "wood"),
    [
        ("rhs:wood,rhs:labour\n1.400,900\n1.125,800\n", [1.4, 1.125]),
        ("name,rhs:wood\na,1.125\nb,900\n", [1.125, 900]),
        ("Cost: in euros\nname,rhs:wood\na,5\n", [5]),
        ("scenario,change,value,note\na,rhs:wood,5,dry\n", [5]),
    ],
)
def test_what_only_resembles_a_doubt_is_read(read, text, wood):
    assert read(text)[1]["row_upper:wood" if "change" in text else "rhs:wood"] == wood


DAYS = pd.date_range("2030-01-01", periods=2)


@pytest.mark.parametrize("values", [["1.400", 900], DAYS, DAYS.tz_localize("UTC"), DAYS - DAYS[0]])
@pytest.mark.parametrize("form", [dict, pd.DataFrame])
def test_text_and_dates_are_no_values(form, values):
    with pytest.raises(InputError, match=r"is a time|thousands"):
        ScenarioTable(plan(), {"rhs": form({"wood": values})})


def test_a_key_that_is_a_position_and_another_name_is_never_taken_in_silence():
    problem = Problem([1], [[1], [1]], -INF, [5, 6], 0, 1, row_names=["1", "2"])
    with pytest.warns(jaxbound.Notice, match="the key 1 may mean"):
        assert ScenarioTable(problem, {"rhs": {1: [7]}}).problem(0).row_upper.tolist() == [5, 7]
    assert problem.replace(row_upper=["1.125", "900"]).row_upper.tolist() == [1.125, 900]
    with pytest.raises(InputError, match="the key 1 may mean"):
        problem.replace(row_upper={1: 7})
    assert ScenarioTable(problem, {"rhs": {0: [7], "2": [8]}}).problem(0).row_upper.tolist() == [7, 8]
    assert problem.replace(row_upper={2: 8, 1: 7}).row_upper.tolist() == [7, 8]


def test_a_huge_bound_is_infinite_but_a_huge_cost_is_not(read):
    assert read("upper:tables,cost:tables\n1e30,1e30\n")[1] == {"upper:tables": [INF], "cost:tables": [1e30]}
    result = bound_scenarios(Problem([-1], [[1]], 1, INF, 0, 5), upper={0: [1e30, 7]})
    assert result.statuses[0] == "unbounded" and result.problem(0).upper[0] == INF
    assert result.bounds[1] == pytest.approx(-7)


def workbook(path, percent=False, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        sheet["A2"].number_format = "0%" if percent else sheet["A2"].number_format
    book.save(path := path / "table.xlsx")
    return path


def rewrite(path, *replacements):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            for old, new in replacements:
                content = content.replace(old, new)
            archive.writestr(name, content)


def test_a_workbook_gives_its_stored_numbers(tmp_path):
    rows = [[], [None, "day", "rhs:wood", "cost:chairs"], [None, datetime.date(2030, 1, 2), 1.125, "1 200"]]
    names, values, notices = outcome(workbook(tmp_path, notes=[["cost: in euros"]], plans=rows))
    assert (names, values) == (["2030-01-02"], {"rhs:wood": [1.125], "cost:chairs": [1200]})
    assert notices == ", sheet plans is read, and the other sheets are ignored"


def test_a_formula_needs_a_value_that_a_spreadsheet_has_calculated(tmp_path):
    path = workbook(tmp_path, plans=[["rhs:wood"], [5], ["=A2-5"]])
    for replacement in [(b"", b""), (b"</f><v />", b"</f><v>0</v>")]:
        rewrite(path, (b"<v></v>", b"<v />"), (b"<v/>", b"<v />"), replacement)
        with pytest.raises(InputError, match="sheet plans, line 3: rhs:wood: the formula =A2-5 has no saved value"):
            outcome(path)
    rewrite(path, (b' fullCalcOnLoad="1"', b""))
    assert outcome(path)[1] == {"rhs:wood": [5, 0]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"a": [["rhs:wood"], [1]], "b": [["rhs:wood"], [2]]}, "sheet a and .* sheet b hold scenarios"),
        ({"a": [["rhs:wood"], [1.1]], "percent": True}, "110% may be a share"),
        ({"a": [["rhs:wood"], [datetime.date(2030, 5, 1)]]}, "2030-05-01 is not a number"),
        ({"a": [["rhs:wood"], [True]]}, "True is not a number"),
        ({"a": [["rhs:wood"], ["1.400"], [900]]}, "decimals or thousands"),
    ],
)
def test_an_unclear_workbook_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        outcome(workbook(tmp_path, **content))


def test_a_workbook_that_cannot_be_opened_is_named(tmp_path, monkeypatch):
    path = workbook(tmp_path, plans=[["rhs:wood"], [5]])
    for content in (path.read_bytes()[:-40], b"\xd0\xcf\x11\xe0\0\0"):
        (tmp_path / "other").write_bytes(content)
        with pytest.raises(InputError, match=r"save it as .*CSV"):
            outcome(tmp_path / "other")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(MissingExtra, match=r"jaxbound\[excel\]"):
        outcome(path)


FRAME = pd.DataFrame({"wood": [90.0, 20], "labour": [60.0, 50]}, index=["a", "b"]).rename_axis("scenario")
ARRAY = xr.DataArray(FRAME.rename_axis(columns="row"))


@pytest.mark.parametrize(
    "rhs", [FRAME.to_xarray(), ARRAY, ARRAY.T, {"wood": FRAME.wood, 1: FRAME.labour[::-1].to_xarray()}]
)
def test_xarray_objects_are_read_by_their_labels(rhs):
    table = ScenarioTable(plan(), {"rhs": rhs})
    assert [table.problem(k).row_upper.tolist() for k in range(len(table))] == [[90, 60], [20, 50]]


@pytest.mark.parametrize(
    ("rhs", "message"),
    [
        (FRAME.T, "transpose"),
        (FRAME.reset_index(drop=True).T, "transpose"),
        (FRAME.reset_index(drop=True).add_prefix("rhs:").T, "transpose"),
        (FRAME.reset_index(drop=True).T.to_xarray(), "transpose"),
        (xr.DataArray(FRAME.to_numpy()), "exactly one dimension"),
        (xr.Dataset({"wood": ("year", [1, 2]), "labour": ("site", [3, 4])}), "run along site, year"),
    ],
)
def test_labelled_values_are_never_read_across(rhs, message):
    with pytest.raises(InputError, match=message):
        ScenarioTable(plan(), {"rhs": rhs})


def test_a_frames_line_of_totals_gets_a_notice():
    with pytest.warns(Notice, match="Total"):
        ScenarioTable(plan(), {"rhs": FRAME.rename({"b": "Total"})})


AMOUNTS = st.builds(
    lambda digits, shift: Decimal(digits).scaleb(-shift), st.integers(-(10**7), 10**7), st.integers(0, 4)
)
MARKS = [(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'")]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    amounts=st.lists(st.one_of(AMOUNTS, st.integers(900, 9000).map(Decimal)), min_size=4, max_size=4),
    marks=st.sampled_from(MARKS),
    delimiter=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from([[], [["Plans for May"], []]]),
    negative=st.sampled_from(["-{}", "\u2212{}", "({})", "-${}"]),
    layout=st.sampled_from(["wide", "long", "answer"]),
)
def test_every_dialect_gives_the_same_numbers_or_names_the_doubt(
    tmp_path_factory, amounts, marks, delimiter, quoting, encoding, title, negative, layout
):
    shown = [f"{abs(each):,f}".translate({ord("."): marks[0], ord(","): marks[1]}) for each in amounts]
    shown = [negative.format(text) if each < 0 else text for text, each in zip(shown, amounts)]
    problem = Problem([1] * 4, [[1] * 4], 0, INF, -INF, INF, column_names=list("pqrs"))
    rows = {
        "wide": [["name", "cost:p", "cost:q"], ["a", *shown[::2]], ["b", *shown[1::2]]],
        "long": [["scenario", "change", "value"], *zip("abab", ["cost:p"] * 2 + ["cost:q"] * 2, shown)],
        "answer": [["name", "value"], *zip("pqrs", shown)],
    }[layout]
    csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting).writerows(title + rows)
    (path := tmp_path_factory.getbasetemp() / "dialect.csv").write_bytes(text.getvalue().encode(encoding))
    try:
        with warnings.catch_warnings(record=True, action="always", category=Notice) as notices:
            if layout == "answer":
                values = read_answer(path, problem).x.tolist()
            else:
                values = (
                    ScenarioTable(problem, read_scenarios(path, problem).changes).tile(np.arange(2)).ravel().tolist()
                )
    except InputError as error:
        assert "decimals or thousands" in str(error)
        assert any(text.rstrip(")")[-4:-3] in (".", ",") for text in shown)
        return
    if values != list(map(float, amounts)):
        assert marks[1] in (".", ",") and any("thousands" in str(each.message) for each in notices)
