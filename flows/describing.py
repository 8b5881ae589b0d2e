"""A mandate in words for reports, and as params for MLflow."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from flows.setting import Setting
from lpm_model.oracles.recipe import Recipe
from storage.decisions import Decision
from storage.provenance import code_version
from storage.workspace import Workspace
from tasks.results import Context

_OPTIONS = {
    ("sweep", "dates"): "--dates",
    ("sweep", "targets"): "--targets",
    ("sweep", "orders"): "--orders",
    ("sweep", "policies"): "--policies",
    ("backtest", "starts"): "--starts",
    ("backtest", "policies"): "--policies",
    ("backtest", "mode"): "--mode",
    ("scenarios", "paths"): "--paths",
    ("holdings_file", ""): "--holdings",
}


def params(setting: Setting) -> dict[str, Any]:
    """The mandate, one param for each key that is set, with the versions of the data and the code."""
    flat: dict[str, Any] = {}
    for key, value in setting.mandate.terms().items():
        nested = key in ("scenarios", "validation", "limits")
        flat |= {f"{key}.{name}": item for name, item in value.items()} if nested else {key: value}
    flat = {key: value for key, value in flat.items() if value not in ({}, [])}
    return flat | {
        "assets": setting.assets,
        "data_version": setting.data_version,
        "code_version": code_version(),
    }


def command(
    verb: str,
    mandate: str | Mapping[str, Any],
    workspace: Workspace,
    overrides: Mapping[str, Any],
    *more: str,
) -> str:
    """The command line that repeats a run, or the Python call where no command line can."""
    pairs = [
        ((table, key), value)
        for table, keys in overrides.items()
        for key, value in (keys.items() if isinstance(keys, Mapping) else [("", keys)])
        if table != "compute"
    ]
    if not isinstance(mandate, str) or any(key not in _OPTIONS for key, _ in pairs):
        shown = {key: value for key, value in overrides.items() if key not in ("compute", "data")}
        source = repr(mandate) if isinstance(mandate, str) else "mandate"
        return f"flows.run_{verb}({source}, {str(workspace.root)!r}, **{shown!r})"
    words = ["lpm", verb, mandate, *more]
    for key, value in pairs:
        words += [_OPTIONS[key], ",".join(map(str, value)) if isinstance(value, list) else str(value)]
    return shlex.join([*words, "--workspace", str(workspace.root)])


def reproduce_command(decision: Decision, workspace: Workspace) -> str:
    words = [decision.name, "--month", decision.month, "--revision", str(decision.revision)]
    return shlex.join(["lpm", "reproduce", *words, "--workspace", str(workspace.root)])


def cautions(setting: Setting, policies: Sequence[str], target_rule: str, first_date: date) -> list[str]:
    """Warnings that follow from the mandate alone."""
    found = []
    if setting.mandate.floor is None and ("wealth" in policies or target_rule == "remaining"):
        chaser = "The wealth policy" if "wealth" in policies else 'target_rule = "remaining"'
        found.append(
            f"{chaser} takes more risk when it is behind its target, and a real crash can be worse than any "
            "month in the look-back. Set a floor, such as floor = 0.9."
        )
    found += [
        f"The stress {stress.name!r} ({stress.period}) is left out of decisions made before it was over."
        for stress in setting.stresses_ahead(first_date)
    ]
    return found


def context(
    setting: Setting,
    workspace: Workspace,
    recipe: Recipe | None,
    extra: Mapping[str, str],
    warnings: Iterable[str],
    repeat: str,
) -> Context:
    mandate = setting.mandate
    assumptions = {
        **extra,
        "Data": f"{recipe.data_span} (for {recipe.as_of}); data version {setting.data_version}"
        if recipe
        else "none",
        "Scenarios": _scenarios(setting),
        "Limits": _limits(setting),
        "Costs": f"{_by_asset(mandate.costs_bp)} basis points of the value traded"
        if setting.costs.any()
        else "none",
        "Code": code_version(),
    }
    synthetic = workspace.synthetic_mark.exists()
    return Context(
        mandate.name, setting.assets, assumptions, tuple(dict.fromkeys(warnings)), repeat, synthetic
    )


def floor_in_words(setting: Setting) -> str:
    mandate = setting.mandate
    if mandate.floor is None:
        return "none"
    return (
        f"{mandate.floor:.0%} of the wealth at the horizon's start, against {mandate.floor_multiple:g} times "
        "the portfolio's worst month in the look-back"
    )


def _scenarios(setting: Setting) -> str:
    given = setting.mandate.scenarios
    parts = [f"oracle {given.oracle}", f"{given.paths:,} paths", f"seed {given.seed}"]
    if setting.supplied is None:
        parts.append(f"{setting.mandate.validation.paths:,} fresh paths")
        parts += [f"{given.weeks_per_year} weeks a year"] * (setting.frequency == "weekly")
    parts += [f"stress {each.name} with probability {each.probability:g}" for each in given.stress]
    parts += [f"{asset} expected to return {view:.2%} a year" for asset, view in given.views.items()]
    parts += [f"ridge {setting.mandate.ridge:g}"] * (setting.mandate.ridge > 0)
    return ", ".join(parts)


def _by_asset(table: Mapping[str, Any]) -> str:
    if list(table) == ["*"]:
        return _value(table["*"])
    named = [f"{asset} {_value(value)}" for asset, value in table.items() if asset != "*"]
    return ", ".join(named + ([f"others {_value(table['*'])}"] if "*" in table else []))


def _value(value: Any) -> str:
    return f"{value[0]:g} to {value[-1]:g} by month" if isinstance(value, list) else f"{value:g}"


def _limits(setting: Setting) -> str:
    limits = setting.mandate.limits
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
    return "; ".join(parts)
