"""Bounds the production example without solving it, and shows the dual bound approaching the optimum."""

import sys

import jaxbound
from jaxbound import plots
from jaxbound.kernels.choice import describe_default
from jaxbound.model.examples import production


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
    sys.exit(0 if verdict and result.bound < 1.001 * solved.objective else 1)


if __name__ == "__main__":
    main()
