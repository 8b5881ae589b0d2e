"""A decision's orders, the accounts that they leave, and whatever they leave past a limit."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import Assessment
from lpm_model.notices import Notice
from lpm_model.problem.feasibility import turnover
from lpm_model.trading.orders import OrderList, orders_for, shared_out
from storage.records.book import Balance, Book
from tasks.prepare.decision import DecisionInputs
from tasks.scenarios import Drawn

# A breach of less than this share of wealth is the rounding to cents.
_ROUNDING = 1e-5
_CENTS = 0.5  # in money, for each asset


def orders_and_book(month: DecisionInputs, holdings_after: Array) -> tuple[OrderList, Book]:
    opening, book = month.opening, month.opening.book
    assert book is not None
    aims = dict.fromkeys((each.asset for each in opening.positions), 0.0)
    aims |= dict(zip(month.setup.strategy.terms.assets, holdings_after.tolist(), strict=True))
    money = book.payments.cash_flow + book.opening.unspent
    orders = orders_for(opening.positions, shared_out(opening.positions, aims), money)
    changes: dict[str, float] = defaultdict(float)
    for position, order in zip(opening.positions, orders.orders, strict=True):
        changes[order.asset] += -position.value if order.change == -order.now != 0 else order.change
    closing = {name: value + changes[name] for name, value in book.opening.values.items()}
    # Orders in money differ from the plan by cents, and the accounts follow the plan, as a backtest does.
    off = sum(abs(closing[name] - aim) for name, aim in aims.items()) + abs(orders.cash_left)
    in_money = not any(order.units for order in orders.orders)
    is_emptied = not holdings_after.any()
    if is_emptied or (in_money and off < min(_CENTS * len(aims), _ROUNDING * sum(aims.values()))):
        return orders, replace(book, closing=Balance(closing | aims))
    return orders, replace(book, closing=Balance(closing, orders.cash_left))


def breaches(month: DecisionInputs, book: Book, assessment: Assessment, paths: Drawn) -> list[str]:
    """The plan keeps the limits and the floor. Whole lots, least orders and barred trades may not."""
    terms, plan = month.setup.strategy.around(month.opening.situation).terms, assessment.plan
    held = np.array([book.closing.values[name] for name in terms.assets])
    wealth = float(held.sum()) + book.closing.unspent
    found: list[str] = []
    if wealth <= 0:
        return found
    faces, weights = terms.polytope(month.recipe.periods).faces[0], held / wealth
    slack = faces.normals @ weights - faces.levels
    passed = [
        f"{faces.labels[row]}, by {-100 * slack[row]:.2g} points"
        for row in np.flatnonzero(slack < -_ROUNDING)
    ]
    cap, traded = plan.polytope.max_turnover, turnover(weights, plan.holdings / plan.wealth)
    if cap is not None and traded > cap + _ROUNDING + abs(book.closing.unspent) / wealth:
        passed.append(f"the turnover cap, by {100 * (traded - cap):.2g} points")
    cause = "Whole lots, minimum orders or the rules under [book] cause this."
    if passed:
        text = f"These orders leave the portfolio past a limit: {'; '.join(passed)}. {cause}"
        found.append(Notice("orders_pass_limit", text, limits=passed))
    if (protection := assessment.protection) and protection.met and paths.sampler and terms.floor:
        worst = min(0.0, float(((paths.sampler.seen_months() - 1) @ held).min()))
        if (stressed := wealth + terms.floor.multiple * worst) < protection.floor - _ROUNDING * wealth:
            text = (
                f"These orders keep {stressed:,.2f} in the stress month, below the floor of "
                f"{protection.floor:,.2f}. {cause}"
            )
            found.append(Notice("orders_below_floor", text, stressed_wealth=stressed, floor=protection.floor))
    if book.closing.unspent < -_ROUNDING * wealth:
        text = f"These orders raise {-book.closing.unspent:,.2f} too little, which is an overdraft. {cause}"
        found.append(Notice("overdraft", text, amount=-book.closing.unspent))
    return found
