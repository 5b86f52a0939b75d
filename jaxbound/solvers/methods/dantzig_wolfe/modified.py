"""The paper's modified bound v(ED(theta)): the best classic bound on a line of linking duals g + theta d."""

import math

import numpy as np

from jaxbound.model.arrays import Floats, dot
from jaxbound.solvers.methods.dantzig_wolfe.decomposition import Decomposition, Pricing
from jaxbound.solvers.methods.dantzig_wolfe.piecewise import Envelope, Pieces, bound_pieces
from jaxbound.solvers.methods.dantzig_wolfe.pricers import Priced

WHOLE_LINE = (-math.inf, math.inf)
_CLOSE = 1e-9


class LineSearch:
    """`known` holds any point of each block, as its number and answer. Every answer met is kept in `found`."""

    def __init__(
        self,
        split: Decomposition,
        origin: Floats,
        direction: Floats,
        known: list[tuple[int, Priced]],
        window: tuple[float, float] = WHOLE_LINE,
    ) -> None:
        self._split, self._origin, self._direction = split, origin, direction
        self._reduced, self._rates = split.reduced_costs(origin), split.links.T @ direction
        outside = np.append(self._reduced[split.own], origin), np.append(self._rates[split.own], -direction)
        constant = Pieces(split.original.offset, 0.0, np.zeros(0), np.zeros(0), *window)
        self.outside = Pieces.total([constant, bound_pieces(*outside, *split.outside_bounds())])
        self._envelopes = [Envelope(first=self.outside.first, last=self.outside.last) for _ in split.blocks]
        self.found: list[tuple[int, Priced]] = []
        for number, answer in known:
            self._learn(number, answer)

    def block_function(self, number: int) -> Pieces:
        """r_i(theta) by parametric programming: solve the block where two tangents meet, until none lies lower."""
        envelope, columns = self._envelopes[number], self._split.blocks[number].columns
        settled: set[float] = set()
        while (pieces := envelope.pieces()).first <= pieces.last:
            inner = (
                pieces.breakpoints if len(pieces.breakpoints) else [0.0]
            )  # The slopes far out say nothing about the height.
            corners = np.clip([pieces.first, *inner, pieces.last], pieces.first, pieces.last).tolist()
            theta = next((corner for corner in corners if corner not in settled), None)
            if theta is None:
                break
            reduced, rates = self._reduced[columns], self._rates[columns]
            answer = self._split.solve_block(
                number, -np.sign(theta) * rates if math.isinf(theta) else reduced - theta * rates
            )
            if math.isinf(theta):  # Far out only the slope counts.
                expected = pieces.slope_after(theta) if theta > 0 else -pieces.slope
            else:
                expected = pieces(theta)
            settled.add(theta)
            if answer.value < expected - _CLOSE * (1 + abs(expected)):
                self.found.append((number, answer))
                self._learn(number, answer)
        return pieces

    def parametric(self, *, peaks_only: bool = False) -> tuple[float | None, float]:
        """The best theta and its value. With `peaks_only`, only thetas at which some r_i is at its best are tried."""
        if self.outside.first > self.outside.last:
            return None, -math.inf
        functions = self._split.each_block(self.block_function)
        total = Pieces.total([self.outside, *functions])
        peaks = np.array([peak for each in functions if (peak := each.best()) is not None]) if peaks_only else None
        theta = total.best(peaks)
        return theta, -math.inf if theta is None else math.inf if math.isinf(theta) else total(theta)

    def tangent(self, probes: int) -> list[Pricing]:
        """Prices only where the known tangents put the top, and stops once that is nearly confirmed."""
        pricings: list[Pricing] = []
        for _ in range(probes):
            model = Pieces.total([self.outside, *(envelope.pieces() for envelope in self._envelopes)])
            theta = model.best()
            if theta is None or math.isinf(theta):
                break
            if pricings and model(theta) <= max(each.value for each in pricings) + _CLOSE * (1 + abs(model(theta))):
                break
            pricings.append(self.price(theta))
            for number, answer in enumerate(pricings[-1].answers):
                self._learn(number, answer)
        return pricings

    def price(self, theta: float) -> Pricing:
        return self._split.price(self._origin + theta * self._direction)

    def _learn(self, number: int, answer: Priced) -> None:
        columns = answer.columns + self._split.blocks[number].columns.start
        line = dot(self._reduced[columns], answer.entries), -dot(self._rates[columns], answer.entries)
        envelope = self._envelopes[number]
        (envelope.add_ray if answer.value == -math.inf else envelope.add_point)(*line)
