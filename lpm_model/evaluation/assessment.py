"""What to expect of a plan: its out-of-sample results, beside the in-sample ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lpm_model.analytics.risk import Risk
from lpm_model.arrays import Array
from lpm_model.evaluation.lasting import BAND_LEVELS as BAND_LEVELS
from lpm_model.evaluation.lasting import Lasting, bands_of
from lpm_model.evaluation.liquidity import Liquidity
from lpm_model.evaluation.measures import Estimate, Score, lower_partial_moment, score
from lpm_model.evaluation.noise import Benefit
from lpm_model.evaluation.simulator import Simulation, buy_and_hold, simulate
from lpm_model.evaluation.spending import SpendingOutlook
from lpm_model.notices import Notice
from lpm_model.oracles.packed import Gains
from lpm_model.policies.catalogue import is_fitted
from lpm_model.policies.plan import Plan
from lpm_model.policies.replay import fitted_gains
from lpm_model.policies.shadow_prices import turnover_label
from lpm_model.problem.feasibility import turnover
from lpm_model.problem.liabilities import Liabilities
from lpm_model.problem.payments import Reserves
from lpm_model.trading.floor import Protection

_BINS = 200
_BINDING = 1e-5


@dataclass(frozen=True)
class Outlook:
    """A simulation, reduced to what a report shows."""

    score: Score
    edges: Array  # of a fine histogram of the final gain, (bins + 1,)
    shares: Array  # of the paths in each bin, (bins,)
    bands: Array  # quantiles of w(k) / w(0) at BAND_LEVELS, (levels, periods + 1)
    mean_wealth: Array  # (periods + 1,)
    weights: Array  # the mean weights after trading, (periods, assets)
    lasting: Lasting | None = None  # for a plan with cash flows, a goal in money or years to run
    spending: SpendingOutlook | None = None  # under a spending rule
    objective: Estimate | None = None  # with a spending rule or lives, as a share of w(0)
    liquidity: Liquidity | None = None  # with commitments

    @classmethod
    def of_score(cls, simulation: Simulation, target: float) -> "Outlook":
        """With nothing to draw."""
        return cls(simulation.score(target), *np.empty((5, 0)))

    @classmethod
    def of(cls, simulation: Simulation, target: float, todays_money: Array | None = None) -> "Outlook":
        final = simulation.final_gains
        counts, edges = np.histogram(final, _BINS, (final.min() - 1e-6, final.max() + 1e-6))
        return cls(
            score=simulation.score(target),
            edges=edges,
            shares=counts / counts.sum(),
            bands=bands_of(simulation.wealth),
            mean_wealth=simulation.wealth.mean(axis=0),
            weights=simulation.weights,
            lasting=None if todays_money is None else Lasting.of(simulation, todays_money),
            spending=SpendingOutlook.of(simulation.spent),
            objective=None if simulation.losses is None else Estimate.of(simulation.losses),
            liquidity=simulation.liquidity,
        )


@dataclass(frozen=True)
class Paths:
    """Gains with what belongs to each of their paths. The next two are (1 or paths, periods + 1)."""

    gains: Gains
    flows: Array | None = None
    todays_money: Array | None = None  # for one unit of wealth as the target counts it
    reserves: Reserves | None = None
    liabilities: Liabilities | None = None  # `flows` are then only their projection

    def follow(self, plan: Plan) -> Simulation:
        return simulate(plan, self.gains, self.flows, self.reserves, self.liabilities)

    def hold(self, plan: Plan) -> Simulation:
        """Doing nothing with the holdings that `plan` starts from."""
        return buy_and_hold(plan.holdings, self.gains, self.flows, self.reserves, plan, self.liabilities)

    def fitted_gains(self, plan: Plan) -> Array:
        """The final gains behind the `lpm` of a plan that was fitted to these paths."""
        if self.liabilities:
            return self.follow(plan).final_gains
        return fitted_gains(plan, np.asarray(self.gains), self.flows, self.reserves)

    def outlook(self, plan: Plan) -> Outlook:
        return Outlook.of(self.follow(plan), plan.target, self.todays_money)


@dataclass(frozen=True)
class Resolved:
    """What to expect of solving again each month. `low` to `high` is the middle 90% of final gains."""

    score: Score
    low: float
    high: float


@dataclass(frozen=True)
class Assessment:
    """A plan with its evidence."""

    plan: Plan
    in_sample: Score
    fresh: Outlook
    binding: tuple[str, ...]  # the limits that this month's weights sit on
    warnings: tuple[str, ...]
    # On the same out-of-sample paths: any "plain_mix", "hold" (no trades) and "equal_weight". They heed no
    # limit.
    alternatives: dict[str, Outlook]
    protection: Protection | None = None
    benefit: Benefit | None = None  # of a month's real trade
    resolved: Resolved | None = None
    spending: float | None = None  # the year's, where this solve chose it
    risk: Risk | None = None  # of a month's real trade


def assess(
    plan: Plan, training: Array | Paths, fresh: Array | Paths, matched: bool = False, score_only: bool = False
) -> Assessment:
    """Score `plan` in sample, on `training` (which may be `matched`), and out of sample, on `fresh`."""
    training, fresh = (each if isinstance(each, Paths) else Paths(each) for each in (training, fresh))
    in_sample = score(training.fitted_gains(plan), plan.target)
    outlook = Outlook.of_score(fresh.follow(plan), plan.target) if score_only else fresh.outlook(plan)
    warnings = tuple(_warnings(plan, in_sample, outlook.score, matched))
    return Assessment(plan, in_sample, outlook, binding_limits(plan), warnings, {})


def remeasured(
    plan: Plan, training: Array | Paths, flows: Array | None = None, reserves: Reserves | None = None
) -> Plan:
    """A plan that was changed after its solve, with its `lpm` and `margin` brought up to date."""
    final_gains = (
        training if isinstance(training, Paths) else Paths(training, flows, None, reserves)
    ).fitted_gains(plan)
    margin = float(final_gains.min() - plan.target)
    lpm = lower_partial_moment(final_gains, plan.target, plan.order)
    return replace(plan, lpm=lpm, margin=None if plan.margin is None or margin < 0 else margin)


def binding_limits(plan: Plan) -> tuple[str, ...]:
    faces, cap = plan.polytope.faces[0], plan.polytope.max_turnover
    labels = [faces.labels[row] for row in np.flatnonzero(faces.cone @ plan.weights < _BINDING)]
    if cap is not None and turnover(plan.weights, plan.holdings / plan.wealth) > cap - _BINDING:
        labels.append(turnover_label(cap))
    return tuple(labels)


def flatters(in_sample: Score, fresh: Score, order: int) -> bool:
    """Whether the out-of-sample LPM exceeds the in-sample one by a third, by its noise, and noticeably."""
    inside, outside = in_sample.lpm(order).value, fresh.lpm(order)
    return bool(outside.value - inside > max(inside / 3, 3 * (outside.error or 0.0), 1e-3 ** (order or 1)))


def overfitting_remedy(matched: bool, full_reaction: bool) -> str:
    if not matched:
        return 'Raise scenarios.paths, or set preset = "steady-2", which is made for this.'
    restrict = ', or set reacts_to = "portfolio" as preset = "steady-2" does'
    return f"Raise scenarios.paths{restrict * full_reaction}."


def _warnings(plan: Plan, in_sample: Score, scored: Score, matched: bool) -> Iterator[Notice]:
    """`scored` is the plan's out-of-sample score."""
    policy, name, solver = plan.policy, plan.policy.replace("_", "-"), plan.certificate.solver
    inside, outside = in_sample.lpm(plan.order).value, scored.lpm(plan.order).value
    # A plan that counts spending is not fitted to final wealth alone, and its deaths add noise to both
    # scores.
    if is_fitted(policy) and not plan.counts_spending and flatters(in_sample, scored, plan.order):
        text = (
            f"The {name} policy is overfitted to its {in_sample.paths:,} paths: LPM{plan.order} is "
            f"{inside:.3g} in sample and {outside:.3g} out of sample. Trust the out-of-sample figure. "
        ) + overfitting_remedy(matched, full_reaction=plan.reacts and plan.reference is None)
        yield Notice("overfitted", text, policy=policy, in_sample=inside, out_of_sample=outside)
    if (share := scored.broke_limit.value) > 0.25:
        text = (
            f"On {share:.0%} of out-of-sample paths, a later {name} trade broke a limit and was repaired. "
            "This month's trade keeps to the limits. More paths lower that share."
        )
        yield Notice("later_trades_repaired", text, policy=policy, share=share)
    is_tied = plan.margin is None and not plan.upside and plan.lpm < 1e-8**plan.order
    if is_tied and solver not in ("none", "induction"):
        yield Notice(
            "plans_tie",
            "The target is met on every in-sample path, so many plans tie and this is one of them. "
            'Set tie_break = "safest", as preset = "steady-2" does, or raise the target.',
        )
    if plan.certificate.approximate and plan.cash_flows is not None:
        text = (
            f"The {name} policy trades sums of money that are fixed in advance, and none meet the cash flows "
            'on every path. This plan is the best that was found. policy = "wealth" suits such cash flows.'
        )
        yield Notice("approximate_plan", text, policy=policy)
    if cause := plan.certificate.fallback:
        text = f"The plan is from {solver}, as a fallback ({cause})."
        yield Notice("solver_fallback", text, solver=solver, cause=cause)
