"""`auto`: a policy of sums of money, or the wealth policy where the limits are too narrow for those.

The wealth policy is always the better one in the model, but it takes more risk when it is behind, and so
forecasts more than history bears out. It is used only if the limits, decades or large cash flows call for a
policy that trades to weights. The choice rests on the limits, the horizon and the cash flows, and not on how
the paths turn out.
"""

from dataclasses import dataclass, replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InfeasibleError
from lpm_model.policies.catalogue import NEEDS_STATES, POLICIES
from lpm_model.policies.plan import Plan
from lpm_model.problem import Problem
from lpm_model.problem.feasibility import reach
from lpm_model.problem.limits import Faces, Polytope

# Sums fixed in advance must keep a limit on the most extreme of thousands of paths, about 3.5 deviations out.
# There, an asset whose volatility against the rest is 25% a year has moved by this much of its weight.
_DRIFT = 3.5 * 0.25
_NARROW = 0.2  # the width of a band of ±10 points
_ROUNDING = 1e-7
# Beyond these, wealth ends so far apart on different paths that no one sum suits them all.
MOST_MONTHS, _MOST_PAID_OUT = 120, 0.25
_MOST_RULED_MONTHS = 24  # up to which one projection of the spending serves every path
_TOO_VOLATILE = "these assets move too much for sums of money to keep the limits on every path"


@dataclass(frozen=True)
class Choice:
    policy: str
    reason: str

    @property
    def sentence(self) -> str:
        return f'"auto" chose {POLICIES[self.policy].phrase}, because {self.reason}.'


def auto(problem: Problem) -> Plan:
    paid_out = 0.0 if problem.flows is None else share_paid_out(problem.flows.mean(axis=0), problem.wealth)
    need, ruled = state_needed(problem), problem.has_states
    choice = choose(problem.polytope, problem.auto_prefers, sum(problem.steps), paid_out, need, ruled)
    problem = replace(problem, reacts_to=problem.reacts_to or "portfolio")
    try:
        plan = POLICIES[choice.policy].plan(problem)
    except InfeasibleError:
        plan = None
    if plan is None or plan.certificate.approximate:
        choice = Choice("wealth", _TOO_VOLATILE)
        plan = POLICIES[choice.policy].plan(problem)
    return replace(plan, choice=choice.sentence)


def share_paid_out(payments: Array, wealth: float) -> float:
    """The most that the cash flows after today's ever take, as a share of today's wealth."""
    return max(0.0, -float(payments[1:].cumsum().min())) / wealth


def state_needed(problem: Problem) -> str | None:
    """The first of `NEEDS_STATES` that the problem has."""
    own = problem.liabilities
    return first_need(problem.order, bool(own and own.survival is not None), bool(own and own.is_chosen))


def first_need(order: int, has_lives: bool, chooses_spending: bool) -> str | None:
    return "order" if not order else "lives" if has_lives else "spending" if chooses_spending else None


def choose(
    polytope: Polytope,
    prefers: str = "affine",
    months: int = 0,
    paid_out: float = 0.0,
    need: str | None = None,
    ruled: bool = False,
) -> Choice:
    """`months` defaults to one for each stage. `paid_out` is the net withdrawals, as a share of wealth.

    `need` is one of `NEEDS_STATES`, and `ruled` says that a rule is still to set some year's spending.
    """
    months = months or len(polytope.faces)
    if need:
        return Choice("wealth", NEEDS_STATES[need])
    if ruled and months > _MOST_RULED_MONTHS:
        return Choice("wealth", "it plans for the spending that the rule will give on each path")
    if months > MOST_MONTHS:
        return Choice("wealth", "sums of money cannot be fixed more than ten years ahead")
    if paid_out > _MOST_PAID_OUT:
        return Choice("wealth", f"the withdrawals take {paid_out:.0%} of wealth, so trades must follow it")
    # A shrinking horizon keeps its first choice through its last year.
    drift = _DRIFT * np.sqrt(max(1.0, months / 12))
    for faces in {id(each): each for each in polytope.faces}.values():
        if reason := _too_narrow(polytope, faces, drift):
            return Choice("wealth", f"{reason}, and only a policy that trades to weights can use such limits")
    return Choice(prefers, "the limits leave room for trades that are sums of money")


def _too_narrow(polytope: Polytope, faces: Faces, drift: float) -> str | None:
    count = len(polytope.assets)
    if len(faces.levels) == count and not faces.levels.any():
        return None
    units = np.eye(count)
    spans = [reach(faces, unit) for unit in units]
    wide = np.array([high - low > _NARROW + _ROUNDING for low, high in spans], dtype=float)
    if reach(faces, wide)[1] < 0.5:
        return f"most of the portfolio is held in bands of at most {100 * _NARROW:g} points"
    spans += [reach(faces, row) for row in polytope.rows]
    for name, row, span in zip(
        (*polytope.assets, *polytope.row_names), (*units, *polytope.rows), spans, strict=True
    ):
        if _drifts_out(row, span, drift):
            shown = [f"{end:.0%}" if set(row) <= {0.0, 1.0} else f"{end:.3g}" for end in span]
            return f"{name} can drift out of its band of {shown[0]} to {shown[1]} within the horizon"
    return None


def _drifts_out(row: Array, span: tuple[float, float], drift: float) -> bool:
    """Whether drift fills a band that has two real ends. A weight w drifts in proportion to w(1 − w)."""
    if np.ptp(row) == 0:
        return False
    ends = (np.array(span) - row.min()) / np.ptp(row)
    drifts = drift * np.abs(ends * (1 - ends))
    return bool(drifts.min() > _ROUNDING and drifts.sum() > ends[1] - ends[0])
