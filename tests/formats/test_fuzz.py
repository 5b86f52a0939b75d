"""Damaged files are read or refused, never a traceback; and what HiGHS writes comes back as it was."""

import json
import random
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given

import jaxbound
from experiments.support.common import as_highs
from jaxbound import InputError, native, read_answer
from jaxbound.formats.answers.given import with_duals
from jaxbound.formats.blocks import read_blocks
from jaxbound.formats.models.words import Words
from jaxbound.formats.solutions import solution_text
from tests.answers import ANSWERS
from tests.models import PLAN_LP, PLAN_MPS, SEEDS, needs_native, optimum, plan, random_problem


def read_duals(path, problem):
    return with_duals(problem, path)


SCRAPS = [
    *"\n \t:;,-+*$\\[<=0\"'\0\u00e9\u0663\u00b2",
    "",
    "1e999",
    "nan",
    "-inf",
    "RHS",
    "RANGES",
    "End",
    "free",
    "bin",
    "BLOCK",
    "9" * 5000,
]
SCRAPS += ["FR", "SC", "'MARKER'", "null", "[]", "{}", "true", "1/0", "# Rows"]


def damaged(text, rng):
    pieces = re.split(r"(\s+)", text)
    for _ in range(rng.randint(1, 3)):
        k = rng.randrange(len(pieces))
        pieces[k] = rng.choice([rng.choice(SCRAPS), rng.choice(pieces), pieces[k] + rng.choice(SCRAPS), pieces[k][:-1]])
    return "".join(pieces[: rng.choice([None, None, None, rng.randrange(len(pieces))])])


def verified(path, problem):
    verdict = jaxbound.verify(problem, path)
    assert not verdict or verdict.bound >= 112.5


SAMPLES = {
    "lp": (PLAN_LP, lambda path, _: jaxbound.read(path)),
    "mps": (PLAN_MPS, lambda path, _: jaxbound.read(path)),
    "csv": ("title\nname; dual\nwood; 0,5\nlabour; 1\n", read_duals),
    "highs": (solution_text(plan(), "Optimal", np.ones(2), np.ones(2)), read_duals),
    "glpk": ("s bas 2 2 f f 112.5\ni 1 b 87.5 0\ni 2 u 60 1\nj 1 b 10 0\nj 2 u 15 3.5\ne o f\n", read_duals),
    "clp": ("Optimal - objective value 1\n 0 wood 87 0\n 1 labour 60 1\n 0 chairs 10 0\n 1 tables 15 3\n", read_duals),
    **{name: (text, read_answer) for name, text in ANSWERS.items()},
    "dec": ("PRESOLVED 0\nNBLOCKS 1\nBLOCK 1\nwood\nMASTERCONSS\nlabour\n", read_blocks),
    "dip": ("0 1\n0\n1 1\n1\n", read_blocks),
    "certificate": (json.dumps(jaxbound.prove(plan(), [0, 0.9]).certificate, indent=0), verified),
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_no_traceback(tmp_path, kind):
    (text, reader), rng, path = SAMPLES[kind], random.Random(0), tmp_path / "file"
    for _ in range(1500 if kind not in ANSWERS else 400):
        path.write_text(damaged(text, rng), encoding="utf-8")
        with suppress(InputError):
            reader(path, plan())


@pytest.mark.parametrize("text", [PLAN_LP, PLAN_MPS], ids=["lp", "mps"])
def test_no_number_and_no_ending_is_silently_lost(tmp_path, text):
    path, start = tmp_path / "file", text.index("profit")
    cuts = [text[:end] for end in range(len(text.rstrip()))]
    changes = [text[: m.start()] + "7" + text[m.start() :] for m in re.finditer(r"\d", text) if m.start() > start]
    for changed in cuts + changes:
        path.write_text(changed)
        with suppress(InputError):
            assert jaxbound.read(path).fingerprint != plan().fingerprint
            assert changed in changes


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@given(seed=SEEDS)
def test_round_trip_through_highs(tmp_path, suffix, seed):
    problem = random_problem(seed, open_share=0.15)
    as_highs(problem).writeModel(str(path := tmp_path / f"model.{suffix}"))
    again = jaxbound.read(path)
    assert not again.shape[0] or optimum(again) == pytest.approx(optimum(problem))


@needs_native
@pytest.mark.parametrize("text", [PLAN_LP, PLAN_MPS], ids=["lp", "mps"])
def test_the_native_splitter_equals_pythons(monkeypatch, text):
    rng = random.Random(0)
    texts = [
        "",
        " ".join(map(str, range(5000))),
        *(damaged(text, rng) + rng.choice("\x0b\x1c\xa0\x01") for _ in range(500)),
    ]

    def split(each):
        words = Words.of_text(each)
        return [words.vocabulary.texts, *map(list, (words.ids, words.firsts, words.numbers, words.indented))]

    compiled = list(map(split, texts))
    monkeypatch.setattr(native, "base", lambda: None)
    assert compiled == list(map(split, texts))
