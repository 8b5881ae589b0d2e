"""Backfilling the look-back of a young fund, or of one with a gap, from its relation to the others.

After Stambaugh (1997): the fund is regressed on the others over the dates that it has. On a date that it
lacks, it gets what they did, through that relation, and one of its own residuals. So it takes part in the
crashes before its launch, and is no calmer than it has shown itself to be. Nothing here is random.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array
from lpm_model.oracles.relations import relate

# How far a fund's true return a year usually lies from what its relation to the others implies. A lead that
# is uncertain against this is mostly luck, and is not carried back into the years that it lacks.
_USUAL_LEAD = 0.02
_LEAST_GAIN = 0.01


@dataclass(frozen=True)
class Loan:
    """One column's backfill. Its return over cash is `lead` + `slopes` @ the others' returns over cash."""

    column: int
    slopes: Array  # (columns,)
    lead: float
    explained: float  # R², on the dates that it has
    cash: int | None

    def expected(self, gains: Array, steps: float = 1.0) -> Array:
        """Its gains where the others have `gains`, (dates, columns), each over `steps` of the look-back."""
        base = np.ones(len(gains)) if self.cash is None else gains[:, self.cash]
        used = np.flatnonzero(self.slopes)
        return base + steps * self.lead + (gains[:, used] - base[:, None]) @ self.slopes[used]


def completed(gains: Array, year: int, cash: int | None = None) -> tuple[Array, list[Loan]]:
    """`gains`, (dates, columns), with each NaN filled in; and how each column was backfilled, in that order.

    The column that lacks least goes first, and may then explain the next. `year` is the dates in a year.
    """
    whole, loans = gains.copy(), []
    for column in _lacking(gains):
        known = ~np.isnan(whole[:, column])
        loan, residuals = _backfill(whole[known], column, np.isnan(whole).sum(axis=0) == 0, year, cash)
        # Counted back from the latest, so funds that were launched together keep their residuals in step.
        lent = residuals[np.arange(-np.count_nonzero(~known), 0) % len(residuals)]
        whole[~known, column] = np.maximum(loan.expected(whole[~known]) + lent - lent.mean(), _LEAST_GAIN)
        loans.append(loan)
    return whole, loans


def implied(months: Array, history: Array, year: int, cash: int | None = None) -> Array:
    """`months`, (months, columns), with each NaN set to what the others imply, by the whole `history`."""
    whole = months.copy()
    for column in _lacking(months):
        loan, _ = _backfill(history, column, np.isnan(whole).sum(axis=0) == 0, year, cash)
        lacks = np.isnan(whole[:, column])
        whole[lacks, column] = np.maximum(loan.expected(whole[lacks], year / 12), _LEAST_GAIN)
    return whole


def _lacking(gains: Array) -> list[int]:
    counts = np.isnan(gains).sum(axis=0)
    return [int(column) for column in np.argsort(counts, kind="stable") if counts[column]]


def _backfill(
    gains: Array, column: int, regressors: NDArray[np.bool_], year: int, cash: int | None
) -> tuple[Loan, Array]:
    """With the column's residuals, widened for the terms that were fitted."""
    over = cash if cash is not None and regressors[cash] else None
    excess = gains - (1.0 if over is None else gains[:, [over]])
    relation, slopes = relate(excess[:, column], excess[:, regressors]), np.zeros(gains.shape[1])
    slopes[regressors] = relation.slopes
    residuals = relation.residuals * np.sqrt(len(gains) / (len(gains) - np.count_nonzero(slopes) - 1))
    trust = 1 / (1 + residuals.var() / len(gains) / (_USUAL_LEAD / year) ** 2)
    return Loan(column, slopes, float(trust * relation.intercept), relation.explained, over), residuals
