"""Solves the crew example with the primal simplex, and shows both bounds closing on the objective."""

import sys

import jaxbound
from jaxbound import plots


def show(check: jaxbound.Check) -> None:
    objective = "none yet" if check.objective is None else f"{check.objective:.2f}"
    print(f"{check.iteration:>10} {objective:>12} {check.simple:>14.2f} {check.modified:>15.2f} {check.gap:>11.2%}")


def main() -> None:
    problem = jaxbound.read("example:crew")
    jaxbound.Monitor(problem).check([0.0] * problem.shape[0])  # Compiles, so that the times below are the solve's.
    print(f"{problem}\n\n iteration    objective   simple bound  modified bound  proved gap")
    result = jaxbound.solve(problem, gap=0.02, method="simplex", schedule="every:100", on_check=show)
    print(f"\n{result.status}: {result.message}")
    verdict = jaxbound.verify(problem, result.certificate)
    print(f"The certificate, replayed in exact rationals: {verdict.reason}")
    if len(sys.argv) > 1:
        plots.save(plots.plot_history(result, title="example:crew, primal simplex"), sys.argv[1])
    sys.exit(0 if verdict and result.status == "gap_reached" else 1)


if __name__ == "__main__":
    main()
