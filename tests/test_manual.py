"""The examples in the README and the docs run and print what is shown, and each experiment's quick mode runs."""

import os
import re

import pytest

from tests.models import ROOT, python
from tests.pages import BLOCK, RUNNABLE, agrees, run_page

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def kinds(page):
    return {block["kind"] for block in BLOCK.finditer(page.read_text("utf-8"))}


@pytest.mark.parametrize("page", [page for page in PAGES if kinds(page) & set(RUNNABLE)], ids=lambda page: page.stem)
def test_examples(tmp_path, page):
    run = python("-m", "tests.pages", page, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)})
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files_and_no_example_escapes_the_tests(page):
    for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]*)?\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
    assert kinds(page) <= {*RUNNABLE, "output", "text", "{eval-rst}", "{include}", "{toctree}"}


def test_only_effort_and_last_digits_may_differ():
    assert agrees("bound 256.00000000000125 (1 check, 0.01 s)", "bound 256.0 (2 checks, 7.50 s)")
    assert not agrees("bound 256.0", "bound 256.1")
    assert not agrees("passed 256.0", "failed 256.0")


@pytest.mark.parametrize(
    "text",
    [
        "```python\nprint(1)\n```\n\n```output\n2\n```\n",
        "```sh\njaxbound solve missing.lp\n```\n",
        "```sh\nmake nothing\n```\n",
        "```console\n$ jaxbound --version\nanother program\n```\n",
    ],
)
def test_a_wrong_example_fails(tmp_path, text):
    (tmp_path / "page.md").write_text(text)
    with pytest.raises(AssertionError):
        run_page(tmp_path / "page.md")


SCRIPTS = [path for path in sorted((ROOT / "experiments").rglob("*.py")) if "__main__" in path.read_text()]


@pytest.mark.parametrize("name", [".".join(path.relative_to(ROOT).with_suffix("").parts[1:]) for path in SCRIPTS])
def test_experiments(name):
    run = python("-m", f"experiments.{name}", *["--quick"] * (name != "demo"), cwd=ROOT)
    assert run.returncode == 0, run.stderr
    assert ("proved bound" if name == "demo" else "| --- |") in run.stdout
