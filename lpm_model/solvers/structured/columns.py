"""Column generation: open loop over many assets, solved over the few that it holds.

An asset that is left out is sold today and never bought. The multipliers of the smaller problem say what each
of its trades would be worth. Those that would pay come in, until none is left. The multipliers are then
feasible for the whole problem, so its bound holds for that too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array, Indices
from lpm_model.errors import NumericalError
from lpm_model.problem import Problem
from lpm_model.problem.limits import Faces, Polytope
from lpm_model.solvers import NoFeasiblePlan, Prices, Solution
from lpm_model.solvers.features import Features, make_features
from lpm_model.solvers.sizing import MANY_ASSETS

Mask = NDArray[np.bool_]
Preview = Callable[[Prices, float], None]  # of a solve's rough prices, with its duality gap
Solve = Callable[[Problem, Features, Preview | None], Solution]

_MOST_SHARE = 0.7  # of the assets, beyond which the whole problem is as quick
_WORTHLESS = 5e-9  # a gain in the objective, for each unit of w(0)
_HELD, _SOLD_OUT = 1e-5, 1e-8
# Beside those that would pay, so many assets come in, or this share of those that are in.
_SPARE, _SPARE_SHARE = 4, 0.06
_FEWEST_ADDED, _FIRST_SPARE_SHARE = 8, 0.35
_DECAY = 0.5  # the monthly gain of the stand-in for what is sold, so that none of it is kept


def suits_columns(problem: Problem, features: Features) -> bool:
    """Whether there are many assets, and each trade is one sum for all paths."""
    is_plain = problem.lean and problem.leeway is None and not problem.tracking
    return (
        is_plain
        and len(problem.holdings) >= MANY_ASSETS
        and len(features.values) == len(features.first) - 1 > 1
    )


def by_columns(problem: Problem, features: Features, solve: Solve) -> Solution | None:
    """The whole problem's solution. None where most assets are needed, or a smaller problem fails."""
    polytope, start = problem.polytope, problem.start
    # Under a cap on turnover, what is held cannot be sold at will.
    inside = (
        polytope.low.any(axis=0) | (start < 0) | ((start > _SOLD_OUT) & (polytope.max_turnover is not None))
    )
    if inside.mean() > _MOST_SHARE:
        return None
    try:
        inside, iterations = inside | _likely(problem, solve), 0
        inside[start.argmax()] |= start.max() > 0.5  # such as new money, which would need a stand-in
        while inside.mean() <= _MOST_SHARE:
            part = _Part.of(problem, inside)
            try:
                own = solve(part.problem, features, part.check_early)
            except _TooFew as early:
                inside[early.wanted] = True
                continue
            if _is_nil(problem, own) and len(part.sold):  # in a tie, nothing makes it sell the stand-in
                if problem.tail:  # the worst case takes no cap on CVaR
                    return None
                safest = solve(replace(part.problem, worst_case=True, order=1), features, None)
                own = replace(own, coefficients=safest.coefficients)
            if (found := part.widened(own)) is None:
                return None
            iterations += found.certificate.iterations or 0
            found = replace(found, certificate=replace(found.certificate, iterations=iterations))
            if _is_nil(problem, found):
                return found
            worth, ranked = _worth(problem, found.prices, inside)
            if not (worth > _WORTHLESS).any():
                return replace(found, bound=found.bound - worth.max(initial=0.0))
            inside[_wanted(worth, ranked, inside)] = True
    except (NoFeasiblePlan, NumericalError):
        pass
    return None


class _TooFew(Exception):
    """Ends a solve whose rough prices already show that more assets are `wanted`."""

    def __init__(self, wanted: Indices) -> None:
        self.wanted = wanted


def _wanted(worth: Array, ranked: Indices, inside: Mask) -> Indices:
    """The assets that would pay, and a few that nearly would."""
    count = (worth > _WORTHLESS).sum() + max(_SPARE, int(_SPARE_SHARE * inside.sum()))
    return ranked[: min(count, max(_FEWEST_ADDED, inside.sum() // 2))]


def _is_nil(problem: Problem, found: Solution) -> bool:
    """Whether the target is met on every path, and nothing else counts. No asset can then do better."""
    return not (problem.upside or problem.worst_case) and found.bound < _WORTHLESS


def _likely(problem: Problem, solve: Solve) -> Mask:
    """The assets of the best portfolio to buy and hold, and those that come nearest to a place in it."""
    own, paid = problem.polytope, 0.0 if problem.flows is None else problem.flows.mean(axis=0).sum()
    first = {name: getattr(own, name)[:1] for name in ("low", "high", "row_low", "row_high")}
    once = replace(
        problem,
        gains=problem.gains.prod(axis=1, keepdims=True),
        target=problem.target - paid / problem.wealth,
        polytope=replace(own, **first, max_turnover=None),
        tie_break="safest",
        flows=None,
        tail=None,
    )
    found = solve(once, features := make_features(once, reactive=False), None)
    if _is_nil(once, found):
        found = solve(once := replace(once, worst_case=True, order=1), features, None)
    likely: Mask = once.start + found.coefficients[:, 0] > _HELD
    ranked = _worth(problem, _spread_over_stages(problem, found.prices, likely), likely)[1]
    likely[ranked[: max(_FEWEST_ADDED, int(_FIRST_SPARE_SHARE * likely.sum()))]] = True
    return likely


def _spread_over_stages(problem: Problem, once: Prices | None, held: Mask) -> Prices:
    """A guess at the problem's prices, from those of buying and holding.

    Money is worth what the `held` assets gain from each stage on. Where a cap keeps them above that today,
    the lead fades over the horizon.
    """
    assert once and once.final is not None and once.budget is not None
    to_end = problem.gains[:, ::-1].compress(held, axis=2).cumprod(axis=1)[:, ::-1]
    gained = np.median(np.tensordot(once.final, to_end, axes=1), axis=1)
    lead = gained[0] - once.budget[0] - np.median(problem.costs[held]) * once.final.sum()
    budget = gained - lead * np.linspace(1, 0, len(gained), endpoint=False)
    budget[0] = once.budget[0]
    return _on_all_rows(problem, replace(once, budget=budget), np.arange(len(once.rows)))


def _on_all_rows(problem: Problem, prices: Prices, places: Indices) -> Prices:
    """From the prices of the limit rows at these `places`. The others have none."""
    rows = np.zeros((sum(len(faces.levels) for faces in problem.polytope.faces), len(problem.gains)))
    rows[places] = prices.rows
    return replace(prices, rows=rows)


def _worth(problem: Problem, prices: Prices | None, inside: Mask) -> tuple[Array, Indices]:
    """The most that a unit of each asset not `inside` could gain at these prices; and those, best first.

    An asset's limits of zero may have any prices of their own. They are put on its worst path, where they
    tell least on earlier stages, and are just high enough that no sale pays. What is left is the worth of a
    purchase.
    """
    assert prices and prices.final is not None and prices.budget is not None
    gains, costs, row = problem.gains, problem.costs * prices.final.sum(), len(prices.rows)
    count = len(costs)
    worst = gains[gains.prod(axis=1).argmin(axis=0), :, np.arange(count)].T
    value, lift, worth = np.outer(prices.final, np.ones(count)), np.zeros(count), np.full(count, -np.inf)
    plain = worth  # without those prices, which ranks the assets that they make equal
    for k, faces in reversed(list(enumerate(problem.polytope.faces))):
        own, row = prices.rows[row - len(faces.levels) : row], row - len(faces.levels)
        value *= gains[:, k]
        priced = count + np.flatnonzero(own[count:].any(axis=1))
        priced = np.append(np.flatnonzero(faces.levels[:count]), priced)
        if len(priced):
            value += own[priced].T @ faces.cone[priced]
        gain, cost = value.sum(axis=0) - prices.budget[k], costs
        if not k:
            cost = costs + prices.turnover / (2 * problem.invested)
        lift = np.maximum(lift * worst[k], -cost - gain)
        # What is held now is being sold, so to keep some of it saves that cost.
        gain -= np.where((problem.start > _SOLD_OUT) & (not k), -cost, cost)
        worth, plain = np.maximum(worth, gain + lift), np.maximum(plain, gain)
    outside = np.flatnonzero(~inside)
    return worth[outside], outside[np.argsort(-(worth + 1e-3 * plain)[outside])]


@dataclass(frozen=True)
class _Narrowed(Polytope):
    """Some columns of another polytope, with the very rows of that one."""

    given: tuple[Faces, ...] = ()

    @property
    def faces(self) -> tuple[Faces, ...]:
        return self.given


@dataclass(frozen=True)
class _Part:
    """The problem over some `columns`. The last of them stands in for all that is sold, if anything is."""

    whole: Problem
    inside: Mask
    problem: Problem
    columns: Indices
    sold: Indices
    rows: Indices  # of the whole problem's, over all stages

    @classmethod
    def of(cls, whole: Problem, inside: Mask) -> "_Part":
        sold = np.flatnonzero(~inside & (whole.holdings > 0))
        columns = np.append(np.flatnonzero(inside), sold[:1])
        gains, holdings, costs = (
            whole.gains.take(columns, axis=2),
            whole.holdings[columns],
            whole.costs[columns],
        )
        if len(sold):
            gains[..., -1], holdings[-1] = _DECAY, whole.holdings[sold].sum()
            costs[-1] = np.average(whole.costs[sold], weights=whole.holdings[sold])
        own, narrowed, rows, first = whole.polytope, dict[int, tuple[Faces, Indices]](), [], 0
        for faces in own.faces:
            if id(faces) not in narrowed:
                normals = faces.normals[:, columns]
                kept = np.flatnonzero(normals.any(axis=1) | (np.count_nonzero(faces.normals, axis=1) > 1))
                labels = tuple(faces.labels[row] for row in kept)
                narrowed[id(faces)] = Faces(normals[kept], faces.levels[kept], labels), kept
            rows.append(first + narrowed[id(faces)][1])
            first += len(faces.levels)
        polytope = _Narrowed(
            tuple(own.assets[j] for j in columns), own.low[:, columns], own.high[:, columns], own.row_names,
            own.rows[:, columns], own.row_low, own.row_high, own.max_turnover,
            tuple(narrowed[id(faces)][0] for faces in own.faces),
        )  # fmt: skip
        problem = replace(whole, gains=gains, holdings=holdings, costs=costs, polytope=polytope)
        return cls(whole, inside.copy(), problem, columns, sold, np.concatenate(rows))

    def check_early(self, prices: Prices, gap: float) -> None:
        """Raise `_TooFew` if an asset outside would pay more than these prices are in doubt."""
        worth, ranked = _worth(self.whole, _on_all_rows(self.whole, prices, self.rows), self.inside)
        if worth.max(initial=0.0) > max(gap / 2, _WORTHLESS):
            raise _TooFew(_wanted(worth, ranked, self.inside))

    def widened(self, found: Solution) -> Solution | None:
        """As a solution of the whole problem. None if some of what was to be sold had to be kept."""
        assert found.prices
        whole, own = self.whole, found.coefficients.copy()
        if len(self.sold):
            own[-1, 0] += self.problem.start[-1]
            if np.abs(own[-1]).max() > _SOLD_OUT:
                return None
            own[(self.problem.start + own[:, 0])[:-1].argmax()] += own[-1]
            own[-1] = 0.0
        coefficients = np.zeros((len(whole.holdings), own.shape[1]))
        coefficients[self.columns] = own
        coefficients[self.sold, 0] = -whole.start[self.sold]
        return replace(found, coefficients=coefficients, prices=_on_all_rows(whole, found.prices, self.rows))
