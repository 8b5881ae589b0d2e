"""The report on one month's decision."""

from dataclasses import replace
from functools import partial

import numpy as np

from lpm_model.portfolio.runs import Forecast
from lpm_model.trading.floor import Protection
from storage.records.decisions import Decision
from tasks.report import noise, opening, plans, reasons, spending, words
from tasks.report.charts.palette import Assets
from tasks.report.charts.weights import MOST_BARS, VISIBLE, before_and_after
from tasks.report.expected import expected_section
from tasks.report.page import RISK, Banner, Chart, Entry, Page, Row, Section, Table, under
from tasks.report.safety import floor_cost_in_words
from tasks.report.scale import Scale
from tasks.report.verdicts import APPROXIMATE, SAMPLING_ONLY, is_exact
from tasks.results import RebalanceResult

_SEQUENCE = ("sell", "buy", "settle", "hold")
_ANY_SIZE = 1e6


def rebalance_page(result: RebalanceResult) -> Page:
    decision, context = result.decision, result.context
    assessment, plan, wealth = decision.assessment, decision.assessment.plan, _wealth(decision)
    before = decision.weights_before
    assets = Assets.painted(decision.assets, [decision.weights, assessment.fresh.weights]).under(context)
    held = np.sum(np.maximum(np.abs(before), np.abs(decision.weights)) >= VISIBLE)
    note = f"The {MOST_BARS} largest of {held} positions." if held > MOST_BARS else ""
    figure = before_and_after(assets, before, decision.weights)
    chart = Chart("weights", "Weights now and after trading", figure, note, picture=True)
    step, money = decision.situation.step, partial(_money, decision)
    stage = [f"Month {step + 1} of {decision.mandate.get('horizon')}"] if step else []
    outlook = [
        *plans.plan_sections("What to expect", assets, [assessment], context),
        *expected_section(context),
    ]
    page = Page(
        kind="Rebalance",
        subtitle=" · ".join(
            [f"As of {decision.as_of}", *stage, words.policy_label(plan.policy), f"wealth {money(wealth)}"]
        ),
        context=context,
        notices=_banners(result),
        headline=[
            opening.finding(decision, context, money),
            *filter(None, [noise.doubt(decision)]),
            *spending.in_words(assessment, context.planning),
            *_floor_sentences(decision),
            *(_floor_cost(decision) if assessment.protection and assessment.protection.shift else ()),
            *plans.in_words(assessment, context),
            *_resolved(decision, context.relative_to),
        ],
        tiles=plans.tiles(assessment, context.relative_to, context.planning),
        caveat=SAMPLING_ONLY,
        sections=[
            Section("The trade", [chart, *decision.notes]),
            *outlook,
            *reasons.sections(decision, assets),
            *under(RISK, _floor_section(decision, assets)),
            *noise.noise_section(decision, assets),
        ],
        record=_record(result),
        key_table=order_table(decision, assets),
        relative_note=words.relative_note(context),
    )
    if wealth:
        return page
    # An empty account has no weights to show; and no outlook, unless money is still to come in or go out.
    ahead = plan.cash_flows is not None
    return replace(
        page,
        headline=[
            f"{words.capital(opening.trades(decision, money))}: the account is then empty.",
            *(plans.in_words(assessment, context) if ahead else ()),
        ],
        tiles=page.tiles if ahead else [],
        sections=[Section("The trade", decision.notes), *(outlook if ahead else ())],
    )


def _wealth(decision: Decision) -> float:
    return float(decision.situation.holdings.sum())


def _size(decision: Decision) -> float:
    """The wealth that sets the precision of sums: that before the orders, if they empty the account."""
    return _wealth(decision) or decision.ledger.opening.total or _ANY_SIZE


def _money(decision: Decision, amount: float, exact: bool = False) -> str:
    return words.money(amount, _size(decision), exact)


def _banners(result: RebalanceResult) -> list[Banner]:
    decision, banners = result.decision, []
    if result.status == "dry run":
        banners.append(Banner("Dry run", "This decision was not recorded. Do not trade on it.", grave=True))
    elif decision.revision > 1:
        text = (
            f"This replaces revision {decision.revision - 1} for {decision.month}. If any earlier orders "
            "were placed, check that the holdings below include them."
        )
        banners.append(Banner(f"Revision {decision.revision}", text, grave=True))
    if result.is_repeat:
        text = f"This decision was made at {decision.made_at}. Do not place its orders twice."
        banners.append(Banner("Already recorded", text))
    if not is_exact(decision.assessment.plan.certificate.status):
        banners.append(Banner("Solved only approximately", APPROXIMATE))
    if unpaid := decision.ledger.unpaid:
        text = f"All that may be sold is sold, and {_money(decision, unpaid, True)} stays unpaid."
        banners.append(Banner("The withdrawal cannot be met in full", text, grave=True))
    protection = decision.assessment.protection
    if protection and not protection.met:
        text = "No portfolio within the limits keeps wealth above the floor in the stress month."
        banners.append(Banner("The floor cannot be protected", text, grave=True))
    ahead = _wealth(decision) or decision.assessment.plan.cash_flows is not None
    if ahead and (danger := opening.danger(decision.assessment, result.context)):
        banners.append(danger)
    if doubt := noise.doubt(decision):
        banners.append(Banner("Consider not trading", doubt))
    return banners


def order_table(decision: Decision, assets: Assets) -> Table:
    orders, wealth = decision.orders.orders, _size(decision)
    cost = sum(order.cost for order in orders)
    paints = dict(zip(assets.names, assets.paints, strict=True))
    entries, idle = [], []
    placed = zip(orders, decision.places, strict=True)
    for order, j in sorted(placed, key=lambda each: (_SEQUENCE.index(each[0].action), -each[0].amount)):
        if order.action == "hold" and order.now == 0:
            if j is not None:
                idle.append(order.asset)
            continue
        traded = order.action != "hold"
        cells = {
            "Asset": order.asset,
            "Security": order.security or None,
            "Order": order.action.capitalize(),
            "Amount": words.money(order.amount, wealth, True, order.action == "settle") if traded else "",
            "In its currency": words.in_its_currency(order) if order.local else None,
            "Units": f"{order.units:,}" if order.units else None,
            "Cost": _money(decision, order.cost, True) if traded and cost else None,
            "Held now": _money(decision, order.now, True),
            "Aim to hold": _money(decision, order.target, True),
            "Weight": "" if j is None else words.percent(decision.weights[j]),
            "Policy weight": None if assets.mix is None or j is None else words.percent(assets.mix[j]),
        }
        style = "" if order.action in ("buy", "sell") else "quiet"
        entries.append(Entry(cells, paints.get(order.asset), style))
    note, flow = f"The holdings are from {decision.holdings_source}. ", decision.ledger.payments.cash_flow
    if flow:
        what = "invest a contribution" if flow > 0 else "raise a withdrawal"
        note += f"These orders {what} of {_money(decision, abs(flow), True)}. "
    note += f"Amounts are in {currency}. " if (currency := decision.mandate.get("currency")) else ""
    note += f"Turnover is {words.percent(decision.turnover)}. "
    note += f"Costs are {_money(decision, cost, True)}." if cost else "There are no trading costs."
    if any(order.action == "settle" for order in orders):
        note += " The settlement is no order: it is what the trades, costs and cash flows do to cash."
    if decision.has_cash_left:
        note += f" Whole units leave {_money(decision, decision.orders.cash_left, True)} unspent."
    if any(order.local for order in orders):
        note += " Changing money is taken to cost nothing beyond costs_bp."
    if idle:
        note += f" Neither held nor bought: {words.listing(idle, 8)}."
    by_security = any(entry.cells["Security"] for entry in entries)
    entries = entries or [Entry({"Asset": "None is held", "Order": "None"}, style="quiet")]
    return Table.of("orders", entries, note, text_columns=3 if by_security else 2, blank="")


def _resolved(decision: Decision, relative_to: str | None) -> list[str]:
    own = decision.assessment
    if own.resolved is None:
        return []
    forecast, scale = (
        Forecast.of(decision.as_of, own.plan.target, own.fresh, 1.0, own.resolved),
        Scale.of(own.plan),
    )
    return [
        "Those figures are for this plan as it stands. Solved again each month, it is forecast a mean "
        f"shortfall of {scale.share(forecast.shortfall)} and a miss on {words.percent(forecast.chance, 0)} "
        f"of paths. Nine times in ten it should end between {scale.outcome(forecast.low)} and "
        f"{scale.outcome(forecast.high)}{words.over(relative_to)}."
    ]


def _floor_sentences(decision: Decision) -> list[str]:
    protection = decision.assessment.protection
    if protection is None or protection.shift == 0:
        return []
    if protection.planned:
        return [
            f"The floor of {_money(decision, protection.floor)} limits this plan: it is the best that risks "
            "no more, in any month, than today's wealth can bear. The figures below include that."
        ]
    return [
        f"The floor of {_money(decision, protection.floor)} moved these weights "
        f"{words.percent(protection.shift, 0)} of the way from the policy's own to the safest allowed. The "
        "figures below include this move but ignore the floor in later months: if it binds again, expect "
        "less risk and less return than they show."
    ]


def _floor_cost(decision: Decision) -> list[str]:
    protection, plan = decision.assessment.protection, decision.assessment.plan
    return [floor_cost_in_words(protection.cost, Scale.of(plan))] if protection and protection.cost else []


def _floor_section(decision: Decision, assets: Assets) -> list[Section]:
    protection = decision.assessment.protection
    if protection is None:
        return []
    text = (
        f"The floor is {_money(decision, protection.floor)}. After the stress month, a multiple of the "
        "portfolio's worst, wealth would be "
        f"{_money(decision, protection.stressed_wealth)}{'' if protection.met else ', below the floor'}. "
        "A floor is no guarantee: a real month can be worse than the stress."
    )
    if protection.shift == 0:
        idle = "It did not change this month's trade, and the figures ignore it in later months."
        return [Section("The floor", [f"{text} {idle}", *_floor_cost(decision)])]
    return [Section("The floor", [text, _floor_table(decision, protection, assets)])]


def _floor_table(decision: Decision, protection: Protection, assets: Assets) -> Table:
    rows = []
    for j, (own, kept) in enumerate(zip(protection.unprotected, decision.weights, strict=True)):
        if max(abs(own), abs(kept)) >= VISIBLE:
            cells = [words.percent(own), words.percent(kept), words.number(100 * (kept - own), 1, True)]
            rows.append(Row([assets.names[j], *cells], assets.paints[j]))
    return Table("floor", ["Asset", "Policy's own weight", "With the floor", "Change, points"], rows)


def _record(result: RebalanceResult) -> list[tuple[str, str]]:
    decision, certificate = result.decision, result.decision.assessment.plan.certificate
    gap = "" if not certificate.gap else f", within {certificate.gap:.1e} of the optimum in-sample"
    record = [
        ("Decision", f"{decision.id}, revision {decision.revision}, {result.status}"),
        ("Made at", decision.made_at),
        ("Holdings from", decision.holdings_source),
        ("Data", f"{decision.data_span}; version {decision.data_version}; {decision.data_fingerprint}"),
        ("Scenario set", decision.scenario_set),
        ("Solver", f"{certificate.solver}, {certificate.status}{gap}"),
        ("Code version", decision.code_version),
    ]
    return record + [("MLflow run", run) for run in [result.files.run_id] if run]
