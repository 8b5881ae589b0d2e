"""The cap on CVaR, in Rockafellar and Uryasev's form, and the elimination of its variables.

    variables                          rows
    y  each path's loss beyond α       beyond    ϱ + y − α ≥ 0
    α  the value at risk, as a gain    positive  y ≥ 0
                                       cap       K α − Σ y − K × floor ≥ 0, with K paths in the tail

A path's `beyond` row and its shortfall row both price its final gain ϱ. They act in parallel, as one coupling
row, so the Newton matrix keeps its shape. α and the cap's price are two more unknowns that border it.
"""

from collections.abc import Callable

import numpy as np

from lpm_model.arrays import Array
from lpm_model.problem.risk import TailCap

Response = tuple[Array, Array, Array]  # of θ, of the coupling rows' prices, and of their total


class Tail:
    def __init__(self, cap: TailCap, paths: int) -> None:
        self.cap, self._paths, self._count = cap, paths, (1 - cap.level) * paths

    def _parts(self, rows: Array) -> tuple[Array, Array, Array]:
        return rows[: self._paths], rows[self._paths : -1], rows[-1:]

    def beyond(self, rows: Array) -> Array:
        return rows[: self._paths]

    def price(self, rows: Array) -> float:
        """That of the limit itself, for an objective of N × the LPM."""
        return float(rows[-1]) * self._count

    def fill_offset(self, final: Array, rows: Array) -> None:
        rows[: self._paths], rows[-1] = final, -self._count * self.cap.floor

    def start(self, final: Array, margin: float, own: Array) -> None:
        own[-1] = self.cap.value_at_risk(final)
        own[:-1] = np.maximum(own[-1] - final, 0.0) + margin / 2

    def apply(self, gains: Array, own: Array, rows: Array) -> None:
        """`gains` is the variable part of ϱ."""
        beyond, positive, cap = self._parts(rows)
        beyond[:], positive[:], cap[:] = (
            gains + own[:-1] - own[-1],
            own[:-1],
            self._count * own[-1] - own[:-1].sum(),
        )

    def adjoint(self, prices: Array, own: Array) -> None:
        beyond, positive, cap = self._parts(prices)
        own[:-1], own[-1] = beyond + positive - cap, self._count * cap[0] - beyond.sum()

    def in_parallel(self, softness: Array, weights: Array) -> Array:
        """The softness of each path's two rows together, from that of its shortfall row."""
        self._row_give, self._give, self._cap_give = (1 / each for each in self._parts(weights))
        self._other, self._sum = softness, softness + self._row_give + self._give
        return softness * ((self._row_give + self._give) / self._sum)

    def border(self, respond: Callable[[Array], Response]) -> None:
        """Once the rest is factored. `respond` solves it for a right-hand side of the coupling rows alone."""
        share, paths, give = self._other / self._sum, self._paths, self._give
        self._to_edge, self._to_price = respond(share), respond(share * give)
        # What a unit of α adds to each `beyond` price, and what a unit of the cap's price fails to add.
        self._by_edge = 1 / self._sum + share * self._to_edge[1][:paths]
        self._by_price = self._row_give / self._sum + share * (1 - self._to_price[1][:paths])
        self._matrix = np.array(
            [
                [self._by_edge.sum(), paths - self._by_price.sum() - self._count],
                [self._count - give @ self._by_edge, give @ self._by_price + self._cap_give[0]],
            ]
        )

    def fold(self, other: Array, given: Array, own: Array) -> Array:
        """The right-hand side of the joint rows, from that of the shortfall rows."""
        beyond, positive, _ = self._parts(given)
        self._pull, self._apart = own[:-1] + positive, beyond * self._row_give - other
        return other + self._other * (self._apart - self._pull * self._give) / self._sum

    def unfold(self, found: Response, given: Array, own: Array, prices: Array) -> Response:
        """Fill the step `own` and the rows' `prices`. Returns `found` with the border's part."""
        lifted = (
            self._apart + self._other * found[1][: self._paths] + self._pull * (self._row_give + self._other)
        )
        lifted /= self._sum  # each `beyond` price plus its pull, which spares a difference of large numbers
        sides = own[-1] - (lifted - self._pull).sum(), given[-1] * self._cap_give[0] + self._give @ lifted
        (a, b), (c, d) = self._matrix
        edge, price = np.array([d * sides[0] - b * sides[1], a * sides[1] - c * sides[0]]) / (a * d - b * c)
        lifted += edge * self._by_edge - price * self._by_price
        own[:-1], own[-1] = self._give * lifted, edge
        prices[: self._paths], prices[-1] = lifted - self._pull + price, price
        theta, joint, total = (
            base + edge * one + price * other
            for base, one, other in zip(found, self._to_edge, self._to_price, strict=True)
        )
        return theta, joint, total
