"""The custodian's file in the mandate's terms: each security under its asset."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from storage.mandate.naming import lines_to_paste, owner_of
from storage.readers import HoldingsFile, read_holdings
from storage.readers.cells.words import plain
from storage.readers.holdings import Holding
from tasks.prepare.accounting.valuing import in_own_currency
from tasks.prepare.mandate.account import Account

_DUST = 1e-6


def read_statement(
    account: Account, path: Path, as_of: date
) -> tuple[HoldingsFile, dict[str, list[Holding]]]:
    """With each asset's securities in their order of trading, the first alias included, held or not."""
    columns, converts = account.columns, account.data.exchange.currency is not None
    statement = read_holdings(path, replace(account.statement.options, converts=converts))
    names = [*account.columns.assets, *columns.set_aside]
    so_named = next((name for name in names if plain(name) == "cash"), None)
    cash = columns.cash if columns.cash in names else so_named
    placed: dict[str, list[tuple[int, Holding]]] = {}
    unknown, dust = [], _DUST * abs(sum(statement.values.values()))
    for holding in statement.positions:
        try:
            owner = owner_of(holding, names, account.aliases, cash)
        except DataError as error:
            raise DataError(f"{columns.place}: aliases: {error}") from None
        if owner:
            own = in_own_currency(account, owner[0], holding, as_of, path)
            placed.setdefault(owner[0], []).append((owner[1], own))
        elif abs(holding.value) > dust:
            unknown.append(holding)
    if unknown:
        held = ", ".join(f"{each.value:,.2f} of {each.name!r}" for each in unknown)
        raise DataError(
            f"{path} holds {held}, which {'is' if len(unknown) == 1 else 'are'} not among the mandate's "
            "assets. " + lines_to_paste(unknown, account.columns.assets, account.aliases)
        )
    for name, aliases in account.aliases.items():
        lacks_first = all(place > 0 for place, _ in placed.get(name, ()))
        if lacks_first and name in columns.assets and name != columns.cash:
            placed.setdefault(name, []).append((0, Holding(aliases[0], 0.0, identifier=aliases[0])))
    return statement, {
        name: [holding for _, holding in sorted(own, key=lambda each: each[0])]
        for name, own in placed.items()
    }


def unread_assets(account: Account, statement: HoldingsFile, path: Path) -> list[str]:
    """Rows that name an asset and nothing else pass for headings. No total vouches for that here."""
    names = {plain(name) for name in account.columns.assets} - {plain(name) for name in statement.values}
    return [
        Notice(
            "statement_row_skipped",
            f"{path}, row {each.first}: {each.text!r} has no value, and was taken for {each.reason}. If it "
            "is held, fill it in.",
            row=each.first,
            name=each.text,
        )
        for each in statement.left_out
        if statement.stated_total is None and plain(each.text) in names
    ]
