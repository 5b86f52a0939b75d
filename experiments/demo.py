"""Shows a dual bound approaching the optimum with no solve, and then a batch of scenarios solved from one basis."""

import sys

import numpy as np

import jaxbound
from jaxbound import plots
from jaxbound.kernels.choice import describe_default
from jaxbound.model.examples import production

SCENARIOS = 5000


def show_batch() -> bool:
    """Solves a smaller model for many supplies of a material, and says whether the proofs that it shows are valid."""
    problem, supplies = production(), np.linspace(1400, 2000, SCENARIOS)
    solved, row = jaxbound.solve_scenarios(problem, rhs={"material_0": supplies}), problem.row_names.index("material_0")
    print(f"\n{problem}: {SCENARIOS:,} supplies of a material, each solved and proved, in {solved.seconds:.2f} s")
    print("\n    supply         profit   proved bound      price   certificate")
    verdicts = []
    for k in np.linspace(0, SCENARIOS - 1, 5, dtype=int).tolist():
        verdicts.append(jaxbound.verify(solved.problem(k), solved.certificate(k)).valid)
        numbers = f"{solved.objectives[k]:>14.2f} {solved.bounds[k]:>14.2f} {solved.duals(k)[row]:>10.2f}"
        print(f"{supplies[k]:>10.0f} {numbers}   {'valid' if verdicts[-1] else 'rejected'}")
    return all(verdicts)


def main() -> None:
    problem = production(60, 12, 8)
    print(f"{problem}, on the kernels: {describe_default()}")
    solved = jaxbound.solve(problem, gap=1e-9)
    print(f"The optimum, for comparison: {solved.objective:.2f}\n\niterations   simple bound   proved bound   distance")

    def show(check: jaxbound.Check) -> None:
        distance = check.bound.value / solved.objective - 1
        print(f"{check.iteration:>10} {check.simple:>14.2f} {check.bound.value:>14.2f} {distance:>10.4%}")

    result = jaxbound.bound(problem, gap="0.01%", on_check=show)
    verdict = jaxbound.verify(problem, result.certificate)
    print(f"\nThe certificate, replayed in exact rationals: {verdict.reason}")
    if len(sys.argv) > 1:
        plots.save(plots.plot_history(result, title="A bound with no solve", optimum=solved.objective), sys.argv[1])
    sys.exit(0 if show_batch() and verdict and result.bound < 1.001 * solved.objective else 1)


if __name__ == "__main__":
    main()
