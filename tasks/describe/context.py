"""A run's assumptions in words, for its report and for `lpm check`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lpm_model.evaluation.expectations import Expectations, expectations
from lpm_model.oracles.catalogue import ORACLES
from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.sampler import Sampler
from lpm_model.policies.catalogue import POLICIES
from lpm_model.portfolio.strategies import Strategy
from lpm_model.problem.limits import Limits
from storage.months import months_between
from storage.provenance import code_version
from storage.records.decisions import Decision
from tasks.describe import plan_terms
from tasks.describe.goal import solved_for
from tasks.prepare.decision import DecisionInputs
from tasks.prepare.mandate.setup import Setup
from tasks.results import Context, Planning


@dataclass(frozen=True)
class Origin:
    """How a run came about."""

    command: str  # that repeats it
    synthetic: bool  # the data is the demo's


def rebalance_context(month: DecisionInputs, decision: Decision, origin: Origin) -> Context:
    return decision_context(month.setup, month.recipe, decision, origin)


def decision_context(setup: Setup, recipe: Recipe, decision: Decision, origin: Origin) -> Context:
    plan = decision.assessment.plan
    target = f", target γ = {plan.target:.4f}" if decision.situation.wealth else ""
    leading = {
        "Horizon": f"{plan.months[-1]} months ahead{target}, LPM{plan.order}",
        "Holdings": f"from {decision.holdings_source}",
        "Floor": floor_in_words(setup),
        **policies_in_words(setup, [setup.mandate.policy], plan.choice),
    }
    if setup.scoring.in_money:
        leading["Solved for"] = solved_for(setup, decision.situation, plan)
    start = setup.mandate.start
    elapsed = months_between(start, decision.as_of) if start else 0
    context = context_of(setup, recipe, leading, decision.warnings, origin, elapsed)
    planning = context.planning and replace(context.planning, outside=decision.situation.outside)
    bands = _bands(setup, setup.strategy.around(decision.situation), decision.situation.step)
    return replace(context, planning=planning, bands=bands)


def _bands(setup: Setup, strategy: Strategy, step: int = 0) -> tuple[tuple[float, float], ...] | None:
    if not setup.mandate.limits.band:
        return None
    limits = strategy.terms.todays_polytope(step)
    return tuple(zip(limits.low[0].tolist(), limits.high[0].clip(max=1).tolist(), strict=True))


def context_of(
    setup: Setup,
    recipe: Recipe | None,
    leading: Mapping[str, str],
    warnings: Iterable[str],
    origin: Origin,
    elapsed: int = 0,
    target_rule: str | None = None,
) -> Context:
    """`leading` are the assumptions that only one kind of run has.

    `elapsed` is the months since the start, and `target_rule` is the run's, if that is not the mandate's.
    """
    mandate = setup.mandate
    data = recipe and f"{recipe.data_span} (for {recipe.as_of}); data version {setup.data.version}"
    costs = f"{_by_asset(mandate.costs_bp)} basis points of the value traded"
    if setup.strategy.terms.cash is not None and mandate.cash not in mandate.costs_bp:
        costs += f", and none on {mandate.cash}"
    assumptions = {
        **leading,
        **plan_terms.plan_in_words(mandate, target_rule),
        "Data": data or f"data version {setup.data.version}",
        "Scenarios": _scenarios(setup),
        **_returns(setup, recipe),
        **plan_terms.long_run_in_words(recipe),
        **plan_terms.currencies_in_words(setup.data),
        "Limits": _limits(setup),
        "Costs": costs if setup.strategy.terms.costs.any() else "none",
        "Code": code_version(),
    }
    planning = Planning(
        mandate.prices,
        None if mandate.first_age is None else mandate.first_age + elapsed / 12,
        mandate.target is None,
        mandate.target_wealth == 0,
        lives=len(mandate.lives),
        spends_every=mandate.spending.every if mandate.spending else None,
    )
    once = tuple(dict.fromkeys(warnings))
    return Context(
        name=mandate.name,
        assets=setup.data.columns.assets,
        assumptions=assumptions,
        warnings=once,
        command=origin.command,
        synthetic=origin.synthetic,
        relative_to=mandate.relative_to,
        expectations=_expectations(setup, recipe) if recipe else None,
        planning=planning if setup.scoring.in_money else None,
        has_floor=bool(mandate.floor),
        mix=None if setup.strategy.mix is None else tuple(setup.strategy.mix.tolist()),
        bands=_bands(setup, setup.strategy),
    )


def _expectations(setup: Setup, recipe: Recipe) -> Expectations:
    return expectations(Sampler(recipe, setup.data.supplied), setup.strategy.terms.polytope(recipe.periods))


def _returns(setup: Setup, recipe: Recipe | None) -> dict[str, str]:
    """How returns are counted and assumed, where that is not the paper's way."""
    mandate, found = setup.mandate, {}
    if name := mandate.relative_to:
        floor = "; the floor is in money" if mandate.floor else ""
        found["Relative"] = f"gains and shortfalls are counted against {name}{floor}"
    if recipe and recipe.assumptions:
        found["Returns"] = plan_terms.assumptions_in_words(mandate, recipe.assumptions, recipe.steps_per_year)
    if stated := setup.data.stated:
        found["Returns"] = (
            f"the {'geometric' if stated.geometric else 'arithmetic'} returns, volatilities and correlations "
            f"of {mandate.terms()['scenarios']['assumptions']}"
        )
    if mandate.mix:
        found["Mix"] = mix_in_words(mandate.mix)
    return found


def mix_in_words(mix: Mapping[str, float]) -> str:
    return ", ".join(f"{asset} {100 * weight:.4g}%" for asset, weight in mix.items() if weight)


def policies_in_words(setup: Setup, policies: Sequence[str], choice: str | None = None) -> dict[str, str]:
    """The keys of the method that are not the paper's. `choice` is what "auto" said, once it has run."""
    mandate, parts = setup.mandate, []
    used = {setup.expected_policy(policy) for policy in policies}
    if mandate.preset:
        parts.append(f'The preset is "{mandate.preset}".')
    if "auto" in policies:
        parts.append(choice or setup.expected_choice.sentence)
    reacts_to = mandate.reacts_to or ("assets" if "affine" in policies else "portfolio")
    if "affine" in used and reacts_to == "portfolio":
        parts.append("Later trades react to one reference portfolio.")
    if mandate.tie_break == "safest" and any("tie_break" in POLICIES[policy].keys for policy in used):
        parts.append("Ties go to the safest plan, then to the least trading.")
    if mandate.reluctance_bp and any("reluctance_bp" in POLICIES[policy].keys for policy in used):
        parts.append(f"A trade must also gain {mandate.reluctance_bp:g} bp beyond its cost.")
    if mandate.estimation_risk:
        parts.append(f"Each asset has an estimation risk of {mandate.estimation_risk:.0%} a year.")
    if mandate.upside:
        parts.append(f"It minimises the LPM less {mandate.upside:g} × the mean gain. Savings count both.")
    return {"Method": " ".join(parts)} if parts else {}


def holdings_in_words(setup: Setup) -> dict[str, str]:
    """Those that a sweep or a backtest starts from, if they are in money."""
    account = setup.account
    return {"Holdings": f"{account.holdings.sum():,.2f}, from {account.source}"} if account.stated else {}


def floor_in_words(setup: Setup) -> str:
    mandate = setup.mandate
    if mandate.floor is None:
        return "none"
    how = ", as a limit within the plan" if mandate.floor_method == "limit" else ""
    given, times = (
        mandate.scenarios,
        f"{mandate.floor_multiple:g} times " if mandate.floor_multiple > 1 else "",
    )
    crashes = " or in a standard crash" if given.long_run_model or given.assumptions else ""
    return (
        f"{mandate.floor:.0%} of the wealth at the horizon's start, against {times}the portfolio's worst "
        f"month in the look-back{crashes}{how}"
    )


def _scenarios(setup: Setup) -> str:
    given = setup.mandate.scenarios
    in_words = f" ({ORACLES[given.oracle].phrase})" if given.oracle in ORACLES else ""
    parts = [
        f"scenario model {given.oracle}{in_words}",
        f"{given.paths:,}{' matched' if given.sampling == 'matched' else ''} paths",
        f"seed {given.seed}",
    ]
    if setup.data.supplied is None:
        parts.append(f"{setup.mandate.validation.paths:,} out-of-sample paths")
        if setup.data.frequency == "weekly":
            parts.append(f"{given.weeks_per_year} weeks a year")
    parts += [f"stress {each.name} with probability {each.probability:g}" for each in given.stress]
    parts += [
        f"{asset} expected to {'compound at' if given.returns_are == 'geometric' else 'return'} {view:.2%} a "
        "year"
        for asset, view in given.views.items()
    ]
    if setup.mandate.ridge:
        parts.append(f"ridge {setup.mandate.ridge:g}")
    return ", ".join(parts)


def _by_asset(table: Mapping[str, Any]) -> str:
    if list(table) == ["*"]:
        return _value(table["*"])
    named = [f"{asset} {_value(value)}" for asset, value in table.items() if asset != "*"]
    return ", ".join(named + ([f"others {_value(table['*'])}"] if "*" in table else []))


def _value(value: Any) -> str:
    return f"{value[0]:g} to {value[-1]:g} by month" if isinstance(value, list) else f"{value:g}"


def _limits(setup: Setup) -> str:
    limits = setup.mandate.limits
    parts = [f"minimum weight: {_by_asset(limits.min_weight)}" if limits.min_weight else "long only"]
    if limits.max_weight:
        parts.append(f"maximum weight: {_by_asset(limits.max_weight)}")
    bands = [(group.name, group.min_weight, group.max_weight) for group in limits.groups]
    for name, low, high in bands + [(row.name, row.low, row.high) for row in limits.linear]:
        parts += [f"{name} {sign} {_value(at)}" for sign, at in (("≥", low), ("≤", high)) if at is not None]
    if limits.max_turnover is not None:
        parts.append(f"turnover ≤ {limits.max_turnover:g} a month")
    if limits.band:
        parts.append(f"bands around the policy portfolio: {_by_asset(limits.band)}")
    if limits.max_tracking_error:
        parts.append(f"tracking error ≤ {100 * limits.max_tracking_error:g}% a year")
    if limits.max_cvar is not None:
        parts.append(f"{100 * (limits.cvar_level or Limits.cvar_level):g}% CVaR ≤ {100 * limits.max_cvar:g}%")
    for fund in setup.mandate.commitments:
        parts.append(f"{fund.asset} is never traded, and has {fund.unfunded:,.0f} unfunded")
    rules = setup.mandate.book
    for verb, names in (("sold", rules.no_sell), ("bought", rules.no_buy)):
        if names:
            parts.append(f"{', '.join(names)} may not be {verb}")
    return "; ".join(parts)
