"""The custodian's file in the mandate's terms: each security under its asset."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from lpm_model.errors import DataError
from storage.mandate.naming import lines_to_paste, owner_of, plain
from storage.readers import HoldingsFile, read_holdings
from storage.readers.holdings import Holding
from tasks.prepare.universe import Universe
from tasks.prepare.valuing import in_own_currency

_DUST = 1e-6


def read_statement(
    universe: Universe, path: Path, as_of: date
) -> tuple[HoldingsFile, dict[str, list[Holding]]]:
    """With each asset's securities in their order of trading, the first alias included, held or not."""
    mandate = universe.mandate
    statement = read_holdings(path, replace(mandate.statement.options, converts=mandate.currency is not None))
    names = [*universe.assets, *mandate.book.set_aside]
    cash = (
        mandate.cash
        if mandate.cash in names
        else next((name for name in names if plain(name) == "cash"), None)
    )
    placed: dict[str, list[tuple[int, Holding]]] = {}
    unknown, dust = [], _DUST * abs(sum(statement.values.values()))
    for holding in statement.positions:
        try:
            owner = owner_of(holding, names, mandate.aliases, cash)
        except DataError as error:
            raise DataError(f"{mandate.place}: aliases: {error}") from None
        if owner:
            own = in_own_currency(universe, owner[0], holding, as_of, path)
            placed.setdefault(owner[0], []).append((owner[1], own))
        elif abs(holding.value) > dust:
            unknown.append(holding)
    if unknown:
        held = ", ".join(f"{each.value:,.2f} of {each.name!r}" for each in unknown)
        raise DataError(
            f"{path} holds {held}, which {'is' if len(unknown) == 1 else 'are'} not among the mandate's "
            "assets. " + lines_to_paste(unknown, universe.assets, mandate.aliases)
        )
    for name, aliases in mandate.aliases.items():
        if (
            name in universe.assets
            and name != mandate.cash
            and all(place > 0 for place, _ in placed.get(name, ()))
        ):
            placed.setdefault(name, []).append((0, Holding(aliases[0], 0.0, identifier=aliases[0])))
    return statement, {
        name: [holding for _, holding in sorted(own, key=lambda each: each[0])]
        for name, own in placed.items()
    }


def unread_assets(universe: Universe, statement: HoldingsFile, path: Path) -> list[str]:
    """Rows that name an asset and nothing else pass for headings. No total vouches for that here."""
    names = {plain(name) for name in universe.assets} - {plain(name) for name in statement.values}
    return [
        f"{path}, row {each.first}: {each.text!r} has no value, and was taken for {each.reason}. If it is "
        "held, fill it in."
        for each in statement.left_out
        if statement.stated_total is None and plain(each.text) in names
    ]
