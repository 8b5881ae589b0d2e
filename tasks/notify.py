"""Notify: what people are told of a decision, a failure and a missed month. All of it is plain text."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

from lpm_model.notices import Notice
from lpm_model.trading.orders import Order
from storage.cron import Slots
from storage.messages import Mailbox, Message
from storage.records.codec import fingerprint
from storage.records.decisions import Record
from tasks.results import RebalanceResult
from tasks.step import step

_LATE_DAYS = 3


@step
def notify(mailbox: Mailbox, result: RebalanceResult, slots: Slots) -> RebalanceResult:
    """Tell of the decision, and of the months missed before it. What goes wrong is added to the warnings."""
    decision = result.decision
    earlier = [each for each in Record(mailbox.workspace, mailbox.name).months() if each < decision.month]
    eve = datetime.combine(decision.as_of, time(), slots.local(datetime.now(UTC)).tzinfo).replace(day=1)
    skipped = list(slots.by_month(earlier[-1], eve - timedelta(seconds=1))) if earlier else []
    warnings = mailbox.send(*missed(mailbox, skipped), _decided(result, mailbox.workspace.root))
    return replace(result, context=replace(result.context, warnings=(*result.context.warnings, *warnings)))


def _decided(result: RebalanceResult, root: Path) -> Message:
    from tasks.report import words  # with it come the charts, which telling of a failure does without

    decision, warnings, files = result.decision, result.context.warnings, result.files
    orders = [each for each in decision.orders.orders if each.action != "hold"]
    trades = sum(each.action in ("buy", "sell") for each in orders)
    title = f"{decision.name} {decision.month}" + f", revision {decision.revision}" * (decision.revision > 1)
    title += f": {words.count(trades, 'order')}"
    title += f", {words.count(len(warnings), 'warning')}" if warnings else ""
    opening = f"{decision.name}, as of {decision.as_of}. Decided at {decision.made_at}."
    if (late := (datetime.fromisoformat(decision.made_at).date() - decision.as_of).days) > _LATE_DAYS:
        opening += f" That is {late} days later, so check the holdings and prices before you trade."
    if result.context.synthetic:
        opening += " These figures are from the demo's SYNTHETIC data."
    doubts = 1 + decision.is_in_doubt  # the finding, and any doubt that follows it, belong above the orders
    parts = [
        opening,
        *result.headline[:doubts],
        "\n".join(["Orders:", *map(_order_line, orders)]) if trades else "There is nothing to trade.",
        "\n".join(f"Warning: {each}" for each in warnings),
        "\n".join(result.headline[doubts:]),
        f"Orders: {files.orders}\nReport: {files.report}",
    ]
    attached = tuple(each.relative_to(root).as_posix() for each in (files.orders, files.report) if each)
    body = "\n\n".join(filter(None, parts))
    return Message("decision", (f"decision {decision.id}",), title, body, attached)


def _order_line(order: Order) -> str:
    from tasks.report import words

    # A line break in a name must not make a line that reads as another order.
    name = " ".join(f"{order.asset} ({order.security})".split() if order.security else order.asset.split())
    amount = f"{order.amount:{'+' * (order.action == 'settle')},.2f}"
    more = [words.in_its_currency(order), "" if order.units is None else f"{order.units:,} units"]
    return f"  {order.action.capitalize()} {name}: {', '.join(filter(None, [amount, *more]))}"


def failed(mailbox: Mailbox, month: str, cause: str, outlook: str = "") -> Message:
    """The message of a failed run. One cause is one event in a month, whatever figures it quotes."""
    is_decided = month in Record(mailbox.workspace, mailbox.name).months()
    state = "A decision for it is recorded: see `lpm history`." if is_decided else "Nothing was decided."
    # An error that has no code, such as a library's, is known only by its text.
    kind = cause.code if isinstance(cause, Notice) else re.sub(r"0x[0-9a-f]+|[0-9]+", "", cause)
    title = f"{mailbox.name} {month}: the rebalancing failed"
    body = f"The run for {month} failed. {state} {outlook}".rstrip() + f"\n\nCause: {cause}"
    return Message("failure", (f"failure {month} {fingerprint(kind)[:12]}",), title, body)


def left_out(name: str, month: str, cause: str) -> Message:
    """The message that a schedule has started without this mandate."""
    body = f"`lpm schedule` has started without {name}. Mend it, and restart the schedule.\n\nCause: {cause}"
    return Message("failure", (f"left out {month} {fingerprint(cause)[:12]}",), f"{name}: not served", body)


def missed(mailbox: Mailbox, months: Sequence[str], cause: str = "") -> list[Message]:
    """One message for those of `months` that nobody has been told of, if there are any."""
    told = mailbox.told
    if not (news := [month for month in months if f"missed {month}" not in told]):
        return []
    span = news[0] if len(news) == 1 else f"{news[0]} to {news[-1]}"
    body = f"No decision was recorded for {', '.join(news)}. `lpm rebalance MANDATE --as-of DATE` makes one."
    body += f"\n\nThe last try failed: {cause}" * bool(cause)
    events = tuple(f"missed {each}" for each in news)
    return [Message("missed", events, f"{mailbox.name} {span}: missed", body)]
