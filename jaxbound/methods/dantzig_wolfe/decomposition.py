"""Splits a minimisation into linking rows, master columns, and blocks with their pricers."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from jaxbound.highs.solver import DEFAULT_TOLERANCE
from jaxbound.methods.dantzig_wolfe.network import network_pricer
from jaxbound.methods.dantzig_wolfe.pricers import HighsPricer, Priced, Pricer, PricerFactory, PricingStopped
from jaxbound.model.arrays import Floats, Indices, dot
from jaxbound.model.blocks import MASTER, SHARED, Blocks
from jaxbound.model.problem import Problem, derived
from jaxbound.model.rows import clip_duals
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.threads import ThreadPool

T = TypeVar("T")
_MAX_BLOCKS = 2000  # Beyond this, neighbouring blocks are priced together: each has a fixed cost in every round.


@dataclass(frozen=True, eq=False)
class Block:
    """The rows and columns of one pricing subproblem, and the pricer that solves it."""

    rows: Indices
    columns: slice
    pricer: Pricer


@dataclass(frozen=True, eq=False)
class Pricing:
    """The answers of all blocks at the same linking duals. `value` is their Lagrangian bound, not yet proved."""

    linking: Floats
    answers: list[Priced]
    value: float


class Decomposition:
    """The model with its columns reordered: those in no block come first, and then those of each block.

    A linking variable stays in the master. Each of its blocks gets a copy, tied to it by one more linking row.
    """

    def __init__(
        self, problem: Problem, blocks: Blocks, factory: PricerFactory | None, deadline: Deadline, threads: int = 1
    ) -> None:
        self.original, self._deadline = problem, deadline
        # A user's pricer is written for the blocks as they were given.
        blocks = _regrouped(problem, blocks, may_merge=factory is None)
        extended, row_labels, column_labels = _with_copies(problem, blocks)
        self._order = np.argsort(column_labels, kind="stable")
        self._row_count, self.linking_rows = extended.shape[0], np.flatnonzero(row_labels == MASTER)
        matrix = extended.matrix[:, self._order]
        self.cost, self.lower, self.upper = (
            each[self._order] for each in (extended.cost, extended.lower, extended.upper)
        )
        self.links = matrix[self.linking_rows]
        self.row_lower, self.row_upper = extended.row_lower[self.linking_rows], extended.row_upper[self.linking_rows]

        count = int(row_labels.max()) + 1
        column_ends = np.searchsorted(column_labels[self._order], np.arange(count + 1)).tolist()
        by_block = np.argsort(row_labels, kind="stable")
        row_ends, sorted_rows = np.searchsorted(row_labels[by_block], np.arange(count + 1)), matrix[by_block]
        self.master_columns, self.blocks = slice(0, column_ends[0]), []
        for k in range(count):
            self._require_time()
            span, columns = slice(row_ends[k], row_ends[k + 1]), slice(column_ends[k], column_ends[k + 1])
            rows = by_block[span]
            bounds = extended.row_lower[rows], extended.row_upper[rows], self.lower[columns], self.upper[columns]
            block = Problem(self.cost[columns], sorted_rows[span, columns], *bounds)
            pricer = (factory and factory(block)) or network_pricer(block, deadline) or HighsPricer(block, deadline)
            self.blocks.append(Block(rows, columns, pricer))
        # Shortest paths hold the interpreter's lock, so only other pricers gain from threads.
        threaded = any(isinstance(block.pricer, HighsPricer) for block in self.blocks) and matrix.nnz > 100 * count
        self._threads = min(threads, count) if threaded else 1
        self._pool = ThreadPool("jaxbound-pricer", self._threads)
        self.solves = 0

    def close(self) -> None:
        self._pool.shutdown()

    def each_block(self, work: Callable[[int], T]) -> list[T]:
        """Calls `work` with the number of each block, on several threads where that pays."""

        def run_chunk(numbers: Iterable[int]) -> list[T]:
            return [work(number) for number in numbers]

        if self._threads == 1:
            return run_chunk(range(len(self.blocks)))
        chunks = np.array_split(np.arange(len(self.blocks)), min(len(self.blocks), 4 * self._threads))
        found = self._pool.map(run_chunk, [each.tolist() for each in chunks])
        return [result for results in found for result in results]

    def solve_block(self, number: int, cost: Floats) -> Priced:
        self._require_time()
        self.solves += 1
        return self.blocks[number].pricer(cost)

    def reduced_costs(self, linking: Floats, weight: float = 1.0) -> Floats:
        return weight * self.cost - self.links.T @ linking

    def price(self, linking: Floats, weight: float = 1.0) -> Pricing:
        """Solves every block at these linking duals. `weight` scales the costs, and is 0 in phase 1."""
        linking = clip_duals(linking, self.row_lower, self.row_upper)
        reduced = self.reduced_costs(linking, weight)
        answers = self.each_block(lambda k: self.solve_block(k, reduced[self.blocks[k].columns]))
        master_costs = np.concatenate([reduced[self.master_columns], linking])
        bounds = np.where(master_costs > 0, *self.master_bounds())
        # Dual repair later removes the infeasibilities that are within the master's tolerance.
        counted = np.isfinite(bounds) | (np.abs(master_costs) > DEFAULT_TOLERANCE)
        value = (
            weight * self.original.offset
            + dot(master_costs[counted], bounds[counted])
            + sum(each.value for each in answers)
        )
        return Pricing(linking, answers, -math.inf if math.isnan(value) else value)

    def master_bounds(self) -> tuple[Floats, Floats]:
        """Returns the bounds of the columns that are in no block, followed by those of the linking rows."""
        return np.append(self.lower[self.master_columns], self.row_lower), np.append(
            self.upper[self.master_columns], self.row_upper
        )

    def original_duals(self, linking: Floats, block_duals: Iterable[Floats | None]) -> Floats:
        """Returns duals for the original model. Dropping the rows that tie copies can only raise the bound."""
        duals = np.zeros(self._row_count)
        duals[self.linking_rows] = linking
        for block, each in zip(self.blocks, block_duals):
            duals[block.rows] = 0.0 if each is None else each
        return duals[: self.original.shape[0]]

    def original_point(self, x: Floats) -> Floats:
        restored = np.empty(len(x))
        restored[self._order] = x
        return restored[: self.original.shape[1]]

    def _require_time(self) -> None:
        if self._deadline.passed:
            raise PricingStopped("time ran out")


def _regrouped(problem: Problem, blocks: Blocks, *, may_merge: bool) -> Blocks:
    """Makes empty rows linking rows, so that every block has columns, and may merge blocks if there are too many."""
    labels = np.where(derived(problem).row_lengths > 0, blocks.rows, MASTER)
    if may_merge and blocks.count > _MAX_BLOCKS:
        labels = np.where(labels < 0, labels, labels * (_MAX_BLOCKS // 4) // blocks.count)
    return blocks if np.array_equal(labels, blocks.rows) else Blocks.from_labels(problem, labels)


def _with_copies(problem: Problem, blocks: Blocks) -> tuple[Problem, Indices, Indices]:
    """Returns the model with a copy of each linking variable in each of its blocks, and its row and column labels."""
    if not np.any(blocks.columns == SHARED):
        return problem, blocks.rows, blocks.columns
    (link_count, width), entries = problem.shape, problem.matrix.tocoo()
    moved = (blocks.columns[entries.col] == SHARED) & (blocks.rows[entries.row] >= 0)
    pairs = np.stack([entries.col[moved], blocks.rows[entries.row[moved]]])
    (sources, copy_blocks), copy_of_entry = np.unique(pairs, axis=1, return_inverse=True)
    count, columns = len(sources), entries.col.astype(np.int64)
    columns[moved] = width + copy_of_entry.ravel()
    new = np.arange(count)
    places: Any = (
        np.concatenate([entries.row, link_count + new, link_count + new]),
        np.concatenate([columns, sources, width + new]),
    )
    matrix = sp.coo_array((np.concatenate([entries.data, np.repeat([1.0, -1.0], count)]), places))
    row_bounds = (np.pad(row_bound, (0, count)) for row_bound in (problem.row_lower, problem.row_upper))
    bounds = (np.append(bound, bound[sources]) for bound in (problem.lower, problem.upper))
    extended = Problem(np.pad(problem.cost, (0, count)), matrix, *row_bounds, *bounds)
    return (
        extended,
        np.pad(blocks.rows, (0, count), constant_values=MASTER),
        np.append(np.maximum(blocks.columns, MASTER), copy_blocks),
    )
