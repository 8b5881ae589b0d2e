"""A run's assumptions in words, for its report and for `lpm check`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lpm_model.evaluation.expectations import Expectations, expectations
from lpm_model.oracles.catalogue import ORACLES
from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.sampler import Sampler
from lpm_model.policies.catalogue import POLICIES
from storage.months import months_between
from storage.provenance import code_version
from storage.records.decisions import Decision
from tasks.prepare.assumptions import assumptions_in_words
from tasks.prepare.cautions import left_out
from tasks.prepare.grid import Grid
from tasks.prepare.limits import polytope_for
from tasks.prepare.month import Month
from tasks.prepare.policies import auto_choice, chosen
from tasks.prepare.starts import Trial
from tasks.prepare.universe import Universe
from tasks.record.plan_terms import currencies_in_words, long_run_in_words, moved_dates, plan_in_words
from tasks.results import Context, Planning


@dataclass(frozen=True)
class Origin:
    """How a run came about."""

    command: str  # that repeats it
    synthetic: bool  # the data is the demo's


def rebalance_context(month: Month, decision: Decision, origin: Origin) -> Context:
    plan = decision.assessment.plan
    leading = {
        "Horizon": f"{plan.months[-1]} months ahead, target γ = {plan.target:.4f}, LPM{plan.order}",
        "Holdings": f"from {decision.holdings_source}",
        "Floor": floor_in_words(month.universe),
        **policies_in_words(month.universe, [month.universe.mandate.policy], plan.choice),
    }
    start = month.universe.mandate.start
    elapsed = months_between(start, decision.as_of) if start else 0
    return context_of(month.universe, month.recipe, leading, decision.warnings, origin, elapsed)


def sweep_context(grid: Grid, warnings: Iterable[str], origin: Origin) -> Context:
    mandate, sampler = grid.universe.mandate, grid.drawn[-1].sampler
    leading = {"Horizon": f"{mandate.horizon} months"} | policies_in_words(grid.universe, grid.policies)
    if mandate.floor is not None:
        leading["Floor"] = "not applied: it acts on real trades, in rebalancing and backtests"
    leading |= moved_dates(mandate)
    warnings = [*warnings, *left_out(grid.universe)]
    return context_of(grid.universe, sampler.recipe if sampler else None, leading, warnings, origin)


def backtest_context(trial: Trial, warnings: Iterable[str], origin: Origin) -> Context:
    mandate, horizon, first = trial.universe.mandate, trial.horizon, trial.months[trial.starts[0]][0].recipe
    leading = {
        "Horizon": f"{horizon.months} months, {horizon.mode}; each run lasts {trial.length} months",
        "Target": f"γ = {horizon.target:g}, LPM{mandate.order}, target rule {horizon.target_rule}",
        "Floor": floor_in_words(trial.universe),
        **policies_in_words(trial.universe, trial.policies),
        "Test draws": f"{mandate.backtest.draws:,} fresh outcomes of each month",
    }
    if mandate.plans_ahead:
        del leading["Test draws"]
        every = mandate.backtest.decide_every
        leading["Target"] = f"LPM{mandate.order}" + f", target rule {horizon.target_rule}" * bool(
            mandate.target
        )
        leading["Decisions"] = f"every {every} months" if every > 1 else "every month"
        leading |= moved_dates(mandate)
    warnings = [*warnings, *left_out(trial.universe)]
    return context_of(trial.universe, first if isinstance(first, Recipe) else None, leading, warnings, origin)


def context_of(
    universe: Universe,
    recipe: Recipe | None,
    leading: Mapping[str, str],
    warnings: Iterable[str],
    origin: Origin,
    elapsed: int = 0,
) -> Context:
    """`leading` are the assumptions that only one kind of run has.

    `elapsed` is the months since the start.
    """
    mandate = universe.mandate
    data = recipe and f"{recipe.data_span} (for {recipe.as_of}); data version {universe.data_version}"
    costs = f"{_by_asset(mandate.costs_bp)} basis points of the value traded"
    costs += f", and none on {mandate.cash}" * (
        universe.settling is not None and mandate.cash not in mandate.costs_bp
    )
    assumptions = {
        **leading,
        **plan_in_words(mandate),
        "Data": data or f"data version {universe.data_version}",
        "Scenarios": _scenarios(universe),
        **_returns(universe, recipe),
        **long_run_in_words(recipe),
        **currencies_in_words(universe),
        "Limits": _limits(universe),
        "Costs": costs if universe.costs.any() else "none",
        "Code": code_version(),
    }
    age = None if mandate.age is None else mandate.age + elapsed / 12
    planning = Planning(mandate.prices, age, mandate.target is None, mandate.target_wealth == 0)
    once = tuple(dict.fromkeys(warnings))
    return Context(
        name=mandate.name,
        assets=universe.assets,
        assumptions=assumptions,
        warnings=once,
        command=origin.command,
        synthetic=origin.synthetic,
        relative_to=mandate.relative_to,
        expectations=_expectations(universe, recipe) if recipe else None,
        planning=planning if mandate.plans_ahead else None,
    )


def _expectations(universe: Universe, recipe: Recipe) -> Expectations:
    return expectations(Sampler(recipe, universe.supplied), polytope_for(universe, recipe.periods))


def _returns(universe: Universe, recipe: Recipe | None) -> dict[str, str]:
    """How returns are counted and assumed, where that is not the paper's way."""
    mandate, found = universe.mandate, {}
    if name := mandate.relative_to:
        found["Relative"] = f"targets, gains and shortfalls are counted against {name}; the floor is in money"
    if recipe and recipe.assumptions:
        found["Returns"] = assumptions_in_words(mandate, recipe.assumptions)
    if mandate.mix:
        found["Mix"] = ", ".join(f"{asset} {100 * weight:g}%" for asset, weight in mandate.mix.items())
    return found


def policies_in_words(
    universe: Universe, policies: Sequence[str], choice: str | None = None
) -> dict[str, str]:
    """The keys of the method that are not the paper's. `choice` is what "auto" said, once it has run."""
    mandate, parts = universe.mandate, []
    used = {chosen(universe, policy) for policy in policies}
    if mandate.preset:
        parts.append(f'The preset is "{mandate.preset}".')
    if "auto" in policies:
        parts.append(choice or auto_choice(universe).sentence)
    reacts_to = mandate.reacts_to or ("assets" if "affine" in policies else "portfolio")
    if "affine" in used and reacts_to == "portfolio":
        parts.append("Later trades react to one reference portfolio.")
    if mandate.tie_break == "safest" and any("tie_break" in POLICIES[policy].keys for policy in used):
        parts.append("Ties go to the safest plan, then to the least trading.")
    if mandate.reluctance_bp and any("reluctance_bp" in POLICIES[policy].keys for policy in used):
        parts.append(f"A trade must also gain {mandate.reluctance_bp:g} bp beyond its cost.")
    if mandate.upside:
        parts.append(
            f"It minimises the LPM less {mandate.upside:g} times the mean final gain, and savings count both."
        )
    return {"Method": " ".join(parts)} if parts else {}


def floor_in_words(universe: Universe) -> str:
    mandate = universe.mandate
    if mandate.floor is None:
        return "none"
    return (
        f"{mandate.floor:.0%} of the wealth at the horizon's start, against {mandate.floor_multiple:g} times "
        "the portfolio's worst month in the look-back"
        + ", as a limit within the plan"
        * (mandate.floor_method == "limit")
    )


def _scenarios(universe: Universe) -> str:
    given = universe.mandate.scenarios
    in_words = f" ({ORACLES[given.oracle].phrase})" if given.oracle in ORACLES else ""
    parts = [
        f"oracle {given.oracle}{in_words}",
        f"{given.paths:,}{' matched' * (given.sampling == 'matched')} paths",
        f"seed {given.seed}",
    ]
    if universe.supplied is None:
        parts.append(f"{universe.mandate.validation.paths:,} fresh paths")
        parts += [f"{given.weeks_per_year} weeks a year"] * (universe.frequency == "weekly")
    parts += [f"stress {each.name} with probability {each.probability:g}" for each in given.stress]
    parts += [f"{asset} expected to return {view:.2%} a year" for asset, view in given.views.items()]
    parts += [f"ridge {universe.mandate.ridge:g}"] * (universe.mandate.ridge > 0)
    return ", ".join(parts)


def _by_asset(table: Mapping[str, Any]) -> str:
    if list(table) == ["*"]:
        return _value(table["*"])
    named = [f"{asset} {_value(value)}" for asset, value in table.items() if asset != "*"]
    return ", ".join(named + ([f"others {_value(table['*'])}"] if "*" in table else []))


def _value(value: Any) -> str:
    return f"{value[0]:g} to {value[-1]:g} by month" if isinstance(value, list) else f"{value:g}"


def _limits(universe: Universe) -> str:
    limits = universe.mandate.limits
    parts = [f"minimum weight: {_by_asset(limits.min_weight)}" if limits.min_weight else "long only"]
    if limits.max_weight:
        parts.append(f"maximum weight: {_by_asset(limits.max_weight)}")
    bands = [(group.name, group.min_weight, group.max_weight) for group in limits.groups]
    for name, low, high in bands + [(row.name, row.low, row.high) for row in limits.linear]:
        parts += [
            f"{name} {sign} {_value(bound)}" for sign, bound in (("≥", low), ("≤", high)) if bound is not None
        ]
    if limits.max_turnover is not None:
        parts.append(f"turnover ≤ {limits.max_turnover:g} a month")
    rules = universe.mandate.book
    for verb, names in (("sold", rules.no_sell), ("bought", rules.no_buy)):
        parts += [f"{', '.join(names)} may not be {verb}"] * bool(names)
    return "; ".join(parts)
