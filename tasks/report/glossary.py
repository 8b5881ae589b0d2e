"""The standard terms of a report. Each is explained once, under the part in which it first appears."""

import re
from collections.abc import Sequence

# By the pattern that finds it: the term, and what it means.
_TERMS = {
    "policy portfolio": ("Policy portfolio", "the mandate's mix, held at constant weights as the benchmark"),
    "1/n": ("1/n", "equal weights in every asset"),
    "probability of success": ("Probability of success", "the chance that every withdrawal is paid in full"),
    r"(of a|real|later|typical) cut": ("Cut", "a year whose real spending is below the stated amount"),
    "shortfall probability": ("Shortfall probability", "the chance of ending below the target"),
    "mean shortfall|LPM₁": (
        "Mean shortfall (LPM₁)",
        "how far wealth ends below the target, averaged over all paths, with zero for those that reach it",
    ),
    "LPM₂": ("LPM₂", "the mean squared shortfall, which weighs large misses more"),
    "CVaR": (
        "CVaR",
        "conditional value at risk, the mean outcome of the worst paths; at 95%, of the worst 5%",
    ),
    "tracking error": ("Tracking error", "the yearly volatility of the difference from the policy portfolio"),
    "turnover": (
        "Turnover",
        "half of all the changes in weight, which is the share of wealth that changes hands",
    ),
    "drawdown": ("Drawdown", "the fall from the highest wealth so far"),
    "out-of-sample|in-sample": (
        "Out-of-sample",
        "on simulated paths that the plan was not fitted to; in-sample is on those that it was, and "
        "tends to flatter it",
    ),
    "look-back": ("Look-back", "the stretch of history that the scenarios are estimated from"),
    r"seeds?\b": ("Seed", "the start of the random numbers; another gives other paths from the same model"),
    "shadow price": ("Shadow price", "what a slightly looser limit would save"),
    "time-weighted": ("Time-weighted return", "the periods' returns compounded, which no cash flow moves"),
    "money-weighted": (
        "Money-weighted return",
        "the internal rate of return, which counts each period by the money that was in it",
    ),
}


def first_uses(texts: Sequence[str]) -> list[list[tuple[str, str]]]:
    """For each of a page's parts, in order, the terms that no earlier one has."""
    found: list[list[tuple[str, str]]] = [[] for _ in texts]
    for pattern, entry in _TERMS.items():
        uses = (
            own
            for own, text in zip(found, texts, strict=True)
            if re.search(rf"\b(?:{pattern})", text, re.IGNORECASE)
        )
        next(uses, []).append(entry)
    return found
