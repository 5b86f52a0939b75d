"""Prices a block by shortest paths if it is an uncapacitated network with one source or one sink."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from jaxbound.methods.dantzig_wolfe.pricers import HighsPricer, Priced
from jaxbound.model.arrays import Floats, Indices, dot
from jaxbound.model.blocks import Blocks
from jaxbound.model.problem import Problem
from jaxbound.runtime.deadline import Deadline


def mostly_networks(problem: Problem) -> bool:
    """Whether nearly every column looks like an arc: unbounded above, with +1 and -1 in two equations."""
    balances = (problem.row_lower == problem.row_upper).astype(float)
    arcs = (abs(problem.matrix).T @ balances == 2) & (problem.matrix.T @ balances == 0) & (problem.upper == np.inf)
    return bool(arcs.mean() > 0.9)


def all_networks(problem: Problem, blocks: Blocks) -> bool:
    """Whether each block has a single source or a single sink, given that it is a flow."""
    in_block = blocks.rows >= 0
    terminals = [
        np.bincount(blocks.rows[in_block], orientation * problem.row_lower[in_block] > 0, blocks.count)
        for orientation in (1, -1)
    ]
    return bool(np.all((terminals[0] == 1) | (terminals[1] == 1)))


def network_pricer(block: Problem, deadline: Deadline) -> "NetworkPricer | None":
    """Returns a pricer if the rows are flow balances with a single source or a single sink, or else None."""
    matrix, supplies = block.matrix, block.row_lower
    if not (
        matrix.nnz
        and np.array_equal(supplies, block.row_upper)
        and np.all((block.lower == 0) & (block.upper == np.inf) & (np.diff(matrix.indptr) == 2))
        and np.all((np.abs(matrix.data[::2]) == 1) & (matrix.data[::2] == -matrix.data[1::2]))
        and abs(supplies.sum()) <= 1e-14 * np.abs(supplies).sum()
    ):
        return None
    orientation = next((sign for sign in (1.0, -1.0) if np.count_nonzero(sign * supplies > 0) == 1), None)
    return None if orientation is None else NetworkPricer(block, orientation, deadline)


class NetworkPricer:
    """Dijkstra's algorithm as a pricer, whose duals are the distances from the source.

    The path to each sink is a part of its own, because paths make far sparser columns than trees. An `orientation` of
    -1 reverses all arcs, which turns a single sink into a single source.
    """

    def __init__(self, block: Problem, orientation: float, deadline: Deadline) -> None:
        self._block, self._orientation, self._deadline = block, orientation, deadline
        matrix, supplies, nodes = block.matrix, orientation * block.row_lower, block.shape[0]
        self._tails, self._heads = (matrix.indices[orientation * matrix.data == end] for end in (1, -1))
        self._source, self._sinks = int(supplies.argmax()), np.flatnonzero(supplies < 0)
        self._demands = -supplies[self._sinks]
        # The graph has one edge for each pair of nodes, whose length is that of the cheapest parallel arc.
        pairs = self._tails.astype(np.int64) * nodes + self._heads
        self._order = np.argsort(pairs, kind="stable")
        edges, self._firsts = np.unique(pairs[self._order], return_index=True)
        starts = np.searchsorted(edges, np.arange(nodes + 1) * nodes).astype(np.int32)
        self._graph = sp.csr_array(
            (np.ones(len(edges)), (edges % nodes).astype(np.int32), starts), shape=(nodes, nodes)
        )

    def __call__(self, cost: Floats) -> Priced:
        from scipy.sparse.csgraph import dijkstra  # This import is slow, and few runs need it.

        lengths, duals = np.maximum(cost, 0.0), None
        if cost.min() < -1e-12 * np.abs(cost).max():
            # HiGHS finds a negative cycle, or else potentials under which no arc is negative.
            lp_answer = self._lp_pricer(cost)
            if lp_answer.duals is None or np.isinf(lp_answer.value):
                return lp_answer
            lengths, duals = np.maximum(cost - self._block.matrix.T @ lp_answer.duals, 0.0), lp_answer.duals
        self._graph.data = np.minimum.reduceat(lengths[self._order], self._firsts)
        distances, parents = dijkstra(self._graph, indices=self._source, return_predecessors=True)
        reached = np.isfinite(distances)
        if not reached[self._sinks].all():
            return self._lp_pricer(cost)
        if duals is None:
            duals = -self._orientation * np.where(reached, distances, distances[reached].max())
        arcs, parts = self._paths(parents, lengths)
        flows = self._demands[parts]
        return Priced(dot(cost[arcs], flows), arcs, flows, duals, parts)

    @cached_property
    def _lp_pricer(self) -> HighsPricer:
        return HighsPricer(self._block, self._deadline)

    def _paths(self, parents: Indices, lengths: Floats) -> tuple[Indices, Indices]:
        """Returns the arcs on the shortest path to each sink, and the number of the sink for each of them."""
        tree = np.flatnonzero(parents[self._heads] == self._tails)
        if len(self._firsts) < len(self._order):
            tree = tree[np.argsort(-lengths[tree], kind="stable")]
        entering_arc = np.empty(len(parents), dtype=np.int64)
        entering_arc[self._heads[tree]] = tree
        nodes, parts, parent_of = [], [], parents.tolist()
        for part, node in enumerate(self._sinks.tolist()):
            while node != self._source:
                nodes.append(node)
                parts.append(part)
                node = parent_of[node]
        return entering_arc[nodes], np.array(parts)
