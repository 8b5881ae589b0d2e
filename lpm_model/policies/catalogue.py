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

    def plan(self, problem: "Problem") -> "Plan":
        plan: Plan = resolve_name(self.function)(problem)
        return plan


# The keys of a mandate that only some policies heed.
POLICY_KEYS = ("reacts_to", "tie_break", "reluctance_bp", "auto_prefers")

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
        "lpm_model.policies.wealth:wealth_policy", "Wealth policy", "the wealth policy", chases=True
    ),
    "equal_weight": Policy("lpm_model.policies.fixed_mix:equal_weight", "1/n", "1/n", fitted=False),
    "auto": Policy("lpm_model.policies.auto:auto", "Automatic", "the automatic policy", keys=POLICY_KEYS),
    "fixed_mix": Policy("lpm_model.policies.fixed_mix:fixed_mix", "Fixed mix", "the fixed mix", fitted=False),
}


def is_fitted(policy: str) -> bool:
    return policy not in POLICIES or POLICIES[policy].fitted
