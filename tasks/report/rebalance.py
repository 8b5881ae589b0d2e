"""The report on one month's decision."""

import numpy as np

from lpm_model.trading.floor import Protection
from storage.records.decisions import Decision
from tasks.report import lasting, noise, plans, response, words
from tasks.report.charts.palette import Assets
from tasks.report.charts.weights import MOST_BARS, VISIBLE, before_and_after
from tasks.report.expected import expected_section
from tasks.report.page import Banner, Chart, Page, Row, Section, Table
from tasks.report.verdicts import APPROXIMATE, SAMPLING_ONLY, is_exact, prospects
from tasks.results import RebalanceResult

_SEQUENCE = ("sell", "buy", "hold", "settle")


def rebalance_page(result: RebalanceResult) -> Page:
    decision, relative_to = result.decision, result.context.relative_to
    assessment, plan = decision.assessment, decision.assessment.plan
    before = decision.situation.holdings / _wealth(decision)
    assets = Assets.painted(decision.assets, [decision.weights, assessment.fresh.weights])
    orders = _order_table(decision, assets)
    held = np.sum(np.maximum(np.abs(before), np.abs(decision.weights)) >= VISIBLE)
    note = f"The {MOST_BARS} largest of {held} positions." if held > MOST_BARS else ""
    figure = before_and_after(assets, before, decision.weights)
    chart = Chart("weights", "Weights now and after trading", figure, note, picture=True)
    wealth = _money(decision, _wealth(decision))
    step = decision.situation.step
    stage = f", {words.count(step, 'month')} into the horizon" if step else ""
    planning = result.context.planning
    if planning:
        outlook, tiles = lasting.prospects(assessment, planning), lasting.tiles(assessment, planning)
        ahead = [lasting.outlook_section("What to expect", [assessment], planning)]
        ahead += lasting.later_section(assets, [assessment], planning)
    else:
        outlook, tiles = (
            [*prospects(assessment, relative_to), *response.in_words(plan)],
            plans.tiles(assessment, relative_to),
        )
        ahead = [plans.outlook_section("What to expect", [assessment], relative_to)]
        ahead += plans.later_section(assets, [assessment])
    return Page(
        kind="Rebalance",
        subtitle=f"As of {decision.as_of}{stage} · {words.policy_label(plan.policy)} · wealth {wealth}",
        context=result.context,
        notices=_banners(result),
        headline=[
            *filter(None, [noise.doubt(decision)]),
            _trades(decision),
            *_floor_sentences(decision),
            *([*outlook, *noise.sentences(decision)] if planning else [*noise.sentences(decision), *outlook]),
        ],
        tiles=tiles,
        caveat=lasting.CAVEAT if planning else SAMPLING_ONLY,
        sections=[
            Section("What to trade", [orders, *decision.notes, chart]),
            *noise.noise_section(decision, assets),
            *_floor_section(decision, assets),
            *ahead,
            plans.limits_section({"This month's weights": assessment}),
            *expected_section(result.context),
        ],
        record=_record(result),
        key_table=orders,
        relative_note=lasting.RELATIVE if planning else Page.relative_note,
    )


def _wealth(decision: Decision) -> float:
    return float(decision.situation.holdings.sum())


def _money(decision: Decision, amount: float, exact: bool = False) -> str:
    return words.money(amount, _wealth(decision), exact)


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
    if result.status == "already recorded":
        text = f"This decision was made at {decision.made_at}. Do not place its orders twice."
        banners.append(Banner("Already recorded", text))
    if not is_exact(decision.assessment.plan.certificate.status):
        banners.append(Banner("Solved only approximately", APPROXIMATE))
    protection = decision.assessment.protection
    if protection and not protection.met:
        text = "No portfolio within the limits keeps wealth above the floor in the stress month."
        banners.append(Banner("The floor cannot be protected", text, grave=True))
    return banners


def _trades(decision: Decision) -> str:
    orders = sorted(decision.orders.orders, key=lambda order: -order.amount)
    sentences = []
    for action in ("sell", "buy"):
        if own := [
            f"{_money(decision, o.amount)} of {o.security or o.asset}" for o in orders if o.action == action
        ]:
            rest = [order.amount for order in orders if order.action == action][3:]
            if len(rest) > 1:
                own[3:] = [f"{_money(decision, sum(rest))} of {len(rest)} other assets"]
            sentences.append(f"{action.capitalize()} {words.listing(own)}.")
    if payment := decision.ledger.payments.cash_flow:
        sentences.append(
            f"That allows for {_money(decision, abs(payment))} paid {'in' if payment > 0 else 'out'}."
        )
    traded = any(order.action in ("buy", "sell") for order in orders)
    return " ".join(["Make no trade this month."] * (not traded) + sentences)


def _order_table(decision: Decision, assets: Assets) -> Table:
    orders, wealth = decision.orders.orders, _wealth(decision)
    in_units, costly = any(order.units is not None for order in orders), any(order.cost for order in orders)
    by_security, abroad = any(order.security for order in orders), any(order.local for order in orders)
    paints = dict(zip(assets.names, assets.paints, strict=True))
    rows, idle = [], []
    placed = zip(orders, decision.places, strict=True)
    for order, j in sorted(placed, key=lambda each: (_SEQUENCE.index(each[0].action), -each[0].amount)):
        if order.action == "hold" and order.now == 0:
            idle += [order.asset] * (j is not None)
            continue
        traded = order.action != "hold"
        cells = [order.asset, *[order.security or ""] * by_security, order.action.capitalize()]
        cells += [_money(decision, order.amount, True) * traded]
        cells += [words.in_its_currency(order)] * abroad
        cells += [f"{order.units:,}" if order.units else ""] * in_units
        cells += [_money(decision, order.cost, True) * traded] * costly
        cells += [_money(decision, order.now, True), _money(decision, order.target, True)]
        cells += ["" if j is None else words.percent(decision.weights[j])]
        rows.append(Row(cells, paints.get(order.asset), "" if order.action in ("buy", "sell") else "quiet"))
    turnover, cost = (
        sum(abs(order.amount) for order in orders) / 2 / wealth,
        sum(order.cost for order in orders),
    )
    note = (
        f"Amounts are in {decision.mandate.get('currency', 'money')}. Turnover is {words.percent(turnover)} "
        "of wealth, one way. "
    )
    note += f"Costs are {_money(decision, cost, True)}." if costly else "There are no trading costs."
    if any(order.action == "settle" for order in orders):
        note += " The settlement is no order: it is what the trades, costs and payments do to cash."
    if decision.has_cash_left:
        note += f" Whole units leave {_money(decision, decision.orders.cash_left, True)} unspent."
    if abroad:
        note += " Changing money is taken to cost nothing beyond costs_bp."
    if idle:
        note += f" Neither held nor bought: {words.listing(idle, 8)}."
    headings = [
        "Asset",
        *["Security"] * by_security,
        "Order",
        "Amount",
        *["In its currency"] * abroad,
        *["Units"] * in_units,
        *["Cost"] * costly,
    ]
    return Table(
        "orders", [*headings, "Held now", "Aim to hold", "Weight"], rows, note, text_columns=2 + by_security
    )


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


def _floor_section(decision: Decision, assets: Assets) -> list[Section]:
    protection = decision.assessment.protection
    if protection is None:
        return []
    text = (
        f"The floor is {_money(decision, protection.floor)}. After the stress month, a multiple of the "
        f"portfolio's loss in the worst sampled month, wealth would be "
        f"{_money(decision, protection.stressed_wealth)}{'' if protection.met else ', below the floor'}. "
        "A floor is no guarantee: a real month can be worse than the stress."
    )
    if protection.shift == 0:
        idle = "It did not change this month's trade, and the figures ignore it in later months."
        return [Section("The floor", [f"{text} {idle}"])]
    return [Section("The floor", [text, _floor_table(decision, protection, assets)])]


def _floor_table(decision: Decision, protection: Protection, assets: Assets) -> Table:
    rows = [
        Row([name, words.percent(own), words.percent(kept), words.number(100 * (kept - own), 1, True)], paint)
        for name, paint, own, kept in zip(
            assets.names, assets.paints, protection.unprotected, decision.weights, strict=True
        )
        if max(abs(own), abs(kept)) >= VISIBLE
    ]
    return Table("floor", ["Asset", "Policy's own weight", "With the floor", "Change, points"], rows)


def _record(result: RebalanceResult) -> list[tuple[str, str]]:
    decision, certificate = result.decision, result.decision.assessment.plan.certificate
    gap = "" if not certificate.gap else f", within {certificate.gap:.1e} of the optimum in sample"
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
