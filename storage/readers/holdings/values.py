"""Of several columns of values, the one that has every position in the same currency."""

import numpy as np

from storage.readers.holdings import headers
from storage.readers.holdings.blocks import Block, Refusal
from storage.readers.holdings.currencies import currency_in, differ
from storage.readers.phrases import some

_SAME_RATE = 0.003
_UNLIKE = 0.05  # beyond accrued interest or a day's move


def distinct(block: Block, columns: list[int]) -> list[int]:
    """The columns, less each that only repeats the numbers of another."""
    numbers, kept = {at: block.numbers(at) for at in columns}, list[int]()
    for at in sorted(
        columns, key=lambda at: np.isnan(numbers[at]).sum() - bool(currency_in(block.header[at]))
    ):
        own = np.isfinite(numbers[at])
        if not any((np.abs(numbers[at] - numbers[other])[own] < 0.011).all() for other in kept):
            kept.append(at)
    return sorted(kept)


def either(block: Block, columns: list[int]) -> Refusal:
    """The refusal to choose among them."""
    names = some([block.header[at] or str(at + 1) for at in columns])
    remedy = "Name today's value, in one currency, with --column value=HEADER."
    return Refusal(f"{block.grid.place}: {names} could each be the value. {remedy}", block, value=columns)


def signs_of_home(block: Block, at: int, mixed: bool = False) -> tuple[bool, ...]:
    """What shows the column to be in the home currency, strongest first."""
    header, named = block.header[at], bool(currency_in(block.header[at]))
    marks = {row.amounts[at].unit for row in block.rows if at in row.amounts}
    mixed = not named and (mixed or any(differ(first, second) for first in marks for second in marks))
    return not headers.is_local(header), not mixed, headers.is_base(header), named


def _same(first: np.ndarray, second: np.ndarray | float) -> np.ndarray:
    return np.asarray(np.abs(first / second - 1) <= _SAME_RATE)


def in_home_currency(
    block: Block, own: int, others: list[int], codes: np.ndarray, rates: np.ndarray, fits: np.ndarray
) -> int:
    """The column that is `own` at one rate for each currency, where there is one; else `own`.

    By row, `codes` are the currencies and `rates` the exchange rates that are shown. `fits` is 1 where `own`
    is units × price, 0 where it is not, and NaN where that says nothing.
    """
    values, is_local = block.numbers(own), not (fits == 0).any()
    mine = signs_of_home(block, own, is_local and len(set(codes) - {""}) > 1)
    for at in others:
        role, named, numbers = (
            headers.role_of(block.header[at]),
            currency_in(block.header[at]),
            block.numbers(at),
        )
        held = np.isfinite(values * numbers) & (np.abs(values) > 1)
        ratios, said = (numbers / values)[held], role == "value" or bool(named)
        if not held.any() or (ratios <= 0).any():
            continue
        # Converted values show a pattern: a ratio of 1 at home, or the same ratio twice.
        at_par, ordered = _same(ratios, 1), np.sort(ratios)
        repeats = _same(ordered[1:], ordered[:-1]) & ~_same(ordered[1:], 1)
        patterned = bool(repeats.any() or (at_par & (fits[held] == 1)).any())
        quotes = [_same(ratios, size * rates[held] ** power) for size in (1, 0.01, 100) for power in (1, -1)]
        by_rate = not at_par.all() and np.any([at_par, *quotes], axis=0).all()
        groups = {code: ratios[codes[held] == code] for code in set(codes[held]) - {""}}
        usual = {code: each[0] if not named or differ(code, named) else 1 for code, each in groups.items()}
        steady = all(_same(groups[code], usual[code]).all() for code in groups)
        apart = not _same(ratios, ratios[0]).all()
        proved = by_rate or (bool(groups) and steady and (said or (apart and patterned)))
        theirs, fuller = signs_of_home(block, at), np.isfinite(numbers).sum() > np.isfinite(values).sum()
        better = theirs > mine or (theirs == mine and by_rate and is_local)
        if (better and (proved or (said and not groups and (patterned or not mine[0])))) or (
            fuller and role == "value" and named and (proved or mine[-1])
        ):
            return at
        doubtful = better or (theirs == mine and patterned and (fits == 1).any())
        if role == "value" and is_local and steady and doubtful and (np.abs(ratios - 1) > _UNLIKE).any():
            raise either(block, [at, own])
    return own
