"""The judgements in a report's opening: what a plan forecasts, and which differences are more than noise."""

import math
from collections.abc import Sequence

from scipy.special import stdtrit

from lpm_model.evaluation.assessment import Assessment
from lpm_model.evaluation.measures import Estimate, Score
from tasks.report import words
from tasks.report.scale import PERCENT, Scale
from tasks.results import BacktestRun, PolicySummary

SAMPLING_ONLY = (
    "Figures are out-of-sample, from paths that the plan was not fitted to, and ± is one standard error. The "
    "errors cover sampling only. They do not cover whether the future resembles the look-back, which is the "
    "larger doubt: a crash that the scenarios lack is in none of these figures."
)
APPROXIMATE = "Such a plan keeps to the limits and its figures are measured, but a better one may exist."
# With fewer periods than this, one bad year decides the ranking, whatever a test says.
FEWEST_PERIODS = 10
# A smaller difference between shortfalls is printed as 0.00.
SAME = 5e-5


def is_exact(status: str) -> bool:
    """Whether a solved plan's status vouches that it is the best of its policy."""
    return status in ("optimal", "fixed")


def compare(own: Estimate, other: Estimate) -> int:
    """−1 if `own` is lower by more than two standard errors of the difference, 1 if higher, else 0.

    The samples are taken as independent. On shared paths, where plans rise and fall together, that
    overstates the noise.
    """
    if own.error is None or other.error is None:
        return 0
    difference = own.value - other.value
    if abs(difference) <= 2 * math.hypot(own.error, other.error) + max(1e-12, 1e-5 * abs(own.value)):
        return 0
    return 1 if difference > 0 else -1


def shortfall_when_missed(score: Score) -> float | None:
    missed = score.shortfall_chance.value
    return score.lpm1.value / missed if missed > 0 else None


def prospects(assessment: Assessment, relative_to: str | None = None, in_money: bool = False) -> list[str]:
    """The probability and size of a shortfall, beside the alternatives'. The goal may be `in_money`."""
    plan, score, scale = assessment.plan, assessment.fresh.score, Scale.of(assessment.plan)
    over, net = words.over(relative_to), "" if plan.cash_flows is None else " after cash flows"
    target = words.goal(plan.target, int(plan.months[-1]), relative_to)
    goal = "the goal" if in_money or scale.unit else f"the target of {target}{net}"
    worst = scale.outcome(score.tail_gain.value)
    tail = (
        f"The worst 5% of paths {scale.either(f'return {worst}{over}{net}', f'end with {worst}')} (95% CVaR)."
    )
    missed = shortfall_when_missed(score)
    if missed is None:
        odds = f"No out-of-sample path of {score.paths:,} misses {goal}. A miss is still possible."
    else:
        odds = (
            f"The probability of missing {goal} is {words.chance(score.shortfall_chance.value)}. The "
            f"shortfall averages {scale.moment(score.lpm1, 1, error=False)}{scale.either(' of wealth', '')} "
            f"over all paths, and {scale.share(missed)} on those that miss."
        )
    if in_money and not plan.target:  # the only aim is to last, which the probability of success tells
        return []
    if plan.margin is not None:
        margin = scale.either(f"{words.number(100 * plan.margin, 2)} points", scale.share(plan.margin))
        odds += (
            " Many plans meet it on every in-sample path. This is the safest of them: its worst such path "
            f"ends {margin} above the target."
        )
    others = {name: each for name, each in assessment.alternatives.items() if name != plan.policy}
    return [
        f"{odds} {tail}",
        *(_against(score, name, each.score, plan.order, over, scale) for name, each in others.items()),
    ]


def _against(own: Score, name: str, other: Score, order: int, over: str, scale: Scale) -> str:
    signs = {words.moment_name(each): compare(own.lpm(each), other.lpm(each)) for each in sorted({1, order})}
    signs["shortfall probability"] = compare(own.shortfall_chance, other.shortfall_chance)
    signs["95% CVaR"] = -compare(own.tail_gain, other.tail_gain)
    better, alike, worse = ([each for each in signs if signs[each] == sign] for sign in (-1, 0, 1))
    worst = scale.outcome(other.tail_gain.value)
    text = (
        f"{words.policy_subject(name)} would miss on {words.chance(other.shortfall_chance.value)} of paths, "
        f"fall {scale.moment(other.lpm1, 1, error=False)} short on average, and "
        f"{scale.either(f'return {worst}{over}', f'end with {worst}')} in the worst 5%."
    )
    sides = (("better", better), ("worse", worse))
    if verdicts := [f"{verdict} on {words.listing(measures)}" for verdict, measures in sides if measures]:
        text += f" The plan does {', but '.join(verdicts)}."
    if alike:
        text += f" On {words.listing(alike)}, the difference is within the sampling noise."
    return text


def separate_periods(runs: Sequence[BacktestRun]) -> int:
    """The most runs of one policy that share no month."""
    found, last = 0, None
    for run in sorted(runs, key=lambda each: each.steps[-1].as_of):
        if last is None or run.start > last:
            found, last = found + 1, run.steps[-1].as_of
    return found


def beyond_noise(summary: PolicySummary, periods: int) -> bool:
    """Whether the shortfall differs from 1/n's: a paired t test at 5%, as if on `periods` separate runs."""
    difference = summary.shortfall_less_equal_weight
    if periods < FEWEST_PERIODS or difference.error is None:
        return False
    noise = stdtrit(periods - 1, 0.975) * difference.error * math.sqrt(summary.starts / periods)
    return bool(abs(difference.value) > max(noise, SAME))


def against_equal_weight(summary: PolicySummary, periods: int, scale: Scale = PERCENT) -> str:
    difference = summary.shortfall_less_equal_weight.value
    if abs(difference) < SAME:
        return "That is the same as 1/n's."
    side = "better" if difference < 0 else "worse"
    size = scale.either(f"{words.number(100 * abs(difference), 2)} points", scale.share(abs(difference)))
    text = f"That is {size} {side} than 1/n's"
    if periods < FEWEST_PERIODS:
        return f"{text}."
    return f"{text}, which is {'beyond' if beyond_noise(summary, periods) else 'within'} the noise."
