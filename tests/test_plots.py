import numpy as np
import pytest

import jaxbound
from jaxbound import plots
from tests.models import plan


def test_the_line_peaks_at_the_modified_bound():
    curve, breakpoints, simple, modified = plots.plot_line(plan(), [0, 2], [0, -1]).axes[0].lines
    assert np.nanmin(curve.get_ydata()) == pytest.approx(112.5) == modified.get_ydata()[0]
    assert simple.get_ydata()[0] == 142.5 and breakpoints.get_xdata().tolist() == [1]


def test_names_are_not_taken_for_mathematics(tmp_path):
    name = r"$\broken{$"
    row = {"model": "a", "method": "auto", "directions": name, "status": "gap_reached", "seconds": 1, "gap_closed": 0.5}
    figures = (
        plots.plot_history(jaxbound.solve(plan()), title=name),
        plots.plot_sweep([row, row | {"method": "ipm", "seconds": 4}]),
    )
    for figure in figures:
        plots.save(figure, tmp_path / "plot.png")
    assert [line.get_ydata()[0] for line in figures[1].axes[0].lines] == [1, 0]


@pytest.mark.parametrize("wood", [np.linspace(-10, 90, 101), np.full(101, 90.0), np.full(101, -1.0)])
def test_the_histogram_holds_every_finite_bound_and_marks_the_solves(wood):
    result = jaxbound.bound_scenarios(plan(), rhs={"wood": wood})
    (axes,) = plots.plot_scenarios(result).axes
    assert sum(bar.get_height() for bar in axes.patches) == np.isfinite(result.bounds).sum()
    assert axes.lines[0].get_xdata().tolist() == sorted(result.objectives[np.isfinite(result.objectives)])


def test_the_histogram_of_solved_scenarios_counts_those_that_it_cannot_draw():
    (axes,) = plots.plot_scenarios(jaxbound.solve_scenarios(plan(), rhs={"wood": [-2, -1, 10, 20, 30]})).axes
    assert sum(bar.get_height() for bar in axes.patches) == 3 and not axes.lines
    assert [text.get_text() for text in axes.get_legend().texts] == ["3 solved\nnot drawn: 2 infeasible"]
