"""A long conflict is shown by family."""

import json

import numpy as np
import pytest

import jaxbound
from tests.cli.runner import command


def shortage(name, count=30, scale=1.0):
    """Each of `count` demands is at least 2, their total is at most 20, and the first row is scaled."""
    matrix = np.vstack([scale * np.ones(count), np.eye(count)])
    lower, upper = [-np.inf, *[2] * count], [20 * scale, *[np.inf] * count]
    names = ["cap", *(name.format(k, letters="".join("abcdefghij"[int(d)] for d in str(k))) for k in range(count))]
    return jaxbound.Problem(np.zeros(count), matrix, lower, upper, -np.inf, np.inf, row_names=names)


@pytest.mark.parametrize("scale", [1.0, 2.0**-12])
@pytest.mark.parametrize(
    ("name", "family"),
    [
        *[("co2_need[{}, Süd]", "co2_need"), ("co2_need({}_a)", "co2_need"), ("ramp_up_{}_a", "ramp_up")],
        *[("r{}", "r"), ("need#{}", "need"), ("ship_{letters}", "ship_")],
    ],
)
def test_families_come_in_order_of_weight_whatever_the_scaling(name, family, scale):
    heading, _, first, second = str(jaxbound.iis(shortage(name, scale=scale))).splitlines()
    assert heading == "<Conflict: 31 members, irreducible=True>"
    assert first.split()[:4] == ["75.0%", "30", "rows", family] and first.count(">= 2") > 1
    assert second.split() == ["25.0%", "1", "row", "cap", "<=", f"{20 * scale:g}"]


def test_names_with_no_family_still_fit_a_screen():
    lines = str(jaxbound.iis(shortage("{letters}"))).splitlines()
    assert (
        len(lines) == 22
        and "cap" in lines[2]
        and lines[-1].split() == ["30.0%", "12", "rows", "12", "more", "families"]
    )


def test_the_command_summarises_and_its_json_has_every_member(tmp_path):
    shortage("need_{}").write(path := tmp_path / "shortage.mps")
    lines = command("iis", str(path)).stdout.splitlines()
    assert len(lines) == 4 and "30 rows  need" in lines[2]
    assert len(json.loads(command("iis", str(path), "--json").stdout)["members"]) == 31
