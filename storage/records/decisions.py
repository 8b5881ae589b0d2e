"""The record of decisions: `decisions/<mandate>/<month>/r<revision>/`, written whole and never changed."""

import re
import shutil
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import Assessment
from lpm_model.evaluation.noise import Spread
from lpm_model.notices import UNCODED, Notice
from lpm_model.portfolio.state import PortfolioState
from lpm_model.problem.feasibility import turnover
from lpm_model.trading.orders import OrderList
from storage.files import file_stem, table_csv, write_atomically
from storage.records.book import Balance, Book
from storage.records.codec import Damaged, from_document, to_document, to_plain
from storage.records.reasons import Changes, StressTest
from storage.workspace import Workspace

FORMAT_VERSION = 1
Situation = PortfolioState  # its released name
_UNTRADED = 1e-4  # of wealth


@dataclass(frozen=True)
class Decision:
    """One month's decision, with all that reproduces it."""

    id: str
    name: str  # the mandate's
    revision: int
    made_at: str  # ISO 8601, UTC
    mandate: dict[str, Any]
    situation: PortfolioState  # funded: this month's cash flow is in its holdings
    holdings_source: str  # a phrase, such as "the mandate"
    unit_prices: dict[str, float]
    inputs: dict[str, str]  # a fingerprint of each kind of input, to tell what has changed
    data_version: int
    data_fingerprint: str
    data_span: str
    scenario_set: str
    code_version: str
    weights: Array  # after trading, (assets,)
    holdings_after: Array  # after trading and costs, in money, (assets,)
    orders: OrderList
    assessment: Assessment
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    spread: Spread | None = None
    book: Book | None = None
    changes: Changes | None = None
    stresses: tuple[StressTest, ...] = ()

    @property
    def ledger(self) -> Book:
        """The book; for a decision of 0.1.0, as far as its other fields give it."""
        if self.book is not None:
            return self.book
        opening, closing = (
            Balance(dict(zip(self.assets, values.tolist(), strict=True)))
            for values in (self.situation.holdings, self.holdings_after)
        )
        drifted = re.match(r"the decision of (\d{4}-\d\d)", self.holdings_source)
        return Book(opening, closing, drifted_from=drifted[1] if drifted else None)

    @property
    def is_from_statement(self) -> bool:
        """Whether its holdings were the custodian's. Before 0.3.0, the format told that by a fixed phrase."""
        source = Notice.of(self.holdings_source)
        return (
            source.startswith("the custodian") if source.code == UNCODED else source.code == "from_statement"
        )

    @property
    def as_of(self) -> date:
        return self.situation.as_of

    @property
    def month(self) -> str:
        return f"{self.as_of:%Y-%m}"

    @property
    def assets(self) -> tuple[str, ...]:
        return self.assessment.plan.assets

    @property
    def places(self) -> list[int | None]:
        """Each order's place among the assets; None for a closed fund, or an asset's further security."""
        unseen = {name: j for j, name in enumerate(self.assets)}
        return [unseen.pop(order.asset, None) for order in self.orders.orders]

    @property
    def weights_before(self) -> Array:
        """Of the holdings as they were found, before any cash flow. All are zero for an empty account."""
        held = np.array([self.ledger.opening.values[name] for name in self.assets])
        return held / (held.sum() or 1.0)

    @property
    def turnover(self) -> float:
        """Half the sum of the changes in weight, once the cash flow is in. It is what `max_turnover` caps."""
        holdings = self.situation.holdings
        return turnover(self.weights, holdings / holdings.sum()) if holdings.sum() > 0 else 0.0

    @property
    def has_cash_left(self) -> bool:
        return _shows_cash_left(self.orders)

    @property
    def is_in_doubt(self) -> bool:
        """Whether it trades, need not, and gains nothing by it that can be told from noise."""
        benefit, plan = self.assessment.benefit, self.assessment.plan
        trades = any(order.action in ("buy", "sell") for order in self.orders.orders)
        # Orders that only meet a cash flow are needed, whatever they gain.
        only_pays = self.ledger.payments.cash_flow and abs(plan.nominal[0]).sum() < _UNTRADED * plan.wealth
        chosen = trades and not only_pays and not self.ledger.unpaid and self.holdings_after.any()
        return bool(
            benefit and chosen and not benefit.required and not benefit.is_clear(plan.objective_order)
        )


def decision_json(decision: Decision) -> str:
    return to_document("decision", decision, FORMAT_VERSION)


def _shows_cash_left(orders: OrderList) -> bool:
    """Where no cash asset settles, and more than the rounding to cents can be left."""
    in_units = any(order.unit_price for order in orders.orders)
    return (in_units or abs(orders.cash_left) >= 1) and all(
        order.action != "settle" for order in orders.orders
    )


def flat_order(order: dict[str, Any]) -> dict[str, Any]:
    """An order's fields, with those in its asset's currency as columns of their own."""
    names = {"currency": "currency", "rate": "rate"}
    local = {names.get(name, f"local_{name}"): value for name, value in (order.get("local") or {}).items()}
    return {name: value for name, value in order.items() if name != "local"} | local


def orders_table(orders: OrderList) -> pd.DataFrame:
    """The order list. The unit columns come with unit prices, and a last row with cash that is left over."""
    rows = [flat_order(row) for row in to_plain(orders.orders)]
    if _shows_cash_left(orders):
        rows.append({"asset": "(cash left over)", "action": "keep", "amount": orders.cash_left})
    table = pd.DataFrame(rows).assign(units=pd.Series([row.get("units") for row in rows], dtype=object))
    return table.drop(columns=["unit_price", "units"]) if table["unit_price"].isna().all() else table


@dataclass(frozen=True)
class Record:
    """One mandate's decisions."""

    workspace: Workspace
    name: str

    @property
    def _root(self) -> Path:
        return self.workspace.decisions / file_stem(self.name)

    def folder(self, month: str, revision: int) -> Path:
        return self._root / month / f"r{revision}"

    def orders_file(self, decision: Decision) -> Path:
        return self.folder(decision.month, decision.revision) / "orders.csv"

    def months(self) -> list[str]:
        """A month counts while it has a revision's folder, even if the files in that are gone."""
        return sorted({folder.parent.name for folder in _folders(self._root)})

    def revisions(self, month: str) -> list[int]:
        found = (re.fullmatch(r"r(\d+)", path.name) for path in (self._root / month).glob("r*"))
        return sorted(int(match[1]) for match in found if match)

    def load(self, month: str, revision: int | None = None) -> Decision | None:
        """That revision, or the latest."""
        revisions = self.revisions(month)
        if not revisions or (revision is not None and revision not in revisions):
            return None
        return _read(self.folder(month, revision or revisions[-1]) / "decision.json")

    def all_of(self, month: str) -> list[Decision]:
        return [_read(self.folder(month, revision) / "decision.json") for revision in self.revisions(month)]

    def before(self, month: str) -> Decision | None:
        """The latest decision of an earlier month."""
        earlier = [each for each in self.months() if each < month]
        return self.load(earlier[-1]) if earlier else None

    def add(self, decision: Decision, copies: Mapping[str, Path]) -> None:
        """Store a decision, its orders and `copies` of its input files, all at once or not at all."""
        folder = self.folder(decision.month, decision.revision)
        for abandoned in self._root.glob("*/.*.partial"):
            shutil.rmtree(abandoned, ignore_errors=True)
        partial = folder.with_name(f".{uuid.uuid4().hex}.partial")
        write_atomically(partial / "decision.json", decision_json(decision))
        write_atomically(partial / "orders.csv", table_csv(orders_table(decision.orders)))
        for name, path in copies.items():
            write_atomically(partial / name, path.read_bytes())
        self._unshown(decision).touch()
        partial.rename(folder)

    def _unshown(self, decision: Decision) -> Path:
        return self._root / decision.month / f".r{decision.revision}.unshown"

    def is_shown(self, decision: Decision) -> bool:
        """Whether a run has come to its end with this decision, and so has given its orders to the user."""
        return not self._unshown(decision).exists()

    def note_shown(self, decision: Decision) -> None:
        self._unshown(decision).unlink(missing_ok=True)

    def has_its_orders(self, decision: Decision) -> bool:
        """Whether `orders.csv` is as it was written."""
        path = self.orders_file(decision)
        return path.is_file() and path.read_bytes() == table_csv(orders_table(decision.orders)).encode()

    def restore_orders(self, decision: Decision) -> list[str]:
        """Write `orders.csv` again if it has changed, and keep what stood there. Returns warnings."""
        if self.has_its_orders(decision):
            return []
        path = self.orders_file(decision)
        text = f"{path} was missing, and has been written again from the decision."
        if path.is_file():
            kept = path.with_name(f"altered-{uuid.uuid4().hex[:8]}.csv")
            write_atomically(kept, path.read_bytes())
            text = (
                f"{path} was cut short or changed, and has been written again from the decision. If you "
                f"traded from it, compare your trades with these orders. What stood there is in {kept.name}."
            )
        write_atomically(path, table_csv(orders_table(decision.orders)))
        return [Notice("orders_restored", text, file=str(path))]

    def lost_before(self, month: str) -> list[str]:
        """Warnings of revisions that have a report and no folder, from the last decision up to `month`."""
        reports = (self.workspace.reports / file_stem(self.name)).glob("rebalance-*.html")
        named = (re.fullmatch(r"rebalance-(\d{4}-\d\d)-r(\d+)", path.stem) for path in reports)
        last = max((each for each in self.months() if each < month), default="")
        lost = sorted((own[1], int(own[2])) for own in named if own and last <= own[1] < month)
        return [
            Notice(
                "decision_lost",
                f"Revision {revision} of {own} has a report, and {self.folder(own, revision)} is gone. This "
                "decision does not know of its trades. Restore it, or give today's holdings with --holdings.",
                month=own,
                revision=revision,
            )
            for own, revision in lost
            if revision > max(self.revisions(own), default=0)
        ]


class NoRecord(Record):
    """That of a mandate which has never been decided."""

    def __init__(self) -> None:
        pass

    def months(self) -> list[str]:
        return []

    def revisions(self, month: str) -> list[int]:
        return []

    def lost_before(self, month: str) -> list[str]:
        return []


def all_decisions(workspace: Workspace, name: str | None = None) -> list[Decision]:
    """Those of every mandate, or of the one with this name."""
    roots = workspace.decisions.glob(file_stem(name) if name else "*")
    found = [_read(folder / "decision.json") for root in roots for folder in _folders(root)]
    return sorted(found, key=lambda decision: (decision.name, decision.month, decision.revision))


def _folders(root: Path) -> list[Path]:
    return [folder for folder in root.glob("????-??/r*") if re.fullmatch(r"r\d+", folder.name)]


def _read(path: Path) -> Decision:
    try:
        return from_document(Decision, "decision", path.read_bytes(), FORMAT_VERSION, f"The decision {path}")
    except FileNotFoundError:
        raise Damaged(
            f"The decision {path} is missing, and later months rest on it. Restore it from a backup, or from "
            "the artifacts of its run in MLflow. Or delete its folder, and give the holdings with --holdings."
        ) from None
