"""The modified bound v(ED(theta)): the best Lagrangian bound on a line of linking duals g + theta d.

docs/method.md cites the paper of 1980 that defines it, and gives its notation.
"""

import math

import numpy as np

from jaxbound.methods.dantzig_wolfe.decomposition import Decomposition, Pricing
from jaxbound.methods.dantzig_wolfe.piecewise import Envelope, PiecewiseLinear, bound_terms
from jaxbound.methods.dantzig_wolfe.pricers import Priced
from jaxbound.model.arrays import NOISE, Floats, dot

WHOLE_LINE = (-math.inf, math.inf)


class LineSearch:
    """Maximises the Lagrangian bound along one line of linking duals.

    `known` must hold at least one point of each block, as the block's number and its answer. The points and rays that
    the parametric search discovers are collected in `found`.
    """

    def __init__(
        self,
        decomposition: Decomposition,
        origin: Floats,
        direction: Floats,
        known: list[tuple[int, Priced]],
        window: tuple[float, float] = WHOLE_LINE,
    ) -> None:
        self._decomposition, self._origin, self._direction = decomposition, origin, direction
        self._reduced, self._rates = decomposition.reduced_costs(origin), decomposition.links.T @ direction
        reduced = np.append(self._reduced[decomposition.master_columns], origin)
        rates = np.append(self._rates[decomposition.master_columns], -direction)
        constant = PiecewiseLinear(decomposition.original.offset, 0.0, np.zeros(0), np.zeros(0), *window)
        self.master_terms = PiecewiseLinear.total(
            [constant, bound_terms(reduced, rates, *decomposition.master_bounds())]
        )
        self._envelopes = [
            Envelope(first=self.master_terms.first, last=self.master_terms.last) for _ in decomposition.blocks
        ]
        self.found: list[tuple[int, Priced]] = []
        for number, answer in known:
            self._add_cut(number, answer)

    def block_function(self, number: int) -> PiecewiseLinear:
        """Returns the block's optimum r_i(theta), by solving it where two tangents meet until none lies lower."""
        envelope, columns = self._envelopes[number], self._decomposition.blocks[number].columns
        settled: set[float] = set()
        while (pieces := envelope.pieces()).first <= pieces.last:
            # An infinite theta confirms only a slope, so at least one finite theta is needed.
            inner = pieces.breakpoints if len(pieces.breakpoints) else [0.0]
            vertices = np.clip([pieces.first, *inner, pieces.last], pieces.first, pieces.last).tolist()
            theta = next((vertex for vertex in vertices if vertex not in settled), None)
            if theta is None:
                break
            reduced, rates = self._reduced[columns], self._rates[columns]
            answer = self._decomposition.solve_block(
                number, -np.sign(theta) * rates if math.isinf(theta) else reduced - theta * rates
            )
            if math.isinf(theta):  # At an infinite theta only the slopes are compared.
                expected = pieces.slope_after(theta) if theta > 0 else -pieces.slope
            else:
                expected = pieces(theta)
            settled.add(theta)
            if answer.value < expected - NOISE * (1 + abs(expected)):
                self.found.append((number, answer))
                self._add_cut(number, answer)
        return pieces

    def parametric(self, *, peaks_only: bool = False) -> tuple[float | None, float]:
        """Returns the best theta and its bound. With `peaks_only`, only maximisers of some r_i are tried."""
        if self.master_terms.first > self.master_terms.last:
            return None, -math.inf
        functions = self._decomposition.each_block(self.block_function)
        total = PiecewiseLinear.total([self.master_terms, *functions])
        peaks = np.array([peak for each in functions if (peak := each.best()) is not None]) if peaks_only else None
        theta = total.best(peaks)
        return theta, -math.inf if theta is None else math.inf if math.isinf(theta) else total(theta)

    def tangent(self, rounds: int) -> list[Pricing]:
        """Runs up to `rounds` steps of the cutting-plane method: it prices where the known tangents peak."""
        pricings: list[Pricing] = []
        for _ in range(rounds):
            model = PiecewiseLinear.total([self.master_terms, *(envelope.pieces() for envelope in self._envelopes)])
            theta = model.best()
            if theta is None or math.isinf(theta):
                break
            if pricings and model(theta) <= max(each.value for each in pricings) + NOISE * (1 + abs(model(theta))):
                break
            pricings.append(self.price(theta))
            for number, answer in enumerate(pricings[-1].answers):
                self._add_cut(number, answer)
        return pricings

    def price(self, theta: float) -> Pricing:
        return self._decomposition.price(self._origin + theta * self._direction)

    def _add_cut(self, number: int, answer: Priced) -> None:
        """Adds a block's point as a tangent of its r_i, or its ray as a limit on theta."""
        columns = answer.columns + self._decomposition.blocks[number].columns.start
        line = dot(self._reduced[columns], answer.entries), -dot(self._rates[columns], answer.entries)
        envelope = self._envelopes[number]
        (envelope.add_ray if answer.value == -math.inf else envelope.add_point)(*line)
