"""What to expect of the spending: its fan, and the chance, depth and length of a cut."""

from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.lasting import BAND_LEVELS
from lpm_model.evaluation.measures import Estimate
from lpm_model.evaluation.payer import Spent

CUT = 0.01  # real spending that is further below the amount than this is a cut
FALL = 0.1  # from one year to the next
_FEWEST_ALIVE = 0.02  # of the paths, for a year to be in the fan
_LIKELY, _GUIDE_YEARS, _GUIDE_LEVELS = 0.1, 6, (0.02, 0.15, 0.5, 0.85)


def shortfalls(paid: Array, amount: float) -> Array:
    """Each year's real spending below `amount`, as a share of it. It is 0 for a year that nobody lives to."""
    return np.nan_to_num(np.maximum(1 - paid / amount, 0.0))


@dataclass(frozen=True)
class SpendingOutlook:
    """Sums are a year's, in today's money. A survivor's planned share is no cut.

    Attributes:
        rule: Its name.
        amount: What a cut is counted from.
        this_year: The spending that has been set, in money. None if it has not begun.
        cut: How far that is below the amount in real terms, as a share of it.
        months: From today to the day when each year's is set, while some are alive, (years,).
        bands: The quantiles of real spending at `BAND_LEVELS`, among the living, (levels, years).
        cut_chance: That spending is cut in some year, this one included.
        later_cut_chance: That it is in some year after this one.
        next_cut_chance: That it is in the next year to be set.
        cut_depth: The deepest cut, as a share of the amount: its median over the paths that have one.
        cut_years: The number of years that are cut: its median over those paths.
        fall_chance: That real spending falls by `FALL` or more from some year to the next.
        yearly_fall_chance: That it does in any one year.
        essential_chance: That it is below the rule's minimum in some year. None without one.
        capital_chance: That the real wealth before the first payment is kept to the end.
        lpm1: The mean over years of the shortfall, as a share of the amount.
        lpm2: That of its square.
        mean: The mean real spending.
        guide: For "optimised", rows of the month, a wealth, what to spend and the weights to hold then.
    """

    rule: str
    amount: float
    this_year: float | None
    cut: float
    months: Array
    bands: Array
    cut_chance: Estimate
    later_cut_chance: float
    next_cut_chance: float | None
    cut_depth: float | None
    cut_years: float | None
    fall_chance: Estimate
    yearly_fall_chance: float
    essential_chance: Estimate | None
    capital_chance: Estimate
    lpm1: Estimate
    lpm2: Estimate
    mean: float
    guide: Array

    @classmethod
    def of(cls, spent: Spent | None) -> "SpendingOutlook | None":
        if spent is None or not (lived := ~np.isnan(spent.paid)).any():
            return None
        own, paid = spent.spending, spent.paid
        short, years, real = (
            shortfalls(paid, own.amount),
            lived.sum(axis=1).mean(),
            paid * spent.shares * own.level,
        )
        is_cut, shown = short > CUT, lived.mean(axis=0) >= min(_FEWEST_ALIVE, lived.mean(axis=0).max())
        has_cut, later = is_cut.any(axis=1), np.flatnonzero((spent.months > 0) & shown)
        falls = (paid[:, 1:] <= (1 - FALL + 1e-9) * paid[:, :-1]) & (paid[:, :-1] > 0)
        below = (paid < (1 - CUT) * own.rule.minimum).any(axis=1)
        return cls(
            rule=own.rule.name,
            amount=own.amount * own.level * own.shares[0],
            this_year=own.memory["spending"] * own.shares[0] if "year" in own.memory else None,
            cut=max(0.0, 1 - own.real / own.amount) if "year" in own.memory else 0.0,
            months=1.0 * spent.months[shown],
            bands=np.nanquantile(real[:, shown], BAND_LEVELS, axis=0, method="nearest"),
            cut_chance=Estimate.of(has_cut),
            later_cut_chance=float(is_cut[:, spent.months > 0].any(axis=1).mean()),
            next_cut_chance=float(is_cut[:, later[0]].mean()) if len(later) else None,
            cut_depth=float(np.median(short[has_cut].max(axis=1))) if has_cut.any() else None,
            cut_years=float(np.median(is_cut[has_cut].sum(axis=1))) if has_cut.any() else None,
            fall_chance=Estimate.of(falls.any(axis=1)),
            yearly_fall_chance=float(falls.sum() / max(1, lived[:, 1:].sum())),
            essential_chance=Estimate.of(below) if own.rule.minimum else None,
            capital_chance=Estimate.of(spent.kept >= 1),
            lpm1=Estimate.of(short.sum(axis=1) / years),
            lpm2=Estimate.of((short**2).sum(axis=1) / years),
            mean=float(np.nanmean(real)),
            guide=_guide(spent),
        )


def _guide(spent: Spent) -> Array:
    """For some of the years, at round sums that span the wealth which today's household may have by then."""
    own, states, rows = spent.spending, spent.states, list[Array]()
    if states is None or not own.rule.is_optimised:
        return np.empty((0, 0))
    likely = np.flatnonzero(((spent.wealth > 0).mean(axis=0) >= _LIKELY) & (spent.stages < len(states.mixes)))
    for year in likely[:: -(-len(likely) // _GUIDE_YEARS) or 1]:
        k, seen = spent.stages[year], spent.wealth[spent.wealth[:, year] > 0, year] * own.level
        sums = np.unique([float(f"{each:.2g}") for each in np.quantile(seen, _GUIDE_LEVELS)])
        wealth, first = sums / own.level, np.zeros(len(sums), dtype=np.int64)
        spending = np.maximum(states.spending_at(k, first, wealth, own.amount), own.rule.minimum)
        free = wealth + states.other_flows[0, k] - spending * states.year_costs[0, k]
        months, paid = np.full(len(sums), spent.months[year]), spending * own.level * own.shares[0]
        rows.append(np.column_stack([months, sums, paid, states.weights_at(k, first, spending, free)]))
    return np.vstack(rows) if rows else np.empty((0, 0))
