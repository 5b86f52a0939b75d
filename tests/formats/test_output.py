import csv
import io
import json
import math
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxbound.formats.output import csv_text, strict_json, unescape_cell
from jaxbound.runtime.files import write_atomically


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError("no space left")

    write_atomically(path := tmp_path / "result", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="no space"):
        write_atomically(path, "new")
    assert [each.read_text() for each in tmp_path.iterdir()] == [path.read_text()] == ["old"]


@pytest.mark.parametrize("name", ["=1+1", "@x", "-a", "'=b"])
def test_names_stay_text_in_a_spreadsheet(name):
    cell, number = csv_text(["a", "b"], [{"a": name, "b": -1.5}]).split()[1].split(",")
    assert (cell[0], unescape_cell(cell), number) == ("'", name, "-1.5")


def test_json_is_strict():
    assert json.loads(strict_json({"a": [math.inf, math.nan, 1.5]})) == {"a": [None, None, 1.5]}


@given(st.lists(st.text("=+-@'\", ;\t\r\n\u2212\uff1da", min_size=1), min_size=1))
def test_any_name_reads_back_from_one_cell_and_is_no_formula(names):
    text = csv_text(["name"], [{"name": name} for name in names])
    cells = [cell for (cell,) in csv.reader(io.StringIO(text, newline=""))][1:]
    assert list(map(unescape_cell, cells)) == names
    assert not any(cell.lstrip().startswith(tuple("=+-@\uff1d")) for cell in cells)


def test_a_failed_write_names_the_users_path(tmp_path):
    with pytest.raises(FileNotFoundError) as caught:
        write_atomically(path := tmp_path / "missing" / "result", "new")
    assert caught.value.filename == str(path)
