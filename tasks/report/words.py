"""Numbers and names as a reader sees them. Shares and gains come in as fractions and go out in percent."""

import math
import unicodedata
from collections.abc import Sequence

from lpm_model.evaluation.measures import Estimate
from lpm_model.policies.catalogue import POLICIES
from lpm_model.policies.plan import Plan
from lpm_model.trading.orders import Order
from tasks.results import Context

NOTHING = "–"
# The label and the phrase of each benchmark that is no policy.
_BENCHMARKS = {
    "hold": ("Do nothing", "doing nothing"),
    "plain_equal_weight": ("Plain 1/n", "plain 1/n"),
    "plain_cash": ("Plain cash", "plain cash"),
    "plain_mix": ("Policy portfolio", "the policy portfolio"),
    "guarded_equal_weight": ("Guarded 1/n", "guarded 1/n"),
}


def policy_label(policy: str) -> str:
    """For a table or a legend."""
    return POLICIES[policy].label if policy in POLICIES else _BENCHMARKS.get(policy, (policy,))[0]


def policy_phrase(policy: str) -> str:
    """For the middle of a sentence."""
    return POLICIES[policy].phrase if policy in POLICIES else _BENCHMARKS.get(policy, (policy,))[-1]


def policy_subject(policy: str) -> str:
    """For the start of a sentence."""
    return "Equal weights (1/n)" if policy == "equal_weight" else capital(policy_phrase(policy))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def number(value: float, decimals: int, signed: bool = False) -> str:
    """With a true minus sign, and no sign on what rounds to zero."""
    digits = f"{abs(value):,.{decimals}f}"
    if not digits.strip("0."):
        return digits
    return ("−" if value < 0 else "+" if signed else "") + digits


def percent(share: float, decimals: int = 1, signed: bool = False) -> str:
    return number(100 * share, decimals, signed) + "%"


def growth(gain: float, decimals: int = 1) -> str:
    """A gross gain as a return: 1.08 is +8.0%."""
    return percent(gain - 1, decimals, signed=True)


def target_return(target: float) -> str:
    """A target as a return, with no more digits than it has: 1.08 is +8%."""
    return number(100 * (target - 1), 3, signed=True).rstrip("0").rstrip(".") + "%"


def over(relative_to: str | None) -> str:
    """What follows a return that is counted against a series."""
    return f" over {relative_to}" if relative_to else ""


def goal(target: float, months: int, relative_to: str | None) -> str:
    """Such as `+8% over 12 months`, or `Cash +3% over 12 months`."""
    return f"{relative_to or ''} {target_return(target)} over {span(months)}".lstrip()


def has_goal_in_money(context: Context) -> bool:
    return context.planning is not None and context.planning.goal_in_money


def relative_note(context: Context) -> str:
    """How to read figures that are counted against a series, which `{series}` stands for."""
    plain = listing(["Orders", "today's wealth", *["the floor"] * context.has_floor, "the assumed returns"])
    if has_goal_in_money(context):
        return f"Later sums are divided by what {{series}} gains on their path. {plain} are in money."
    return f"A return of +3% is 3% more than {{series}} gains on the same path. {plain} are in money."


def aim(target: float, context: Context) -> str:
    """Such as `a target of +8%`; or `the goal`, where the mandate states that in money."""
    if context.planning and context.planning.only_lasting:
        return "the aim that the money lasts"
    return "the goal" if has_goal_in_money(context) else f"a target of {target_return(target)}"


def span(months: int) -> str:
    """In months, or beyond three years in years."""
    return count(months, "month") if months <= 36 else f"{months / 12:.3g} years"


def rounded(amount: float) -> str:
    """To three digits, which is more than is known of it."""
    return number(value := float(f"{amount:.3g}"), 0 if abs(value) >= 100 or not value else 3)


def chance(share: float) -> str:
    """Never rounded to none or to all."""
    if 0 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1 else percent(share)


def money(amount: float, wealth: float, exact: bool = False, signed: bool = False) -> str:
    """To the precision that suits a portfolio of `wealth`; `exact` is that of its orders."""
    decimals = 2 if wealth >= 500 else 6 - math.floor(math.log10(wealth))  # a small one may be in weights
    return number(amount, decimals if exact else decimals - 2, signed)


def in_its_currency(order: Order) -> str:
    """Nothing for an order in the user's own currency, or for no order."""
    local = order.local
    return f"{number(local.amount, 2)} {local.currency}" if local and local.amount else ""


def _with_error(text: str, error: float | None, decimals: int, scale: float = 100.0) -> str:
    return text if error is None else f"{text} ± {number(scale * error, decimals)}"


def share_estimate(estimate: Estimate, signed: bool = False) -> str:
    return _with_error(percent(estimate.value, 2, signed), estimate.error, 2)


def chance_estimate(estimate: Estimate) -> str:
    return _with_error(chance(estimate.value), estimate.error, 1)


def growth_estimate(estimate: Estimate) -> str:
    return _with_error(growth(estimate.value, 2), estimate.error, 2)


def moment(estimate: Estimate, order: int, error: bool = True) -> str:
    """An LPM in percent of wealth, or for order 2 in squared percent. Small ones keep two digits."""
    if not order:
        return chance_estimate(estimate) if error else chance(estimate.value)
    scale = 100.0**order
    value = scale * estimate.value
    decimals = min(4, max(2, 1 - math.floor(math.log10(value)))) if value >= 5e-5 else 2
    text = number(value, decimals) + ("%" if order == 1 else "")
    return _with_error(text, estimate.error if error else None, decimals, scale)


def moment_name(order: int) -> str:
    return ("shortfall probability", "mean shortfall", "mean squared shortfall")[order]


def objective_name(plan: Plan) -> str:
    return (
        "shortfall in spending and final wealth"
        if plan.counts_spending and plan.order
        else moment_name(plan.order)
    )


def moment_heading(order: int) -> str:
    return ("LPM₀, %", "LPM₁, % of wealth", "LPM₂, (% of wealth)²")[order]


def count(amount: int, noun: str, plural: str | None = None) -> str:
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def listing(items: Sequence[str], most: int | None = None) -> str:
    """`a, b and c`; beyond `most` items, the rest are counted."""
    if most is not None and len(items) > most + 1:
        items = [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def letters(text: str) -> float:
    """The width of `text`, in letters."""
    return sum(
        1.8 if unicodedata.east_asian_width(each) in "WF" else 1.25 if each.isupper() else 1 for each in text
    )


def short(name: str, most: int = 26) -> str:
    """A name on one line. A long one loses its middle, since share classes differ at the end."""
    text = " ".join("".join(each if each.isprintable() else " " for each in name).split())
    if letters(text) <= most:
        return text
    head, tail = text[:most], text[-(most // 3) :]
    while letters(head + tail) > most - 1:
        head = head[:-1]
    return f"{head}…{tail}"
