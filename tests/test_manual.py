"""The examples in the README and the docs run, and so does each experiment's quick mode."""

import re
import shlex

import pytest

from tests.models import ROOT, command, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    f"{page.stem}-{k}": code
    for page in PAGES
    for k, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_python_examples(tmp_path, name):
    if "import gurobipy" in EXAMPLES[name]:
        pytest.importorskip("gurobipy")
    run = python("-c", EXAMPLES[name], cwd=tmp_path)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_commands_and_links(tmp_path, page):
    text = page.read_text("utf-8")
    for words in re.findall(r"(?m)^(?:\$ |\.venv/bin/)?jaxbound (\w+ example:.*)$", text):
        run = command(*shlex.split(words, comments=True), cwd=tmp_path)
        assert run.returncode == 0, run.stderr
    for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]*)?\)", text):
        assert (page.parent / target).exists()


SCRIPTS = [path for path in sorted((ROOT / "experiments").rglob("*.py")) if "__main__" in path.read_text()]


@pytest.mark.parametrize("name", [".".join(path.relative_to(ROOT).with_suffix("").parts[1:]) for path in SCRIPTS])
def test_experiments(name):
    run = python("-m", f"experiments.{name}", *["--quick"] * (name != "demo"), cwd=ROOT)
    assert run.returncode == 0, run.stderr
    assert ("proved bound" if name == "demo" else "| --- |") in run.stdout
