import json
import signal
import subprocess
import sys

import pytest

import jaxbound
from tests.cli.runner import command
from tests.models import PLAN_LP, python, table

FIELDS = {
    "status",
    "sense",
    "objective",
    "bound",
    "gap",
    "proved",
    "method",
    "iterations",
    "checks",
    "seconds",
    "blocking",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.lp").write_text(PLAN_LP.replace("End", "General\n chairs\nEnd"))
    return tmp_path


def strict(run, code=0):
    assert run.returncode == code, run.stderr
    return json.loads(run.stdout, parse_constant=pytest.fail)


def test_solve_writes_everything_and_the_other_commands_read_it(folder):
    files = ["--solution", "x.sol", "--certificate", "proof.json", "--trace", "trace.csv", "--plot", "plot.svg"]
    solved = strict(run := command("solve", "plan.lp", "--json", *files))
    assert solved.keys() >= FIELDS and (solved["status"], solved["sense"]) == ("gap_reached", "max")
    assert "notice" in run.stderr and "relaxation" in run.stderr
    assert float(table("trace.csv")[-1]["bound"]) == solved["bound"] == pytest.approx(112.5)
    assert "<svg" in (folder / "plot.svg").read_text()
    assert strict(command("verify", "plan.lp", "proof.json", "--json"))["bound"] == solved["bound"]
    assert strict(command("verify", "example:crew", "proof.json", "--json"), 1)["valid"] is False
    (folder / "poor.txt").write_text("wood 1\nlabour 1\n")
    bounded = strict(command("bound", "plan.lp", "--duals", "x.sol", "poor.txt", "--json"))
    assert bounded.keys() >= FIELDS and (bounded["status"], bounded["objective"]) == ("bounded", 112.5)
    assert [answer["sign"] for answer in bounded["answers"]] == ["as given"] * 2


def test_standard_input_and_plain_output():
    run = python("-m", "jaxbound", "bound", "-", input=PLAN_LP)
    assert run.returncode == 0 and "112.5" in run.stdout and "\x1b" not in run.stdout + run.stderr


def test_statuses_and_exit_codes():
    late = strict(command("solve", "example:crew", "--time-limit", "0", "--json"), 1)
    assert (late["status"], late["objective"], late["gap"]) == ("time_limit", None, None)
    none = strict(command("solve", "-", "--json", input=PLAN_LP.replace("<= 90", "<= -1")))
    assert (none["status"], none["proved"], none["bound"]) == ("infeasible", True, None)


def test_ctrl_c_still_writes_the_files(folder):
    script = (
        "import os, signal, sys, jaxbound.cli, jaxbound.engine.directions.strategies as d\n"
        "sent = []\n"
        "d.STRATEGIES['once'] = lambda state: None if sent else sent.append(os.kill(os.getpid(), signal.SIGINT))\n"
        "jaxbound.cli.main()"
    )
    words = [
        "solve",
        "example:crew",
        "--method",
        "simplex",
        "--directions",
        "once",
        "--schedule",
        "every:5",
        "--certificate",
        "proof.json",
        "--json",
    ]
    run = subprocess.run(
        [sys.executable, "-c", script, *words],
        capture_output=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert strict(run, 130)["status"] == "interrupted"
    assert jaxbound.verify(jaxbound.read("example:crew"), folder / "proof.json")


def test_inspect():
    text = "min\n x\nst\n a: x + y <= 4\n b: x >= -1\n c: z - x >= 0\nend"
    facts = strict(command("inspect", "-", "--json", input=text))
    assert (facts["redundant_rows"], facts["unbounded_columns"], facts["inconsistent"]) == (["b"], ["z"], False)
    assert "inconsistent" in command("inspect", "-", input=text.replace("-1", "5")).stdout
    assert command("inspect", "example:production", "--write-dec", "found.dec").returncode == 0
    assert (
        strict(command("solve", "example:production", "--blocks", "found.dec", "--json"))["method"] == "dantzig-wolfe"
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve missing.mps", "missing.mps: No such file"),
        ("solve example:nope", "choose from crew"),
        ("solve example:crew --solution no/where", "does not exist"),
        ("solve plan.lp --solution plan.lp", "already reads"),
        ("solve example:crew --device tpu", "no device"),
    ],
)
def test_bad_input_is_one_line(words, cause):
    run = command(*words.split())
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert cause in run.stderr


@pytest.mark.parametrize("words", ["--help", "--version", "verify plan.lp proof.json"])
def test_what_needs_no_jax_loads_none(folder, words):
    (folder / "proof.json").write_text(json.dumps(jaxbound.solve(jaxbound.read("plan.lp")).certificate))
    run = python("-X", "importtime", "-m", "jaxbound", *words.split())
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert run.returncode == 0 and "click" in loaded and not loaded & {"jax", "flint", "highspy"}


def test_check_passes_fails_and_refuses(folder):
    assert command("solve", "plan.lp", "--exact", "--solution", "x.sol").returncode == 0
    passed = strict(command("check", "plan.lp", "x.sol", "--certificate", "proof.json", "--json"))
    assert (passed["passed"], passed["objective"], passed["primal_bound"], passed["worst"]) == (
        True,
        112.5,
        112.5,
        None,
    )
    assert command("verify", "plan.lp", "proof.json", "--vipr", "proof.vipr").returncode == 0
    assert (folder / "proof.vipr").read_text().startswith("VER 1.0")
    (folder / "poor.txt").write_text("chairs 9\ntables 15\n")
    assert [command("check", "plan.lp", "poor.txt", *gap).returncode for gap in ([], ["--gap", "3%"])] == [1, 0]
    assert command("check", "plan.lp", "plan.lp").returncode == 2


def test_the_sense_and_a_negative_threshold():
    decided = strict(command("bound", "plan.lp", "--minimize", "--threshold", "-1e3", "--threads", "1", "--json"))
    assert (decided["sense"], decided["status"]) == ("min", "decided")
