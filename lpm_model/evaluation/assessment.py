"""What to expect of a plan: its results on fresh paths, beside those on the paths that it was fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.measures import Score, lower_partial_moment, score
from lpm_model.evaluation.simulator import Simulation, simulate
from lpm_model.policies.affine import replay
from lpm_model.policies.catalogue import is_fitted
from lpm_model.policies.plan import Plan
from lpm_model.trading.floor import Protection

BAND_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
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

    @classmethod
    def of(cls, simulation: Simulation, target: float) -> "Outlook":
        ordered = np.sort(simulation.wealth.T, axis=1)
        low, high = ordered[-1, 0], ordered[-1, -1]
        counts, edges = np.histogram(ordered[-1], _BINS, (low - 1e-6, high + 1e-6))
        ranks = np.round(np.array(BAND_LEVELS) * (ordered.shape[1] - 1)).astype(int)
        return cls(
            score=simulation.score(target),
            edges=edges,
            shares=counts / counts.sum(),
            bands=ordered[:, ranks].T,
            mean_wealth=ordered.mean(axis=1),
            weights=simulation.weights,
        )


@dataclass(frozen=True)
class Assessment:
    """A plan with its evidence."""

    plan: Plan
    in_sample: Score
    fresh: Outlook
    binding: tuple[str, ...]  # the limits that this month's weights sit on
    warnings: tuple[str, ...]
    alternatives: dict[str, Outlook]  # on the same fresh paths: "hold" (no trades) and "equal_weight"
    protection: Protection | None = None


def assess(plan: Plan, training: Array, fresh: Array) -> Assessment:
    """Score `plan`, which was fitted to `training`, there and on `fresh`."""
    in_sample = score(fitted_gains(plan, training), plan.target)
    outlook = Outlook.of(simulate(plan, fresh), plan.target)
    warnings = _warnings(plan, in_sample, outlook.score)
    return Assessment(plan, in_sample, outlook, binding_limits(plan), warnings, {})


def fitted_gains(plan: Plan, training: Array) -> Array:
    """The final gains behind `plan.lpm`."""
    return replay(plan, training)[0] if plan.table is None else simulate(plan, training).final_gains


def remeasured(plan: Plan, training: Array) -> Plan:
    """A plan that was changed after its solve, with its `lpm` brought up to date."""
    return replace(plan, lpm=lower_partial_moment(fitted_gains(plan, training), plan.target, plan.order))


def binding_limits(plan: Plan) -> tuple[str, ...]:
    faces, cap = plan.polytope.faces[0], plan.polytope.max_turnover
    labels = [faces.labels[row] for row in np.flatnonzero(faces.cone @ plan.weights < _BINDING)]
    if cap is not None and np.abs(plan.nominal[0]).sum() / 2 / plan.wealth > cap - _BINDING:
        labels.append(f"turnover ≤ {cap:g}")
    return tuple(labels)


def flatters(in_sample: Score, fresh: Score, order: int) -> bool:
    """Whether the fresh LPM is above the fitted one by a third, by more than its noise, and noticeably."""
    fitted, honest = in_sample.lpm(order).value, fresh.lpm(order)
    return bool(honest.value - fitted > max(fitted / 3, 3 * (honest.error or 0.0), 1e-3**order))


def _warnings(plan: Plan, in_sample: Score, fresh: Score) -> tuple[str, ...]:
    found, name = [], plan.policy.replace("_", "-")
    fitted, honest = in_sample.lpm(plan.order).value, fresh.lpm(plan.order)
    if is_fitted(plan.policy) and flatters(in_sample, fresh, plan.order):
        remedy = ", add a ridge, or use another policy" if plan.policy == "affine" else ""
        found.append(
            f"The {name} policy is overfitted to its {in_sample.paths:,} paths: LPM{plan.order} is "
            f"{fitted:.3g} on them and {honest.value:.3g} on fresh ones. Trust the fresh figure. "
            f"Raise scenarios.paths{remedy}."
        )
    if fresh.broke_limit.value > 0.25:
        found.append(
            f"On {fresh.broke_limit.value:.0%} of fresh paths, a later {name} trade broke "
            "a limit and was repaired. This month's trade keeps to the limits. More paths lower that share."
        )
    if plan.lpm < 1e-8**plan.order and plan.certificate.solver not in ("none", "induction"):
        found.append(
            "The target is met on every fitted path, so many plans tie and this is one of them. "
            "Raise the target or scenarios.paths."
        )
    if plan.certificate.fallback:
        found.append(
            f"The plan is from {plan.certificate.solver}, as a fallback ({plan.certificate.fallback})."
        )
    return tuple(found)
