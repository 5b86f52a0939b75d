"""The public interface as plain data. Run on a release, this prints the interface.json that later ones are held to."""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import sys
import tempfile
from pathlib import Path

import jaxbound
from jaxbound import cli, functional, plots
from jaxbound.control.records import Record
from jaxbound.control.schedules import Progress, Schedule
from jaxbound.monitor.state import State
from jaxbound.proof.verifier import Verdict


def arguments(function):
    """Each as a fact: its default, and its place if it may be given by position."""
    return [
        f"{each.name}={'' if each.default is each.empty else repr(each.default)}"
        + ("" if each.kind is each.KEYWORD_ONLY else f" at {place}")
        for place, each in enumerate(inspect.signature(function).parameters.values())
        if not each.name.startswith("_")
    ]


def python_names():
    found = {}
    things = {
        f"{each.__name__}.{name}": getattr(each, name)
        for each in (jaxbound, functional, plots)
        for name in each.__all__
    }
    problem = jaxbound.read("example:production")
    result = jaxbound.solve(problem)
    returned = {
        "a verdict": jaxbound.verify(problem, result.certificate),
        "a record": result.history[0],
        "an offender": jaxbound.check(problem, 0 * result.x - 1).offenders[0],
    }
    for name, thing in returned.items():
        found[name] = [key for key in dir(thing) if not key.startswith("_")]
    for name, thing in (
        things | {each.__name__: each for each in (State, Record, Progress, Schedule, Verdict)}
    ).items():
        found[name] = arguments(thing) if inspect.isfunction(thing) else []
        if inspect.isclass(thing) and not issubclass(thing, BaseException):
            members = {key: each for key, each in inspect.getmembers(thing) if not key.startswith("_")}
            found[name] = [*members, *(arguments(thing) if name not in ("jaxbound.Pricer", "Schedule") else [])]
            if dataclasses.is_dataclass(thing):
                found[name] += [each.name for each in dataclasses.fields(thing) if not each.name.startswith("_")]
            found |= {f"{name}.{key}": arguments(each) for key, each in members.items() if inspect.isfunction(each)}
    return found | {"a problem": [key for key in vars(problem) if not key.startswith("_")]}


def printed(*words):
    with contextlib.redirect_stdout(text := io.StringIO()), contextlib.suppress(SystemExit):
        cli.app(list(words))
    return text.getvalue()


def commands():
    found = {}
    for name in sorted(cli.app.commands):
        found[f"{name} flags"] = re.findall(r"(?m)^  (--[a-z-]+)", printed(name, "--help"))
    with tempfile.TemporaryDirectory() as folder:
        answer, proof = (str(Path(folder) / name) for name in ("x.sol", "proof.json"))
        for name, *words in (
            ["solve", "--solution", answer, "--certificate", proof],
            ["bound", "--duals", answer],
            ["verify", proof],
            ["check", answer],
            ["inspect"],
            ["sweep", "--out", folder],
            ["iis"],
            ["scenarios", "example:markets", "--out", str(Path(folder) / "bounds.csv")],
        ):
            found[f"{name} fields"] = list(fields := json.loads(printed(name, "example:production", *words, "--json")))
            if name == "bound":
                found["answer fields"] = list(fields["answers"][0])
        found["scenario columns"] = (Path(folder) / "bounds.csv").read_text().splitlines()[0].split(",")
        found["certificate fields"] = list(json.loads(Path(proof).read_text()))
    return found


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in (python_names() | commands()).items()]
    sys.stdout.write("{\n" + ",\n".join(lines) + "\n}\n")
