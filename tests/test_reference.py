"""The docstrings and the help that the reference is generated from are complete, and its tables match the code."""

import dataclasses
import inspect
import json
import re

import click
import pytest

import jaxbound
from jaxbound import cli, functional, plots
from jaxbound.cli.outputs import EXIT_CODES
from jaxbound.engine.plans import METHODS
from jaxbound.monitor.state import State
from jaxbound.proof.verifier import Verdict
from tests.cli.runner import command
from tests.models import ROOT

REFERENCE = (ROOT / "docs" / "reference.md").read_text("utf-8")


def public():
    """Yields the name and the object of each public function, class, method and property."""
    exported = [getattr(module, name) for module in (jaxbound, functional, plots) for name in module.__all__]
    for each in filter(callable, [*exported, State, Verdict]):
        yield each.__name__, each
        for name in vars(each) if inspect.isclass(each) else ():
            member = getattr(each, name, None)
            is_public = name == "__call__" or not name.startswith("_")
            if is_public and (inspect.isroutine(member) or isinstance(member, property)):
                yield f"{each.__name__}.{name}", member


PUBLIC = dict(public())


def arguments(each):
    if dataclasses.is_dataclass(each):
        return [field.name for field in dataclasses.fields(each)]
    if inspect.isclass(each) and (issubclass(each, Exception) or each is jaxbound.Pricer):
        return []
    return list(inspect.signature(each).parameters) if callable(each) else []


def table(heading):
    section = REFERENCE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("|")][2:]


@pytest.mark.parametrize("name", PUBLIC)
def test_each_argument_is_described(name):
    each = PUBLIC[name]
    assert inspect.getdoc(each)
    text = f"{inspect.getdoc(each)}\n{inspect.getdoc(each.__init__) if inspect.isclass(each) else ''}"
    described = re.findall(r"(?m)^    \*{0,2}(\w+): \S", text)
    assert [word for word in arguments(each) if word not in ("self", *described) and not word.startswith("_")] == []


@pytest.mark.parametrize("name", cli.app.commands)
def test_each_command_has_help_and_exit_codes(name):
    each = cli.app.commands[name]
    assert each.help
    assert [flag.name for flag in each.params if isinstance(flag, click.Option) and not flag.help] == []
    assert any(f"`{name}`" in row[0] for row in table("Exit codes"))
    assert any(f"`{name}`" == row[0] for row in table("JSON fields"))


def test_statuses_and_methods():
    statuses = re.findall(r"\w+", re.search(r"status: One of (.*)", jaxbound.Result.__doc__)[1].replace(" and ", " "))
    listed = {status.strip("`"): int(code) for status, _, code in table("Statuses")}
    assert listed == {status: EXIT_CODES.get(status, 0) for status in statuses}
    assert [method for method in METHODS if f"`{method}`" not in REFERENCE] == []


def test_json_fields(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jaxbound.Problem([1, 2], [[1, 1]], 1, 3, 0, 2, column_names=["x", "y"]).write("model.lp")
    (tmp_path / "table.csv").write_text("cost:x\n1\n3\n")
    more = {
        "solve": ["--solution", "model.sol", "--certificate", "proof.json"],
        "check": ["model.sol"],
        "verify": ["proof.json"],
        "scenarios": ["table.csv", "--out", "bounds.csv"],
        "sweep": ["--out", "sweep"],
    }
    for name, fields, _ in table("JSON fields"):
        run = command(name.strip("`"), "model.lp", *more.get(name.strip("`"), []), "--json")
        assert set(json.loads(run.stdout)) == set(re.findall(r"\w+", fields)), name
