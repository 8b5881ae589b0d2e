"""The record as accounts: from each decision's closing wealth to the next one's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from storage.records.decisions import Decision


@dataclass(frozen=True)
class Reconciled:
    """opening + earned + cash flows − costs = closing, in money."""

    mandate: str
    as_of: date
    revision: int
    opening: float  # what the decision before left; for the first, the wealth that it found
    earned: float  # since then, write-offs and the unexplained included
    payments: float
    costs: float
    closing: float
    unexplained: float | None  # None where the holdings were drifted, or nothing came before
    start_wealth: float  # w(0), as cash flows have moved it
    progress: float  # the gain since the horizon's start, before these costs and as the target counts it
    pace: float | None  # the gain that the target asks for by now; None for a goal in money
    target: float | None  # and by the horizon's end
    planned: float  # the cash flows that the mandate had for this decision
    unpaid: float = 0.0  # what its withdrawal lacked


def reconciled(decisions: Sequence[Decision]) -> Iterator[Reconciled]:
    """One for each month, by its latest revision. `decisions` are in order of name, month and revision."""
    closings: dict[str, float] = {}
    # A mandate opens with the wealth of its first day, by the latest revision of that day.
    for each in sorted(decisions, key=lambda each: (each.as_of, -each.revision)):
        closings.setdefault(each.name, each.ledger.opening.total - each.ledger.payments.paid)
    for each in {(decision.name, decision.month): decision for decision in decisions}.values():
        book, terms, situation = each.ledger, each.mandate, each.situation
        before_payments = book.opening.total - book.payments.paid
        opening = closings[each.name]
        closings[each.name] = book.closing.total
        funded = book.opening.total + book.payments.cash_flow
        progress = funded / situation.start_wealth if situation.start_wealth else 1.0
        yield Reconciled(
            mandate=each.name,
            as_of=each.as_of,
            revision=each.revision,
            opening=opening,
            earned=before_payments - opening,
            payments=book.payments.total,
            costs=book.costs,
            closing=book.closing.total,
            unexplained=book.unexplained,
            start_wealth=situation.start_wealth,
            progress=progress / situation.series_gain,
            pace=terms["target"] ** (situation.step / terms["horizon"]) if "target" in terms else None,
            target=terms.get("target"),
            planned=book.planned,
            unpaid=book.unpaid,
        )
