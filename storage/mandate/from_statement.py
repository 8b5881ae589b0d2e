"""The part of a new mandate that a custodian's statement gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lpm_model.notices import Notice
from storage.mandate.naming import owner_of, quoted, toml_key
from storage.readers.cells.words import plain
from storage.readers.holdings import HoldingsFile


@dataclass(frozen=True)
class Stated:
    path: str  # as the mandate is to name it
    statement: HoldingsFile
    options: Mapping[str, Any]  # the keys under [statement]


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return quoted(value) if isinstance(value, str) else str(value)


def holdings_terms(stated: Stated, assets: Sequence[str], cash: str | None, notes: list[str]) -> str:
    """A position that no asset matches is kept outside, so that the mandate runs. Adds `notes`."""
    # A vendor's ticker may carry its exchange, as VWCE.DE does.
    short = [plain(name.partition(".")[0]) for name in assets]
    tickers = {name: [own] for name, own in zip(assets, short, strict=True) if short.count(own) == 1}
    aliases: dict[str, list[str]] = {}
    values: dict[str, float] = {}
    outside = []
    for each in (each for each in stated.statement.positions if each.value):
        if not (owner := owner_of(each, assets, {}, cash)):
            near = [name for name, own in tickers.items() if owner_of(each, [], {name: own}, None)]
            if near:
                aliases.setdefault(near[0], []).append(each.identifier or each.name)
            else:
                outside.append(each)
            owner = (near[0] if near else each.name), 0
        values[owner[0]] = values.get(owner[0], 0.0) + each.value
    if outside:
        share = sum(each.value for each in outside) / (sum(values.values()) or 1.0)
        notes.append(
            Notice(
                "draft_unmatched",
                f"No asset with market data matches {', '.join(each.name for each in outside)}: {share:.0%} "
                "of the statement. They are listed in book.outside, and will not be traded. Move each to "
                "[aliases] under the asset that it belongs to, or ingest its prices.",
                positions=[each.name for each in outside],
                share=share,
            )
        )
    notes += stated.statement.warnings
    lines = [f"holdings_file = {quoted(stated.path)}  # each month's statement; --holdings names another", ""]
    if stated.options:
        lines += ["[statement]", *(f"{key} = {_toml(value)}" for key, value in stated.options.items()), ""]
    lines += [
        "[aliases]  # an asset's securities. It is bought in the first, and sold from the last one first"
    ]
    lines += [f"{toml_key(name)} = {_toml(own)}" for name, own in aliases.items()]
    lines += [f"# {toml_key(assets[0])} = [{quoted(outside[0].name if outside else 'ISIN or ticker')}]", ""]
    if outside:
        lines += [
            "[book]",
            f"outside = {_toml([each.name for each in outside])}  # counted, and never traded",
            "",
        ]
    held = {name: value for name, value in values.items() if name in assets}
    if sum(held.values()) > 0:
        lines += ["[holdings]  # where sweeps and backtests start"]
        lines += [f"{toml_key(name)} = {value:.2f}" for name, value in held.items()]
    return "\n".join(lines).rstrip()
