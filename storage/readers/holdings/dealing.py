"""Telling a list of transactions from positions that carry dates: lots, and the times of quotes."""

import re
from collections import defaultdict
from collections.abc import Sequence

from storage.readers.cells import words
from storage.readers.holdings import headers
from storage.readers.holdings.blocks import Block, Row

# Lots and quotes have such headers too.
_ALSO_HELD = re.compile(r"trade date|date time|transaction type|buy sell|side")
_NO_TRADE = re.compile("pric|kurs|koers|cours|quot|as of|matur|valu|fallig|expir|div")
_FEW_DAYS = 3  # the last prices of funds and of other markets are older


def _days(rows: list[Row], dates: Sequence[int]) -> set[str]:
    return {" ".join(re.sub(r"[ T,;]+\d\d?:\d\d.*", "", row.cells[at]) for at in dates) for row in rows}


def is_priced_today(block: Block, sample: list[Row], names: Sequence[int], bought: Sequence[int]) -> bool:
    """Whether the prices are today's: by their header, a price paid beside them, or being every lot's."""
    prices = [at for at in block.numeric if headers.role_of(block.header[at]) == "price"]
    said = " ".join(words.fold(block.header[at]) for at in prices)
    if not prices or headers.SALE.search(said):
        return False
    lots = defaultdict(list)
    for row in (each for each in sample if names and block.number(each, prices[0]) > 1):
        lots[row.cells[names[0]]].append(row)
    steady = all(len({row.cells[prices[0]] for row in own}) == 1 for own in lots.values())
    paid = any(headers.is_paid(block.header[at]) for at in block.numeric)
    several = any(len(_days(own, bought)) > 1 for own in lots.values())
    return bool(headers.CURRENT.search(said)) or (steady and (paid or several))


def lists_trades(block: Block, sample: list[Row], dates: Sequence[int], today: bool) -> bool:
    """`today` says that the rows are priced today. Then purchases are lots, unless there are sales too."""
    folded = [words.fold(each) for each in block.header]
    figures = [headers.figure_of(each) or ("", 0) for each in block.header]
    signs = [each for each in folded if headers.TRADING.search(each)]
    valued = any(role == "value" and rank >= 6 for role, rank in figures)
    quoted = "value" in dict(figures) and len(_days(sample, dates)) <= _FEW_DAYS and 0 not in dates
    held = all(map(_ALSO_HELD.fullmatch, signs)) and (today or (quoted and signs == ["date time"]))
    for at, header in enumerate(folded):
        cells = [words.fold(row.texts[at]) for row in sample if at in row.texts]
        deals = 2 * sum(bool(headers.DEALS.fullmatch(cell)) for cell in cells) > len(sample)
        kinds = header == "transaction type" and today and not valued
        lots = today and held and all(map(headers.BUYS.fullmatch, cells))
        if (deals or kinds) and not lots and not re.search("rating|recommend|consensus", header):
            return True
    titled = headers.ACTIVITY.fullmatch(words.fold(block.title))
    return bool(titled or (dates and signs and not (valued or held)))


def many_dates(block: Block, sample: list[Row], dates: Sequence[int]) -> str | None:
    """The header over dates that differ from row to row, unless it says what else they are."""
    for at in dates:
        text = words.fold(block.header[at])
        told = headers.ACQUIRED.search(text) or _NO_TRADE.search(text)
        if not told and len({row.cells[at] for row in sample} - {""}) > 1:
            return block.header[at] or f"column {at + 1}"
    return None
