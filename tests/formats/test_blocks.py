import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxbound import InputError, Problem
from jaxbound.formats.blocks import dec_text, parse_blocks
from jaxbound.formats.source import Source
from jaxbound.model.blocks import Blocks
from jaxbound.model.names import one_word

AWKWARD = [
    "a\\b",
    "\\a",
    "a b\\",
    "a",
    "A",
    "a b",
    "a_b",
    "",
    "1",
    "c0",
    "BLOCK",
    "block",
    "MASTERCONSS",
    "END",
    "\xe9",
]
MODEL = Problem(np.ones(4), [[1, 1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 1], [1, 1, 1, 1]], 0, 1, 0, 1)


@pytest.mark.parametrize(
    "text",
    [
        "PRESOLVED\n1\nNBLOCKS\n2\nBLOCK 1\nr0\nr1\nBLOCK 2\nr2\nMASTERCONSS\nr3\n",
        "\\ from 0\nnblocks 2\nblockconss 0\nr0 r1\nblockcons 1\nr2\nlinkingvars\n",
        "NBlocks\n2\nBlock 1\n c0\n c1\nBlock 2\n c2\n c3\n",
        "0 2\n0 1\n1 1\n2\n",
        "0 0\n1 2\n0 1\n",
        "0 r0\n0 r1\n1 r2\n",
    ],
)
def test_every_layout(text):
    blocks = parse_blocks(Source("file", text), MODEL)
    assert (blocks.rows.tolist(), blocks.columns.tolist()) == ([0, 0, 1, -1], [0, 0, 1, 1])
    assert parse_blocks(Source("again", dec_text(MODEL, blocks)), MODEL).rows.tolist() == [0, 0, 1, -1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("NBLOCKS 1\nBLOCK 1\nr0\nr9", "file, line 4: the model has no row named r9"),
        ("NBLOCKS 2\nBLOCK 1\nr0\nBLOCK 2\nr0", "line 5: row r0 is in two blocks"),
        ("NBLOCKS\n3\nBLOCK 1\nr0", "line 1: NBLOCKS is 3, but the file has 1"),
        ("PRESOLVED 1\nNBLOCKS 1\nBLOCK 1\nt_r0", "PRESOLVED 1"),
        ("0 0\n1 7", "line 2: there is no row 7"),
        ("0 3\n0 1 2\n1 2\n3", "line 3: block 1 should have 2 rows"),
    ],
)
def test_faults_name_their_line(text, message):
    with pytest.raises(InputError, match=message):
        parse_blocks(Source("file", text), MODEL)


def test_a_blk_file_may_end_with_end():
    text = "NBLOCKS 2\nBLOCK 1\nc0\nc1\nBLOCK 2\nc2\nc3\nEND\n"
    assert parse_blocks(Source("file.blk", text), MODEL).columns.tolist() == [0, 0, 1, 1]


@given(st.lists(st.sampled_from(AWKWARD), min_size=4, max_size=4), st.sampled_from(["m.dec", "m.blk"]))
def test_a_written_dec_file_reads_back_or_is_refused(names, file_name):
    problem, labels = Problem(MODEL.cost, MODEL.matrix, 0, 1, 0, 1, row_names=names), [0, 0, 1, -1]
    try:
        text = dec_text(problem, Blocks.from_labels(problem, labels))
    except InputError as error:
        words = [one_word(name).lower() for name in names]
        assert "cannot hold the row name" in str(error)
        assert len(set(words)) < len(words) or {"BLOCK", "MASTERCONSS"} & set(names[:3])
    else:
        assert parse_blocks(Source(file_name, text), problem).rows.tolist() == labels
