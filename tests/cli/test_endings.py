"""How commands end: after Ctrl-C at any moment, and when an output cannot be written."""

import json
import os
import random
import signal
import subprocess
import sys
import threading

import pytest

import jaxbound
from jaxbound.model.examples import production
from tests.cli.runner import command
from tests.models import INF, optimum

COMMANDS = {
    "solve": ["solve", "model.mps", "--certificate", "proof.json"],
    "solve by pdhg": ["solve", "model.mps", "--method", "pdhg", "--gap", "1%", "--certificate", "proof.json"],
    "solve by blocks": ["solve", "model.mps", "--method", "dantzig-wolfe"],
    "solve with no point": ["solve", "infeasible.mps", "--method", "ipm"],
    "bound": ["bound", "model.mps", "--certificate", "proof.json"],
    "check": ["check", "model.mps", "point.json"],
    "iis": ["iis", "infeasible.mps"],
    "ranges": ["ranges", "model.mps", "--within", "5%", "--out", "out.csv"],
    "scenarios": ["scenarios", "model.mps", "table.csv", "--out", "out.csv"],
    "scenarios solved": ["scenarios", "model.mps", "table.csv", "--out", "out.csv", "--solve", "--show", "material_0"],
}


@pytest.fixture
def problem(tmp_path, monkeypatch, request):
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    monkeypatch.chdir(tmp_path)
    problem = production(4, 4, 3)
    problem.write("model.mps")
    problem.replace(lower=1e6, upper=INF).write("infeasible.mps")
    (tmp_path / "point.json").write_text(json.dumps(jaxbound.solve(problem).x_by_name))
    values = "\n".join(str(problem.cost[0] * (1 + k / 9)) for k in range(9))
    (tmp_path / "table.csv").write_text(f"cost:{problem.column_names[0]}\n{values}\n")
    return problem


def with_ctrl_c(words, moment):
    """Runs a command, and presses Ctrl-C at that call of a function of the package, on whichever thread makes it."""
    calls, pressed = iter(range(sys.maxsize)), []

    def count(frame, event, _):
        if event == "call" and frame.f_globals.get("__name__", "").startswith("jaxbound.") and next(calls) == moment:
            pressed.append(signal.getsignal(signal.SIGINT) is not signal.default_int_handler)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.setprofile(count)
    sys.setprofile(count)
    try:
        return command(*words, "--json"), pressed, next(calls)
    finally:
        sys.setprofile(None)
        threading.setprofile(None)


@pytest.mark.parametrize("name", COMMANDS)
def test_ctrl_c_at_any_moment_gives_130_and_the_result_so_far(problem, name):
    threads, best = set(threading.enumerate()), optimum(problem)
    command(*COMMANDS[name])  # The first run imports modules, which the later ones do not.
    whole, _, calls = with_ctrl_c(COMMANDS[name], -1)
    assert whole.returncode == 0, whole.stderr
    results = 0
    for moment in random.Random(name).sample(range(calls // 20, calls * 19 // 20), 20):
        run, pressed, _ = with_ctrl_c(COMMANDS[name], moment)
        assert run.returncode == (130 if pressed else 0), (moment, run.stdout, run.stderr)
        assert set(threading.enumerate()) <= threads and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if pressed == [True] and name != "check":  # The work had begun. An interrupted check has no verdict to give.
            result, results = json.loads(run.stdout), results + 1
            assert result.get("bound") is None or result["bound"] >= best - 1e-9
            assert result["status"] != "infeasible" or result.get("proved", True)
    assert results or name == "check"


@pytest.mark.parametrize("name", ["solve", "bound", "check", "iis"])
def test_the_result_is_shown_although_a_file_cannot_be_written(problem, name):
    run = command(*COMMANDS[name], "--certificate", "/dev/full", "--json")
    assert run.returncode == 2 and json.loads(run.stdout) and "/dev/full: No space left" in run.stderr


def test_one_file_that_fails_costs_no_other(problem):
    run = command("solve", "model.mps", "--solution", "/dev/full", "--certificate", "proof.json")
    assert run.returncode == 2 and "gap_reached" in run.stdout and jaxbound.verify("model.mps", "proof.json").valid


def test_a_report_that_cannot_be_printed_is_an_error_and_no_verdict(problem):
    reader, writer = os.pipe()
    os.close(reader)
    words = [sys.executable, "-m", "jaxbound", *COMMANDS["check"], "--certificate", "proof.json"]
    run = subprocess.run(words, stdout=writer, stderr=writer, timeout=600)
    os.close(writer)
    assert run.returncode == 2 and jaxbound.verify("model.mps", "proof.json").valid
