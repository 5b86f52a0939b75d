"""Runs the examples of one Markdown page in order, in this process and folder: `python -m tests.pages PAGE`.

A `python` block runs in the page's one namespace, and an `output` block is what it must print. An `sh` block holds
commands that must succeed. In a `console` block, each command follows "$ " and is followed by its output. A `text`
block is saved as a file if the sentence before it ends with "as `NAME`:".
"""

import io
import math
import re
import shlex
import sys
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

from tests.cli.runner import command

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?:as `(?P<file>[\w.]+)`:\n\n)?^```(?P<kind>\S*)[^\n]*\n(?P<text>.*?)^```$", re.S | re.M)
RUNNABLE = ("python", "sh", "console")
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)")
_EFFORT = re.compile(r"[\d,]+ (?:iteration|check)s?\b|\d+\.\d+ s\b")
_LAST_DIGITS = 1e-6  # Instruction sets round differently, so numbers need only agree this closely.


def agrees(shown, printed):
    """Whether the words are the same and the numbers are close. Times and counts of iterations are left out."""
    ours, theirs = (_NUMBER.split(_EFFORT.sub("", text.strip())) for text in (shown, printed))
    return ours[::2] == theirs[::2] and all(
        math.isclose(float(a), float(b), rel_tol=_LAST_DIGITS, abs_tol=_LAST_DIGITS)
        for a, b in zip(ours[1::2], theirs[1::2])
    )


def _shell(line):
    """Returns a command's exit code and output. CI itself installs and runs make, so only their names are checked."""
    match shlex.split(line, comments=True):
        case ["jaxbound", *words]:
            run = command(*words)
            sys.stderr.write(run.stderr)
            return run.returncode, run.stdout
        case ["cat", name]:
            return 0, Path(name).read_text("utf-8")
        case ["make", target]:
            assert f"\n{target}:" in (ROOT / "Makefile").read_text("utf-8"), line
        case ["pip", "install", wanted]:
            extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
            assert set(re.fullmatch(r"\.\[(.*)\]", wanted)[1].split(",")) <= set(extras), line
        case _:
            raise AssertionError(f"no test can run this command: {line}")
    return 0, ""


def _console(text):
    for line, shown, code in re.findall(r"(?m)^\$ (.*)\n((?:[^$].*\n)*)(?:\$ echo \$\?\n(\d+)\n)?", text):
        exit_code, printed = _shell(line)
        assert exit_code == int(code or 0), f"{line} exits with {exit_code}"
        assert agrees(shown, printed), f"{line} prints:\n{printed}"


def run_page(page):
    names, printed = {"__name__": "__main__"}, io.StringIO()
    for file, kind, text in BLOCK.findall(page.read_text("utf-8")):
        if kind == "python":
            with redirect_stdout(io.StringIO()) as printed:
                exec(text, names)
        elif kind == "output":
            assert agrees(text, printed.getvalue()), f"the example prints:\n{printed.getvalue()}"
        elif kind == "sh":
            for line in text.splitlines():
                assert _shell(line)[0] == 0, f"{line} fails"
        elif kind == "console":
            _console(text)
        elif file:
            Path(file).write_text(text, "utf-8")


if __name__ == "__main__":
    run_page(Path(sys.argv[1]))
