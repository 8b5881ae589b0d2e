"""What a refusal adds: the table as it was understood, and the `[statement]` lines that would settle it."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, replace
from itertools import islice
from typing import Any

from lpm_model.errors import DataError
from storage.readers.holdings import headers
from storage.readers.holdings.blocks import Block, Refusal
from storage.readers.holdings.options import NONE, ROLES, StatementOptions
from storage.readers.holdings.roles import find_roles
from storage.readers.holdings.statement import HoldingsFile
from storage.readers.phrases import counted

_MOST_COLUMNS, _MOST_TRIES, _MOST_TRIED_CELLS = 30, 6, 50_000


def _roles(block: Block, stated: Mapping[str, str]) -> dict[int, str]:
    """Each column's role; by its header alone where the table was refused before they were settled."""
    try:
        roles = find_roles(block, stated)
    except DataError:
        kinds = (headers.figure_of(each) or headers.text_of(each) for each in block.header)
        return {at: f"{kind[0]}?" for at, kind in enumerate(kinds) if kind and kind[0] != "aside"}
    names = {"date": "dates", "currency": "currencies", "account": "accounts", "name": "names"}
    found = {at: role for role, own in names.items() for at in getattr(roles, own)}
    return found | {getattr(roles, role): role for role in ("rate", "multiplier", "units", "price", "value")}


def _view(block: Block, stated: Mapping[str, str]) -> list[str]:
    roles, rows = _roles(block, stated), [row for row in block.rows if row.amounts][:3]
    used = [at for at, name in enumerate(block.header) if name or any(row.cells[at] for row in rows)]
    table = [["Column", "Header", "Read as", *(f"Row {row.line}" for row in rows)]] + [
        [str(at + 1), block.header[at], roles.get(at, "-"), *(row.cells[at] for row in rows)]
        for at in used[:_MOST_COLUMNS]
    ]
    table = [["".join(filter(str.isprintable, cell[:24])) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{role} = {_toml(name)}" for role, name in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _tries(refusal: Refusal, options: StatementOptions) -> Iterator[StatementOptions]:
    """The options with each of the refusal's settings. A column goes by its header, if that is its own."""
    header = refusal.block.header if refusal.block else []
    for key, own in ((key, own) for key, values in refusal.settings.items() for own in values):
        if key in ROLES:
            name = NONE if own is None else header.count(header[own]) == 1 and header[own]
            yield replace(options, columns={**options.columns, key: name or str(own + 1)})
        else:
            keys: dict[str, Any] = {key: (*options.skip, *own) if key == "skip" else own}
            yield replace(options, **keys)


def explained(
    refusal: Refusal, options: StatementOptions, read: Callable[[StatementOptions], HoldingsFile]
) -> DataError:
    """The refusal in full. A setting is offered only if `read` then reads the file."""
    block, text, offers = refusal.block, str(refusal), list[str]()
    if block is not None and block.rows:
        text += "\n\nThe table, as understood:\n" + "\n".join(_view(block, options.columns))
    small = block is None or block.grid.height * len(block.header) <= _MOST_TRIED_CELLS
    waiting = list(_tries(refusal, options))
    for tried in islice(waiting, _MOST_TRIES if small else 1):
        try:
            found = read(tried).values
        except DataError as further:
            # Rows are never skipped one after another until the rest can be read.
            if isinstance(further, Refusal) and "skip" not in further.settings:
                waiting += _tries(further, tried)
            continue
        keys = (f"{key} = {_toml(own)}" for key, own in asdict(tried).items() if own and key != "converts")
        head = f"# {'Or ' * bool(offers)}{counted(len(found), 'position')}, worth {sum(found.values()):,.2f}:"
        offers.append(("\n# " if offers else "\n").join([head, *keys]))
    offer = "\n\nIf that is what the file means, these lines in the mandate settle it:\n\n[statement]\n"
    return DataError(text + (offer + "\n".join(offers) if offers else ""))
