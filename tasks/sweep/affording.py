"""The largest spending, or the least saving, that a sweep's plans bear at its confidence.

Every size is solved and scored on the same out-of-sample paths. Between the last size that passes and the
first that fails, more are solved by halving, so the answer is a measured plan, and never an interpolation.
A size that could not be solved neither passes nor fails.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from storage.mandate import Mandate
from storage.mandate.planning import varied_payments
from tasks.results import Affordable, SweepRow

ROUNDS = 8
_DEFAULT_CONFIDENCE = 0.9
_CLOSE_ENOUGH = 0.01
_LEAST, _MOST = 0.01, 100.0  # times the mandate's amounts


@dataclass(frozen=True)
class Search:
    """Over one policy's rows, which differ only in the size of the cash flows."""

    mandate: Mandate
    rows: Sequence[SweepRow]

    @property
    def _spends(self) -> bool:
        return varied_payments(self.mandate) == "spending"

    @property
    def _confidence(self) -> float:
        return self.mandate.sweep.confidence or _DEFAULT_CONFIDENCE

    def _ends(self) -> tuple[SweepRow | None, SweepRow | None]:
        """From the easiest size on: the last that passes, and the first that fails."""
        passed = None
        for row in sorted(self.rows, key=lambda each: each.payments, reverse=not self._spends):
            if row.success and row.success.value < self._confidence:
                return passed, row
            passed = row if row.success else passed
        return passed, None

    def next_size(self) -> float | None:
        passed, failed = self._ends()
        if passed and failed:
            low, high = sorted((passed.payments, failed.payments))
            # The widest gap among the sizes that were tried between them, which may have failed to solve.
            tried = sorted(row.payments for row in self.rows if low <= row.payments <= high)
            low, high = max(pairwise(tried), key=lambda gap: gap[1] - gap[0])
            return None if math.isclose(low, high, rel_tol=_CLOSE_ENOUGH) else round((low + high) / 2, 6)
        sizes = [row.payments for row in self.rows]
        size = max(*sizes, _LEAST) * 2 if bool(passed) == self._spends else min(sizes) / 2
        return size if _LEAST <= size <= _MOST else None

    def answer(self) -> Affordable:
        passed, failed = self._ends()
        named, own, size = (
            self.mandate.sweep.cash_flow,
            self.mandate.spending,
            passed.payments if passed else 0,
        )
        flows = [flow for flow in self.mandate.cash_flows if (flow.amount < 0) == self._spends]
        flows = [flow for flow in flows if passed and named in (None, flow.name)]
        amounts = tuple(flow.amount * size for flow in flows)
        words = [flow.model_copy(update={"amount": round(flow.amount * size)}).in_words for flow in flows]
        if own and passed and passed.spending and self._spends and not named:
            first = passed.spending.amount
            amounts, words = (-first, *amounts), [f"spending from {first:,.0f} a year", *words]
        return Affordable(
            policy=self.rows[0].policy,
            varies="spending" if self._spends else "saving",
            confidence=self._confidence,
            payments=passed.payments if passed else None,
            fails_at=failed.payments if failed else None,
            chance=passed.success if passed else None,
            amounts=amounts,
            in_words=tuple(words),
            unsolved=tuple(sorted(row.payments for row in self.rows if row.success is None)),
        )
