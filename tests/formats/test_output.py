import json
import math
import os

import pytest

from jaxbound.files import write_atomically
from jaxbound.formats.output import csv_text, strict_json, unescape_cell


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
