"""Verdicts, and primal and dual bounds, against a simplex method in fractions that owes nothing to jaxbound."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings

import jaxbound
from jaxbound import InputError, Problem
from jaxbound.methods.exact.form import Form
from jaxbound.methods.exact.hidden_rows import pivots_after
from jaxbound.methods.exact.pivots import Pivots
from jaxbound.methods.exact.refinement import Refinement
from jaxbound.model.basis import Basis
from jaxbound.model.problem import minimized
from jaxbound.model.residuals import relative_residual
from jaxbound.proof.certificates.vipr import vipr_text
from jaxbound.proof.points import prove_point
from jaxbound.runtime.deadline import Deadline
from tests.models import INF, SEEDS, optimum, plan, random_problem, sense, table
from tests.proof.vipr_checker import check_vipr


def tableau_optimum(problem):
    """Two phases and Bland's rule on `G (p - q) <= h`. Of the minimised problem, so inf if it is infeasible."""
    width, dense = problem.shape[1], np.vstack([problem.matrix.toarray(), np.eye(problem.shape[1])])
    ends = zip(dense, [*problem.row_lower, *problem.lower], [*problem.row_upper, *problem.upper])
    limits = [(way * row, way * end) for row, *both in ends for way, end in zip((-1, 1), both) if math.isfinite(end)]
    count = len(limits)
    rows = [[Fraction(a) for a in (*row, *-row, *np.eye(count)[i], -1.0, end)] for i, (row, end) in enumerate(limits)]
    basis, extra = list(range(2 * width, 2 * width + count)), 2 * width + count

    def pivot(i, j):
        rows[i] = [a / rows[i][j] for a in rows[i]]
        rows[:] = [row if k == i else [a - row[j] * b for a, b in zip(row, rows[i])] for k, row in enumerate(rows)]
        basis[i] = j

    def minimise(cost, columns):
        while True:
            reduced = (cost[j] - sum(cost[b] * row[j] for b, row in zip(basis, rows)) for j in range(columns))
            j = next((j for j, value in enumerate(reduced) if value < 0), None)
            if j is None:
                return sum(cost[b] * row[-1] for b, row in zip(basis, rows))
            ratios = [(row[-1] / row[j], basis[i], i) for i, row in enumerate(rows) if row[j] > 0]
            if not ratios:
                return -INF
            pivot(min(ratios)[2], j)

    if any(row[-1] < 0 for row in rows):
        pivot(min(range(count), key=lambda i: rows[i][-1]), extra)
        if minimise([0] * extra + [1], extra + 1) > 0:
            return INF
        if extra in basis:
            pivot(basis.index(extra), next(j for j in range(extra) if rows[basis.index(extra)][j]))
    cost = [sense(problem) * Fraction(c) for c in problem.cost]
    return minimise([*cost, *(-c for c in cost), *[0] * (count + 1)], extra) + sense(problem) * Fraction(problem.offset)


def ill_scaled(seed):
    rng, base = np.random.default_rng(seed), random_problem(seed, 3, 4, open_share=0.35)
    rows, columns = (10.0 ** rng.integers(-11, 12, size) for size in base.shape)
    nudge = rng.choice([0, 0, 1e-12, -1e-12, 4], 3)
    matrix = rows[:, None] * base.matrix.toarray() * columns * (1 + rng.choice([0, 0, 1e-13], base.shape))
    sides = (rows * (side + nudge) for side in (base.row_lower, base.row_upper))
    bounds = base.lower / columns, base.upper / columns
    return Problem(base.cost * columns, matrix, *sides, *bounds, offset=base.offset, maximize=base.maximize)


@pytest.mark.parametrize("exact", [True, False])
@settings(max_examples=150)
@given(seed=SEEDS)
def test_every_status_and_both_sides(seed, exact):
    problem = ill_scaled(seed)
    best, flip, result = tableau_optimum(problem), sense(problem), jaxbound.solve(problem, gap=1e-6, exact=exact)
    if best == INF and not exact and result.status != "infeasible":
        assert result.primal_bound is None and (result.x is None or relative_residual(problem, result.x) <= 1e-6)
        return
    verdict = jaxbound.verify(problem, certificate := json.loads(json.dumps(result.certificate)))
    assert result.status == {INF: "infeasible", -INF: "unbounded"}.get(best, "gap_reached"), result.message
    assert (verdict.valid, verdict.infeasible, verdict.unbounded) == (True, best == INF, best == -INF)
    if math.isfinite(best):
        assert flip * verdict.bound <= best <= flip * verdict.primal_bound == flip * result.primal_bound
        assert result.primal_bound == pytest.approx(result.bound, rel=2e-6, abs=2e-6)
        low, high = check_vipr(vipr_text(problem, certificate))
        assert low <= flip * best - Fraction(problem.offset) <= high
    elif best == INF:
        assert check_vipr(vipr_text(problem, certificate)) == "infeas"


@given(SEEDS)
def test_vipr_takes_the_cutoff_and_the_steps_out_of_a_proof(seed):
    problem, rng = random_problem(seed, open_share=0.4), np.random.default_rng(seed)
    evaluator = jaxbound.Evaluator(problem, cutoff=float(rng.integers(-20, 20)))
    bound = evaluator.tightest(*rng.integers(-2, 3, (2, 3, 4)))
    if math.isfinite(bound.value):
        ends = check_vipr(vipr_text(problem, bound.certificate))
        assert ends[problem.maximize] == Fraction(bound.value) - Fraction(problem.offset)


def test_the_vipr_checker_agrees_with_the_real_one(data):
    for path in data.glob("vipr/*.vipr"):
        text = path.read_text().partition("\nVER")[2]
        if "spoiled" in path.name:
            with pytest.raises(AssertionError):
                check_vipr("VER" + text)
        else:
            assert check_vipr("VER" + text)


UNBOUNDED = Problem([-1, 0], [[1, -1]], -INF, 1, 0, INF)


@pytest.mark.parametrize(
    ("problem", "forgery", "reason"),
    [
        (plan(), {"point": [10, "15000000000000000001/1000000000000000000"]}, "leaves the range of column 1"),
        (plan(), {"point": [11, 15]}, "leaves the range of row 1"),
        (plan(), {"point": [9, 15]}, "does not reach"),
        (plan(), {"point": None}, "must be a list"),
        (plan(), {"primal_bound": None}, "not a finite number"),
        (plan(), {"claim": "unbounded", "bound": None, "ray": [1, 0]}, "the ray leaves the range of row 0"),
        (UNBOUNDED, {"ray": [0, 1]}, "does not improve"),
        (UNBOUNDED, {"ray": [2, 1]}, "the ray leaves"),
        (UNBOUNDED, {"point": [2, 0]}, "the point leaves"),
    ],
)
def test_forged_points_and_rays(problem, forgery, reason):
    certificate = jaxbound.solve(problem).certificate
    assert jaxbound.verify(problem, certificate)
    verdict = jaxbound.verify(problem, certificate | forgery)
    assert not verdict and reason in verdict.reason


@pytest.mark.parametrize("flip", [1, -1])
def test_a_point_alone_decides_a_threshold_with_a_certificate(monkeypatch, flip):
    """The model is unbounded, so there is no dual bound. Its ray is withheld, since that would prove more."""
    monkeypatch.setattr("jaxbound.engine.tracker.prove_ray", lambda *_: None)
    problem = Problem([flip, 0], [[1, -1]], -INF, 1, -INF, [-7, INF], maximize=flip < 0)
    result = jaxbound.solve(problem, threshold=0, method="simplex")
    assert (result.status, result.proved, result.bound) == ("decided", True, -flip * INF)
    certificate = json.loads(json.dumps(result.certificate))
    verdict = jaxbound.verify(problem, certificate)
    assert (verdict.valid, verdict.bound, verdict.primal_bound) == (True, None, result.primal_bound)
    assert flip * result.primal_bound <= -7
    for forgery in (
        {"primal_bound": result.primal_bound - flip},
        {"point": [-7, -9]},
        {"point": None},
        {"bound": 0},
        {"version": 1},
    ):
        assert not jaxbound.verify(problem, certificate | forgery)


@given(SEEDS)
def test_a_threshold_that_is_said_to_be_proved_has_a_certificate(seed):
    problem, threshold = random_problem(seed, open_share=0.5), float(seed % 21 - 10)
    result, flip = jaxbound.solve(problem, threshold=threshold), sense(problem)
    if result.status == "decided" and (result.proved or "is proved" in result.message):
        verdict = jaxbound.verify(problem, json.loads(json.dumps(result.certificate)))
        by_bound = verdict.bound is not None and flip * verdict.bound > flip * threshold
        assert result.proved and verdict and (by_bound or flip * verdict.primal_bound < flip * threshold)


@pytest.mark.parametrize("run", [jaxbound.solve, jaxbound.bound])
def test_a_point_within_the_tolerance_does_not_prove_the_wrong_side_of_a_threshold(run):
    """The two rows add up to x >= 5e-8, so the optimum is 0.05, although x = 0 is within the tolerance."""
    problem = Problem([1e6, 0, 0], [[1, -1, 1], [0, 1, -1]], [1 + 5e-8, -1], INF, 0, INF)
    result = run(problem, threshold=0.025)
    assert result.proved and jaxbound.verify(problem, result.certificate).bound > 0.025


def test_a_threshold_that_only_an_unproved_point_has_passed_is_not_proved(monkeypatch):
    monkeypatch.setattr("jaxbound.engine.settling._finish_exactly", lambda *_: None)
    problem = Problem([1, 2], [[1, 1]], 1, INF, 0, 5)
    result = jaxbound.solve(problem, threshold=3)
    assert (result.status, result.proved, result.primal_bound) == ("decided", False, None)
    assert jaxbound.verify(problem, result.certificate).bound == result.bound <= 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: jaxbound.prove(plan(), [0, 0], cutoff=10**400),
        lambda: jaxbound.bound_scenarios(plan(), rhs={"wood": [1]}, threshold=10**400),
        lambda: jaxbound.solve(plan(), window=(0, 10**400)),
        lambda: jaxbound.solve(plan(), window={0, 1}),
    ],
)
def test_a_cutoff_threshold_or_window_that_floats_cannot_hold_is_refused(call):
    with pytest.raises(InputError, match="must be"):
        call()


def test_vipr_has_no_unboundedness():
    with pytest.raises(InputError, match="unbounded"):
        vipr_text(UNBOUNDED, jaxbound.solve(UNBOUNDED).certificate)


def test_a_model_that_only_rounding_makes_infeasible():
    problem = Problem([1, 1], [[1, 0], [0, 1], [1, 1]], [0.1, 0.2, 0.3], [0.1, 0.2, 0.3], 0, 1)
    usual, strict = jaxbound.solve(problem), jaxbound.solve(problem, exact=True)
    assert (usual.status, usual.primal_bound) == ("gap_reached", None) and "only within the tolerance" in usual.message
    assert strict.status == "infeasible" and "margin of 9.3e-18" in strict.message


def test_infeasibility_names_what_it_uses_with_the_largest_weights_first():
    names = {"row_names": ["idle", "need", "cap"], "column_names": ["a", "b"]}
    problem = Problem([1, 1], [[1, -1], [10, 10], [0, 0.5]], [-99, 30, -INF], [INF, INF, 0.5], 0, [1, 50], **names)
    assert jaxbound.solve(problem).message.endswith("uses row cap, upper bound of a, row need")


@given(SEEDS)
def test_no_scaling_changes_the_relative_residual(seed):
    base, rng = random_problem(seed), np.random.default_rng(seed)
    rows, columns, x = 2.0 ** rng.integers(-60, 60, 4), 2.0 ** rng.integers(-60, 60, 6), rng.normal(size=6)
    ends = base.row_lower * rows, base.row_upper * rows, base.lower / columns, base.upper / columns
    assert relative_residual(
        Problem(base.cost, rows[:, None] * base.matrix.toarray() * columns, *ends), x / columns
    ) == relative_residual(base, x)


def capacity_model(seed, plants=6, years=8, slices=4):
    """Yearly limits repeat the sum of those for each slice, up to rounding, and 999999999 stands for no limit."""
    rng, count = np.random.default_rng(seed), plants * years
    shares = np.round(rng.dirichlet(np.full(slices, 9)), 4)
    factors, unit = np.round(rng.uniform(9, 30, count), 3), sp.eye_array(count)
    alive = sp.kron(sp.eye_array(plants), np.tri(years) - np.tri(years, k=-3))
    matrix = sp.block_array(
        [
            [unit, -alive, None],
            [sp.kron(sp.diags_array(-factors), np.ones((slices, 1))), None, sp.eye_array(count * slices)],
            [sp.diags_array(np.round(-factors * shares.sum(), 9)), None, sp.kron(unit, shares[None])],
            [None, None, sp.kron(np.ones((1, plants)), sp.eye_array(years * slices))],
        ]
    )
    demands = np.repeat(np.round(rng.uniform(50, 90, years), 1), slices)
    row_lower = np.concatenate([np.zeros(count), np.full(count * (slices + 1), -INF), demands])
    row_upper = np.append(np.zeros(count * (slices + 2)), np.full(years * slices, INF))
    cost = np.concatenate([np.zeros(count), rng.integers(300, 3000, count), np.kron(rng.integers(1, 9, count), shares)])
    return Problem(cost, matrix, row_lower, row_upper, 0, 999999999)


def exact_run(problem):
    """The exact optimum, and the pivots in rationals that it took."""
    form = Form(problem)
    refinement = Refinement(form.problem, Deadline())
    assert list(refinement.solutions())
    pivots = pivots_after(refinement)
    *_, last = pivots.vertices()
    return prove_point(problem, form.point(last.point), Deadline()).value, pivots.count


@pytest.mark.parametrize("seed", range(3))
def test_a_degenerate_energy_model_needs_few_exact_pivots(seed):
    problem = capacity_model(seed)
    value, count = exact_run(problem)
    assert value == pytest.approx(optimum(problem), rel=1e-9) and count <= 5


def test_a_row_that_only_doubles_have_needs_no_exact_pivots():
    """In decimals the second row is a tenth of the first. In doubles, their difference is a constraint of its own."""
    weights = np.arange(1.0, 13.0)
    problem = Problem(-(weights**2), [weights, weights / 10], [40, 4], [40, 4], 0, 1)
    value, count = exact_run(problem)
    assert value == pytest.approx(float(tableau_optimum(problem)), rel=1e-12) and count == 0
    assert value > optimum(problem) + 1


@given(SEEDS)
def test_exact_pivots_from_any_basis(seed):
    problem, rng = minimized(random_problem(seed, 3, 4, open_share=0.4)), np.random.default_rng(seed)
    shift = rng.integers(-3, 4, 3)
    problem = problem.replace(row_lower=problem.row_lower + shift, row_upper=problem.row_upper + shift)
    form, best = Form(problem), tableau_optimum(problem)
    *_, last = Pivots(form.problem, Basis(*rng.random((2, 10)) < 0.4), Deadline()).vertices()
    assert last.outcome.value == {INF: "infeasible", -INF: "unbounded"}.get(best, "optimal")
    if math.isfinite(best):
        assert prove_point(problem, form.point(last.point), Deadline()).value == pytest.approx(float(best), abs=1e-12)


@pytest.mark.parametrize("exact", [True, False])
def test_ill_conditioned_models(data, exact):
    for entry in table(data / "numerics/expected.csv"):
        problem = jaxbound.read(data / "numerics" / entry["file"])
        result = jaxbound.solve(problem, gap=1e-6, exact=exact, method="simplex" if "klee" in entry["file"] else "auto")
        assert jaxbound.verify(problem, result.certificate), entry
        if entry["optimum"]:
            assert (result.bound, result.primal_bound) == pytest.approx((float(entry["optimum"]),) * 2, rel=1e-6), entry
        elif exact or entry["file"] != "barely-infeasible.lp":
            assert result.status == entry["status"]
