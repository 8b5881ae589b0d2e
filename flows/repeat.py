"""The command that repeats a run, for its report."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from storage.records.decisions import Decision
from storage.shell import command_line
from storage.workspace import Workspace
from tasks.prepare.accounting.payments import Declared

_OPTIONS = {("sweep", key): f"--{key}" for key in ("dates", "targets", "orders", "policies", "payments")}
_OPTIONS |= {("backtest", key): f"--{key}" for key in ("starts", "policies", "mode")}
_OPTIONS |= {("sweep", "confidence"): "--confidence", ("scenarios", "paths"): "--paths"}
_OPTIONS |= {("sweep", key): f"--{key}" for key in ("upsides", "rules", "rates")}
_OPTIONS |= {("sweep", "cash_flow"): "--cash-flow", ("sweep", "retirement_ages"): "--retirement-ages"}
_OPTIONS |= {("holdings_file", ""): "--holdings"}


def command(
    verb: str,
    mandate: str | Mapping[str, Any],
    workspace: Workspace,
    overrides: Mapping[str, Any] | None,
    *more: str,
) -> str:
    """The command line that repeats a run, or the Python call where no command line can."""
    overrides = overrides or {}
    pairs = [
        ((table, key), value)
        for table, keys in overrides.items()
        for key, value in (keys.items() if isinstance(keys, Mapping) else [("", keys)])
        if table not in ("compute", "notify")
    ]
    if not isinstance(mandate, str) or any(key not in _OPTIONS for key, _ in pairs):
        shown = {key: value for key, value in overrides.items() if key not in ("compute", "data", "notify")}
        source = repr(mandate) if isinstance(mandate, str) else "mandate"
        return f"flows.run_{verb}({source}, {str(workspace.root)!r}, **{shown!r})"
    words = ["lpm", verb, mandate, *more]
    for key, value in pairs:
        words += [_OPTIONS[key], ",".join(map(str, value)) if isinstance(value, list) else str(value)]
    return command_line([*words, "--workspace", str(workspace.root)])


def compare_command(
    mandates: Sequence[str | Mapping[str, Any]],
    mixes: Sequence[Mapping[str, float]],
    as_of: date,
    workspace: Workspace,
    overrides: Mapping[str, Any] | None,
) -> str:
    files = [each for each in mandates if isinstance(each, str)]
    keys = {
        (table, key)
        for table, own in (overrides or {}).items()
        for key in (own if isinstance(own, Mapping) else [""])
    }
    if len(files) < len(mandates) or keys - {("scenarios", "paths")}:
        return f"flows.run_compare(mandates, {str(workspace.root)!r}, mixes={list(mixes)!r}, as_of='{as_of}')"
    stated = [f"--mix={','.join(f'{name}={weight:g}' for name, weight in mix.items())}" for mix in mixes]
    return command("compare", files[0], workspace, overrides, *files[1:], *stated, "--as-of", str(as_of))


def payment_options(declared: Declared) -> list[str]:
    return [f"{option}={amount:.2f}" for option, amount in declared.options.items()]


def reproduce_command(decision: Decision, workspace: Workspace, verb: str = "reproduce") -> str:
    words = [decision.name, "--month", decision.month, "--revision", str(decision.revision)]
    return command_line(["lpm", verb, *words, "--workspace", str(workspace.root)])
