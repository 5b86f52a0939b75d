"""A block that is an uncapacitated network with one source, priced by shortest paths."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from jaxbound.clock import Deadline
from jaxbound.model.arrays import Floats, Indices, dot
from jaxbound.model.blocks import Blocks
from jaxbound.model.problem import Problem
from jaxbound.solvers.methods.dantzig_wolfe.pricers import HighsPricer, Priced


def mostly_networks(problem: Problem) -> bool:
    """A quick sign of flows: nearly every column is unbounded above, and has +1 and -1 in two equality rows."""
    balances = (problem.row_lower == problem.row_upper).astype(float)
    arcs = (abs(problem.matrix).T @ balances == 2) & (problem.matrix.T @ balances == 0) & (problem.upper == np.inf)
    return bool(arcs.mean() > 0.9)


def all_networks(problem: Problem, blocks: Blocks) -> bool:
    """Whether each block has a single source or a single sink, given that it is a flow."""
    inside = blocks.rows >= 0
    ends = [np.bincount(blocks.rows[inside], way * problem.row_lower[inside] > 0, blocks.count) for way in (1, -1)]
    return bool(np.all((ends[0] == 1) | (ends[1] == 1)))


def network_pricer(block: Problem, deadline: Deadline) -> "NetworkPricer | None":
    """None unless the rows are flow balances with a single source, or with a single sink."""
    matrix, supplies = block.matrix, block.row_lower
    if not (
        matrix.nnz
        and np.array_equal(supplies, block.row_upper)
        and np.all((block.lower == 0) & (block.upper == np.inf) & (np.diff(matrix.indptr) == 2))
        and np.all((np.abs(matrix.data[::2]) == 1) & (matrix.data[::2] == -matrix.data[1::2]))
        and abs(supplies.sum()) <= 1e-14 * np.abs(supplies).sum()
    ):
        return None
    way = next((way for way in (1.0, -1.0) if np.count_nonzero(way * supplies > 0) == 1), None)
    return None if way is None else NetworkPricer(block, way, deadline)


class NetworkPricer:
    """Each sink's path is a part of its own: paths make far sparser columns than trees. The duals are distances."""

    def __init__(self, block: Problem, way: float, deadline: Deadline) -> None:
        self._block, self._way, self._deadline = block, way, deadline
        matrix, supplies, nodes = block.matrix, way * block.row_lower, block.shape[0]
        self._tails, self._heads = (matrix.indices[way * matrix.data == end] for end in (1, -1))
        self._source, self._sinks = int(supplies.argmax()), np.flatnonzero(supplies < 0)
        self._demands = -supplies[self._sinks]
        # The graph has one edge for each pair of nodes, which the cheapest of any parallel arcs stands for.
        pairs = self._tails.astype(np.int64) * nodes + self._heads
        self._order = np.argsort(pairs, kind="stable")
        edges, self._firsts = np.unique(pairs[self._order], return_index=True)
        starts = np.searchsorted(edges, np.arange(nodes + 1) * nodes).astype(np.int32)
        self._graph = sp.csr_array(
            (np.ones(len(edges)), (edges % nodes).astype(np.int32), starts), shape=(nodes, nodes)
        )

    def __call__(self, cost: Floats) -> Priced:
        from scipy.sparse.csgraph import dijkstra  # Loading it takes longer than many a solve.

        lengths, duals = np.maximum(cost, 0.0), None
        if cost.min() < -1e-12 * np.abs(cost).max():
            # HiGHS finds a negative cycle, or else potentials under which no arc is negative.
            general = self._general(cost)
            if general.duals is None or np.isinf(general.value):
                return general
            lengths, duals = np.maximum(cost - self._block.matrix.T @ general.duals, 0.0), general.duals
        self._graph.data = np.minimum.reduceat(lengths[self._order], self._firsts)
        distances, parents = dijkstra(self._graph, indices=self._source, return_predecessors=True)
        reached = np.isfinite(distances)
        if not reached[self._sinks].all():
            return self._general(cost)
        if duals is None:
            duals = -self._way * np.where(reached, distances, distances[reached].max())
        arcs, parts = self._paths(parents, lengths)
        flows = self._demands[parts]
        return Priced(dot(cost[arcs], flows), arcs, flows, duals, parts)

    @cached_property
    def _general(self) -> HighsPricer:
        return HighsPricer(self._block, self._deadline)

    def _paths(self, parents: Indices, lengths: Floats) -> tuple[Indices, Indices]:
        tree = np.flatnonzero(parents[self._heads] == self._tails)
        if len(self._firsts) < len(self._order):
            tree = tree[np.argsort(-lengths[tree], kind="stable")]
        into = np.empty(len(parents), dtype=np.int64)
        into[self._heads[tree]] = tree
        nodes, parts, above = [], [], parents.tolist()
        for part, node in enumerate(self._sinks.tolist()):
            while node != self._source:
                nodes.append(node)
                parts.append(part)
                node = above[node]
        return into[nodes], np.array(parts)
