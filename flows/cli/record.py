"""The commands on the record of decisions: `history` and `reproduce`."""

from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import options as o
from flows.cli.terminal import say, table, warn
from lpm_model.errors import suggest
from lpm_model.notices import Notice, as_rows

if TYPE_CHECKING:
    from storage.records.reconciliation import Reconciled

_WORTH_SAYING = 0.001


def history(
    mandate: Annotated[
        str | None, typer.Argument(metavar="[MANDATE]", help=f"{o.WHICH} Default: all.")
    ] = None,
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """List the recorded decisions and the missed months, and reconcile each month's wealth.

    \b
    Examples:
      lpm history
      lpm history mandate.toml --json
    """
    from flows.cli.objects import decision_object
    from storage.mandate.loading import name_of
    from storage.months import missed_months
    from storage.records.codec import dumps
    from storage.records.decisions import all_decisions
    from storage.records.reconciliation import reconciled
    from storage.workspace import Workspace

    place, name = Workspace.locate(workspace), mandate and name_of(mandate)
    decisions = all_decisions(place, name)
    by_name = groupby(decisions, key=lambda each: each.name)
    missed = {
        key: months for key, group in by_name if (months := missed_months([each.month for each in group]))
    }
    gaps = [
        Notice("months_undecided", f"{key} has no decision for {', '.join(own)}.", mandate=key, months=own)
        for key, own in missed.items()
    ]
    if as_json:
        listed, accounts = [decision_object(each) for each in decisions], list(reconciled(decisions))
        found = {"decisions": listed, "missed": missed, "months": accounts, "notices": as_rows(gaps)}
        print(dumps(found, True))
        return
    if not decisions:
        hint = suggest(name, {each.name for each in all_decisions(place)}) if name else ""
        say(f"No decision is recorded{f' for {name!r}' if name else ''} in {place.root}. {hint}")
        return
    rows = []
    for each in decisions:
        plan, score = each.assessment.plan, each.assessment.fresh.score
        traded, lpm = each.turnover, score.lpm(plan.order).value
        figures = (
            (f"{plan.target:.3f}", f"{lpm:.3g}", f"{traded:.1%}") if each.situation.wealth else ("",) * 3
        )
        wealth = f"{each.situation.wealth:,.0f}"
        rows.append([each.name, each.as_of, each.revision, plan.policy, wealth, *figures])
    headings = ["Mandate", "As of", "Rev.", "Policy", "Wealth", "γ", "LPM, out-of-sample", "Turnover"]
    table(headings, rows, (0, 1, 3))
    for key, own in groupby(reconciled(decisions), key=lambda each: each.mandate):
        say(f"{key}: each month's wealth, by its latest revision", "bold")
        _accounts(list(own))
    warn(gaps)


def _accounts(months: "list[Reconciled]") -> None:
    form = ",.0f" if max(max(each.opening, each.closing) for each in months) >= 1000 else ".4f"

    def money(amount: float) -> str:
        return f"{amount:z{form}}"

    plans, target = any(each.planned for each in months), months[-1].target
    rows = [
        [each.as_of, *map(money, (each.opening, each.earned, *[each.planned] * plans, each.payments))]
        + [money(each.costs), money(each.closing)]
        + ["" if gain is None else f"{gain - 1:+z.1%}" for gain in (each.progress, each.pace)]
        for each in months
    ]
    movements = ["Return", *["Planned"] * plans, "Cash flows", "Costs"]
    table(["As of", "Opening", *movements, "Closing", "So far", "Pace"], rows)
    pace = "" if target is None else f" Pace is what {target - 1:+.1%} asks by then."
    say(f"So far is the gain in this horizon, without cash flows.{pace}")
    if plans:
        planned, made = (sum(getattr(each, name) for each in months) for name in ("planned", "payments"))
        gap = money(made - planned)
        say(f"Cash flows of {money(planned)} were planned and {money(made)} recorded, a difference of {gap}.")
    if unpaid := sum(each.unpaid for each in months):
        say(f"Withdrawals of {money(unpaid)} could not be raised, and stay unpaid.")
    odd = [each for each in months if abs(each.unexplained or 0.0) > _WORTH_SAYING * each.closing]
    if odd:
        listed = ", ".join(f"{money(each.unexplained or 0.0)} on {each.as_of}" for each in odd)
        say(f"Of the return, the market data does not explain {listed}.")
    say()


def reproduce(
    mandate: o.NamedArgument,
    month: o.MonthOption = None,
    revision: o.RevisionOption = None,
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Recompute a decision from the data as it stood then. Exits with 1 if it does not match.

    \b
    Examples:
      lpm reproduce mandate.toml
      lpm reproduce balanced --month 2011-01 --revision 1
    """
    from flows import reproduce as reproducing
    from storage.mandate.loading import name_of
    from storage.records.codec import dumps
    from storage.records.decisions import Record
    from storage.workspace import Workspace
    from tasks.prepare.recorded import find_decision

    record = Record(Workspace.locate(workspace), name_of(mandate))
    decision = find_decision(record, month, revision)
    outcome = reproducing.reproduce(record, decision)
    if as_json:
        about = {"as_of": decision.as_of, "revision": decision.revision, "matches": outcome.matches}
        print(dumps(about | vars(outcome), True))
    else:
        verdict = "matches" if outcome.matches else "DOES NOT MATCH"
        say(f"{decision.name} {decision.month}, revision {decision.revision}, {verdict}.", "bold")
        say(f"The largest difference in a weight is {outcome.largest_difference:.1e}.")
        lookback = "the same" if outcome.same_data else "ANOTHER"
        say(f"Data version {decision.data_version} gives {lookback} look-back.")
        if not outcome.same_code:
            say(f"The code has changed since: the decision was made by {decision.code_version}.")
    raise typer.Exit(0 if outcome.matches else 1)
