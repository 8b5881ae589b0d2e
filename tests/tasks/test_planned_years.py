"""Random years of a plan with cash flows, beside a ledger that shares no code with the product.

The ledger keeps the account in money, and a list of what falls due. It fills each decision's orders.
"""

import shutil
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from tempfile import mkdtemp

import pandas as pd
import pytest
from hypothesis import event, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from storage.records.decisions import all_decisions
from storage.records.reconciliation import reconciled
from tests.support.desks import Desk, codes, index_of, level_prices, raised

INFLATION, COST, MONTHS = 0.01, 0.002, 23
GAPS = {"none": (), "early": ("2019-02-28",), "two": ("2018-12-31", "2019-05-31", "2019-06-30")}
CENT = {"abs": 0.015}


def day_of(month, day=1):
    return date(2019 + month // 12, month % 12 + 1, day)


@dataclass
class Entry:
    day: date
    stated: float
    is_indexed: bool
    money: float | None = None  # once it has been dealt with

    def worth(self, known_on):
        """At the index of its own day; or of the day of the decision, if that comes first."""
        day = min(self.day, known_on)
        return self.stated * (1 + INFLATION * self.is_indexed) ** (12 * (day.year - 2019) + day.month - 1)


class Years(RuleBasedStateMachine):
    def __init__(self, markets):
        super().__init__()
        self.markets, self.desk = markets, Desk(Path(mkdtemp()))
        self.month, self.shown, self.unpaid, self.through = -1, 0.0, 0.0, 0.0

    @initialize(
        wealth=st.sampled_from([0, 9_000, 30_000, 400_000]),
        spending=st.sampled_from([2_000, 3_500]),
        income=st.sampled_from([1_500, 6_000]),
        days=st.tuples(st.sampled_from([1, 5, 14]), st.sampled_from([1, 3, 12])),
        income_from=st.sampled_from([0, 2, 7]),
        indexed=st.tuples(st.booleans(), st.booleans()),
        gaps=st.sampled_from(list(GAPS)),
        cash=st.sampled_from([{}, {"cash": "Cash"}]),
    )
    def open_the_account(self, wealth, spending, income, days, income_from, indexed, gaps, cash):
        self.desk.market, self.prices = self.markets[gaps]
        self.held, self.priced = {"Stock": 0.0, "Cash": float(wealth)}, day_of(0)
        self.entries, flows = [], []
        for amount, first, day, own in zip((-spending, income), (0, income_from), days, indexed, strict=True):
            self.entries += [Entry(day_of(month, day), amount, own) for month in range(first, MONTHS + 2)]
            flows.append({"amount": amount, "every": "month", "from": day_of(first, day)})
            flows[-1] |= {"indexed_to": "CPI"} if own else {}
        self.keys = cash | {
            "assets": ["Stock", "Cash"],
            "policy": "fixed_mix",
            "mix": {"Stock": 0.5, "Cash": 0.5},
            "costs_bp": {"Stock": 1e4 * COST, "Cash": 0},
            "start": day_of(0),
            "horizon": 24,
            "step_months": 12,
            "target": None,
            "target_wealth": 0,
            "cash_flows": flows,
            "schedule": {"cron": "0 7 1 * *"},
            "scenarios": {"paths": 5, "lookback": 17},
        }
        self.decide(1, fee=0, deposits_show=False)

    def live_until(self, day):
        then, now = (
            self.prices.Stock[: pd.Timestamp(each - timedelta(1))].iloc[-1] for each in (self.priced, day)
        )
        self.held["Stock"], self.priced = self.held["Stock"] * now / then, day

    def open_entries(self, day, is_withdrawal):
        """Withdrawals before the next month's decision, or contributions that have come."""
        last = day_of(self.month + 1) - timedelta(1) if is_withdrawal else day
        return [
            e for e in self.entries if e.money is None and (e.stated < 0) == is_withdrawal and e.day <= last
        ]

    def ask(self, day, **more):
        statement = "asset,value\n" + "".join(f"{name},{value:.6f}\n" for name, value in self.held.items())
        return self.desk.decide(day, statement, **self.keys, **more)

    def fill(self, decision):
        for order in decision.orders.orders:
            self.held[order.asset] += order.change
        self.held["Cash"] += decision.orders.cash_left
        assert min(self.held.values()) > -0.02
        if sum(self.held.values()) < 0.02:
            self.held = dict.fromkeys(self.held, 0.0)

    @precondition(lambda self: self.month < MONTHS)
    @rule(
        day=st.sampled_from([1, 1, 1, 3, 13]),
        fee=st.sampled_from([0, 0, 0.0005]),
        deposits_show=st.booleans(),
    )
    def decide(self, day, fee, deposits_show):
        self.month += 1
        today = day_of(self.month, day)
        self.live_until(today)
        self.held = {name: value * (1 - fee) for name, value in self.held.items()}
        deposits, withdrawals = (self.open_entries(today, each) for each in (False, True))
        for entry in (*deposits, *withdrawals):
            entry.money = entry.worth(today)
        coming = sum(entry.money for entry in deposits)
        if deposits_show and self.month:
            self.held["Cash"], self.shown, coming = self.held["Cash"] + coming, self.shown + coming, 0.0
        due = coming + sum(entry.money for entry in withdrawals)
        unpaid = max(0.0, -due - self.held["Stock"] * (1 - COST) - self.held["Cash"])
        by_hand = any(entry.money == 0 for entry in self.entries)
        decision = self.ask(today, paid=self.shown if by_hand else None)

        assert raised(decision) == pytest.approx(-due - unpaid, abs=0.03)
        assert (decision.ledger.payments.paid, decision.ledger.unpaid) == pytest.approx(
            (self.shown, unpaid), **CENT
        )
        assert ("withdrawal_unpaid" in codes(decision)) == (unpaid > 0.01)
        self.unpaid, self.through, self.shown = self.unpaid + unpaid, self.through + self.shown + due, 0.0
        assert decision.situation.unpaid == pytest.approx(self.unpaid, abs=0.2)
        if self.unpaid > 1:
            event("ran out")
            assert decision.assessment.fresh.lasting.chance.value == 0
        self.entries = [entry for entry in self.entries if entry.money is None]
        self.last, self.before = decision, dict(self.held)
        self.fill(decision)
        assert sum(self.held.values()) == pytest.approx(decision.ledger.closing.total, abs=0.03)

    @precondition(lambda self: self.month < MONTHS - 1)
    @rule(pays_by_hand=st.booleans())
    def miss_a_month(self, pays_by_hand):
        self.month += 1
        for entry in self.open_entries(day_of(self.month), is_withdrawal=True) if pays_by_hand else ():
            if self.held["Cash"] + (money := entry.worth(entry.day)) < 0:
                break
            self.held["Cash"], self.shown, entry.money = self.held["Cash"] + money, self.shown + money, 0.0
            event("paid by hand")

    @precondition(
        lambda self: self.last.month == f"{day_of(self.month):%Y-%m}" and not self.last.ledger.unpaid
    )
    @rule(filled=st.booleans())
    def revise(self, filled):
        """A day later, once the orders are filled; or on the same day, as they were never placed."""
        today, earlier = self.last.as_of + timedelta(filled), self.last.ledger
        if today.day > 14 or self.open_entries(today, False) or self.last.revision > 1:
            return
        if not filled:
            self.held = self.before
        self.live_until(today)
        self.last = self.ask(today, revise=True, validation={"paths": 21, "seeds": 0})
        assert raised(self.last) == pytest.approx(0 if filled else -earlier.payments.cash_flow, abs=0.03)
        assert self.last.ledger.payments.total == pytest.approx(earlier.payments.total, **CENT)
        self.fill(self.last)

    @precondition(lambda self: self.month >= MONTHS)
    @rule()
    def rest(self):
        assert self.last.revision

    def teardown(self):
        months = list(reconciled(all_decisions(self.desk.workspace)))
        shutil.rmtree(self.desk.folder)
        paid, unpaid, due = (
            sum(getattr(each, key) for each in months) for key in ("payments", "unpaid", "planned")
        )
        assert paid - unpaid == pytest.approx(due, abs=0.01 * len(months))
        assert (due, unpaid) == pytest.approx((self.through, self.unpaid), abs=0.01 * len(months))


@pytest.mark.slow
def test_the_orders_agree_with_the_ledger_and_what_is_due_is_paid_or_unpaid(tmp_path):
    markets = {}
    for name, gaps in GAPS.items():
        (tmp_path / name).mkdir()
        level_prices(desk := Desk(tmp_path / name), CPI=index_of(INFLATION, gaps))
        markets[name] = desk.market, desk.prices
    run_state_machine_as_test(
        lambda: Years(markets), settings=settings(max_examples=8, stateful_step_count=24)
    )
