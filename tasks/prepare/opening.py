"""The book as a month opens: its holdings and its place in the horizon, from the mandate and the record."""

from dataclasses import dataclass
from datetime import date

from lpm_model.errors import DataError
from storage.months import missed_months
from storage.records.decisions import Record, Situation
from tasks.prepare.holdings import find_holdings
from tasks.prepare.horizon import find_start_day, find_start_wealth, find_step
from tasks.prepare.relative import series_gain
from tasks.prepare.universe import Universe


@dataclass(frozen=True)
class Opening:
    situation: Situation
    source: str  # of the holdings, as a phrase
    prices: dict[str, float]  # of a unit, where the custodian gave one
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def find_opening(universe: Universe, record: Record, as_of: date, holdings_from: str | None) -> Opening:
    notes: list[str] = []
    warnings: list[str] = []
    last = record.before(f"{as_of:%Y-%m}")
    step = find_step(universe.mandate, as_of, notes)
    if last and (missed := missed_months([last.month, f"{as_of:%Y-%m}"])):
        warnings.append(
            f"No decision was recorded for {', '.join(missed)}. The last one was for {last.month}."
        )
    holdings, source, prices = find_holdings(universe, last, as_of, holdings_from, warnings)
    if (wealth := float(holdings.sum())) <= 0:
        raise DataError(f"The holdings from {source} sum to {wealth:g}. There must be wealth to allocate.")
    start_wealth = find_start_wealth(universe.mandate, record, as_of, step, wealth, warnings)
    start_day = find_start_day(universe.mandate, record, as_of, step, start_wealth)
    gain = (
        series_gain(universe, start_day, as_of, notes) if universe.mandate.target_rule == "remaining" else 1.0
    )
    situation = Situation(as_of, step, start_wealth, holdings, gain)
    return Opening(situation, source, prices, tuple(notes), tuple(warnings))
