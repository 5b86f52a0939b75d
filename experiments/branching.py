"""Branch and bound on highspy in which every pruned node is proved, and what those proofs cost.

All columns of a model with no integer ones are taken as binary.
"""

import math
from statistics import median

import highspy
import numpy as np

import jaxbound
from experiments.support.common import QUICK, arguments, as_highs, geometric_mean, heading, load, present, row, timed
from jaxbound.model.problem import minimized

MODELS = ("sp150x300d", "exp-1-500-5-5", "mad", "timtab1", "tulipa-eu-investment-24h", "seymour", "rail507")
FRACTIONAL = 1e-6


class Tree:
    """The root LP of a model, and one HiGHS instance that re-solves its nodes."""

    def __init__(self, problem: jaxbound.Problem) -> None:
        minimization = minimized(problem)
        self.integer = (
            minimization.integer if minimization.integer.any() else np.ones(minimization.shape[1], dtype=bool)
        )
        upper = minimization.upper if minimization.integer.any() else np.minimum(minimization.upper, 1)
        self.root = jaxbound.Problem(
            minimization.cost,
            minimization.matrix,
            minimization.row_lower,
            minimization.row_upper,
            minimization.lower,
            upper,
            offset=minimization.offset,
        )
        self.highs = as_highs(self.root)
        self.highs.run()
        self.highs.setOptionValue("presolve", "off")
        self._current_bounds = self.root.lower, self.root.upper

    def solve(self, lower: np.ndarray, upper: np.ndarray) -> tuple[float, float, jaxbound.Bound]:
        """Returns the seconds of HiGHS's re-solve, the seconds of `replace` and the proof, and the proved bound."""
        for j in np.flatnonzero((lower != self._current_bounds[0]) | (upper != self._current_bounds[1])).tolist():
            self.highs.changeColBounds(j, lower[j], upper[j])
        self._current_bounds, highs_seconds = (lower, upper), timed(self.highs.run)[0]
        if self.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            prover, vector = jaxbound.refute, self.highs.getDualRay()[2]
        else:
            prover, vector = jaxbound.prove, np.array(self.highs.getSolution().row_dual)
        return highs_seconds, *timed(lambda: prover(self.root.replace(lower=lower, upper=upper), vector))

    def children(self, lower: np.ndarray, upper: np.ndarray, count: int = 1) -> list[tuple[np.ndarray, np.ndarray]]:
        """Returns the bounds of both branches on each of the `count` most fractional columns of the last solution."""
        x, found = np.array(self.highs.getSolution().col_value), []
        distances = np.abs(x - np.round(x)) * self.integer
        for j in np.argsort(-distances)[: min(count, np.count_nonzero(distances > FRACTIONAL))]:
            below, above = upper.copy(), lower.copy()
            below[j], above[j] = math.floor(x[j]), math.ceil(x[j])
            found += [(lower, below), (above, upper)]
        return found


def one_branching(name: str) -> float:
    """Prints the median cost of a proof at the children of the root, and returns its ratio to HiGHS's time."""
    tree, rows = Tree(load(name)[0]), []
    basis = tree.highs.getBasis()
    for child in tree.children(tree.root.lower, tree.root.upper, 8):
        tree.highs.setBasis(basis)
        tree.solve(tree.root.lower, tree.root.upper)  # This factorises the basis, as a tree would have done.
        highs_seconds, proof_seconds, bound = tree.solve(*child)
        value = tree.highs.getObjectiveValue()
        rows.append(
            (
                highs_seconds,
                proof_seconds,
                0.0 if bound.value == math.inf else abs(value - bound.value) / max(1, abs(value)),
            )
        )
    highs_seconds, proof_seconds, distances = zip(*rows or [(1.0, 1.0, 0.0)])
    ratio = median(proof_seconds) / median(highs_seconds)
    row(name, tree.root.matrix.nnz, 1e3 * median(highs_seconds), 1e3 * median(proof_seconds), ratio, max(distances))
    return ratio


def whole_tree(name: str, max_nodes: int) -> None:
    """Searches depth first, and prunes a node only by its proved bound."""
    tree, best, nodes, pruned, seconds = Tree(load(name)[0]), math.inf, 0, 0, np.zeros(2)
    open_nodes = [(tree.root.lower, tree.root.upper)]
    while open_nodes and nodes < max_nodes:
        *spent, bound = tree.solve(*(node := open_nodes.pop()))
        nodes, seconds = nodes + 1, seconds + spent
        if bound.value >= best:
            pruned += 1
        elif children := tree.children(*node):
            open_nodes += children
        else:
            best = min(best, tree.highs.getObjectiveValue())
    row(name, nodes, pruned, best, seconds[1] / seconds[0])


def main() -> None:
    chosen = arguments(__doc__)
    names = list(QUICK)[:1] if chosen.quick else chosen.models or present(MODELS)
    heading("After one branching: medians", ["model", "nonzeros", "HiGHS ms", "proof ms", "ratio", "farthest bound"])
    row("geometric mean", "", "", "", geometric_mean([one_branching(name) for name in names]), "")
    heading("The first nodes of a tree", ["model", "nodes", "pruned by proof", "incumbent", "proofs / HiGHS"])
    for name in names[:4]:
        whole_tree(name, 50 if chosen.quick else 1000)


if __name__ == "__main__":
    main()
