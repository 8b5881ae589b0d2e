"""Every policy, by the name that a mandate gives it. Importing this loads no numerical library."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lpm_model.policies.plan import Plan
    from lpm_model.problem import Problem


@dataclass(frozen=True)
class Policy:
    function: str  # from a `Problem` to a `Plan`, as "module:function"
    label: str  # for a table or a legend
    phrase: str  # for the middle of a sentence
    fitted: bool = True  # its weights depend on the paths, so its figures in sample flatter it
    chases: bool = False  # it takes more risk when it is behind its target
    keys: tuple[str, ...] = ()  # of `POLICY_KEYS`, those that it heeds
    plans_for: tuple[str, ...] = ()  # of `NEEDS_STATES`

    def plan(self, problem: "Problem") -> "Plan":
        plan: Plan = resolve_name(self.function)(problem)
        return plan


# The keys of a mandate that only some policies heed.
POLICY_KEYS = ("reacts_to", "tie_break", "reluctance_bp", "auto_prefers")

# What no convex problem can state, and why.
NEEDS_STATES = {
    "order": "order = 0 minimises a probability, which is not convex in the trades",
    "lives": "a death changes the cash flows, and the trades must follow it",
    "spending": "optimised spending is chosen by the wealth on each path",
}

# Reports give colours in this order.
POLICIES = {
    "open_loop": Policy(
        "lpm_model.policies.affine:open_loop",
        "Open loop",
        "the open-loop policy",
        keys=("tie_break", "reluctance_bp"),
    ),
    "affine": Policy(
        "lpm_model.policies.affine:affine",
        "Affine",
        "the affine policy",
        keys=("reacts_to", "tie_break", "reluctance_bp"),
    ),
    "wealth": Policy(
        "lpm_model.policies.wealth:wealth_policy",
        "Wealth policy",
        "the wealth policy",
        chases=True,
        plans_for=tuple(NEEDS_STATES),
    ),
    "equal_weight": Policy("lpm_model.policies.fixed_mix:equal_weight", "1/n", "1/n", fitted=False),
    "auto": Policy(
        "lpm_model.policies.auto:auto",
        "Automatic",
        "the automatic policy",
        keys=POLICY_KEYS,
        plans_for=tuple(NEEDS_STATES),
    ),
    "fixed_mix": Policy("lpm_model.policies.fixed_mix:fixed_mix", "Fixed mix", "the fixed mix", fitted=False),
    "best_mix": Policy(
        "lpm_model.policies.best_mix:best_mix",
        "Best mix",
        "the best constant mix",
        plans_for=("lives", "spending"),
    ),
}


def is_fitted(policy: str) -> bool:
    return policy not in POLICIES or POLICIES[policy].fitted


def plans_for(policy: str, need: str) -> bool:
    """A policy that is not fitted has nothing to plan, and is only measured."""
    return need in POLICIES[policy].plans_for or not POLICIES[policy].fitted


def refusal(policy: str, need: str) -> str:
    """`need` is one of `NEEDS_STATES`."""
    return (
        f'{POLICIES[policy].phrase.capitalize()} cannot be used: {NEEDS_STATES[need]}. Set policy = "wealth".'
    )
