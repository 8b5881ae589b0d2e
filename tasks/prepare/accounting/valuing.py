"""A statement's amounts in the user's own currency and in each asset's."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from lpm_model.errors import DataError
from storage.readers.holdings import Holding
from storage.readers.holdings.currencies import differ
from tasks.prepare.mandate.account import Account

# A custodian's rate may be some days older than the market's.
_SAME_RATE = 0.05


def in_own_currency(account: Account, asset: str, holding: Holding, as_of: date, path: Path) -> Holding:
    """With its value and price converted, and as `local` a foreign asset's value in its own currency."""
    own = account.data.exchange.currency
    if own is None or not holding.value:
        return holding
    parts = [(_currency(account, asset, holding, code, path), value) for code, value in holding.by_currency]
    value = sum(amount * account.data.exchange.latest(code, as_of) for code, amount in parts)
    price = holding.price * value / holding.value if holding.price and len(parts) == 1 else None
    local, code = None, account.data.foreign.get(asset)
    if code is not None:
        rate, shown = account.data.exchange.latest(code, as_of), holding.local
        if shown and not differ(shown[0], code) and abs(value / shown[1] / rate - 1) > _SAME_RATE:
            raise DataError(
                f"{path}: {holding.name!r} is {shown[1]:,.2f} {code} by its units and price. Its value of "
                f"{holding.value:,.2f} was taken to be in {parts[0][0]}, and at the ingested rate it should "
                f"be {shown[1] * rate:,.2f} {own}. Check statement.currency, [rates] and the statement's "
                "date."
            )
        local = shown if shown and not differ(shown[0], code) else (code, value / rate)
    return replace(holding, value=value, price=price, by_currency=((own, value),), local=local)


def _currency(account: Account, asset: str, holding: Holding, shown: str, path: Path) -> str:
    """As the statement shows it, else as the mandate states it, else the only one that it can be."""
    own, stated = str(account.data.exchange.currency), account.statement.currency
    local = account.data.foreign.get(asset, own)
    if shown not in ("", "$"):
        return shown
    if stated is not None:
        return local if stated == "local" else stated
    if shown == "" and holding.local:
        return own  # it was converted, and the rate is checked
    could = [code for code in dict.fromkeys([own, local]) if not differ(shown, code)]
    if len(could) == 1:
        return could[0]
    raise DataError(
        f"{path} does not show which currency {holding.name!r} is valued in. Under [statement], add "
        f'currency = "{own}" or another code if all values are in that one, or currency = "local" if each '
        "is in its asset's own."
    )
