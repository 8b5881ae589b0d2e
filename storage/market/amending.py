"""Turning what the user says of a stored value into a ruling, and that into a new version."""

from datetime import date

import numpy as np

from lpm_model.errors import DataError, InputError
from storage.market import amendments, database
from storage.market.amendments import Ruling
from storage.market.chain import Chain
from storage.market.database import Connection, Entry, Observations
from storage.market.suspects import suspects_in


def write_ruling(
    connection: Connection,
    asset: str,
    entry: Entry,
    action: str,
    span: tuple[date, date | None],
    number: float | None,
) -> str:
    """Without a last date, the span is that of the suspect or the ruling that the first lies in."""
    version, kind = database.latest_version(connection), entry.convention.kind
    read = database.load(connection, [entry.number], version)[entry.number]
    earlier = amendments.rulings_at(connection, version).get(asset, [])
    first, last = span[0], span[1] or span[0]
    if span[1] is None and action in ("accept", "exclude", "undo"):
        suspects = suspects_in(Chain.of(asset, entry.convention, read))
        around = [(each.first, each.last) for each in earlier] + [
            (each.first, each.last) for each in suspects
        ]
        first, last = next((each for each in around if each[0] <= first <= each[1]), (first, last))
    inside = np.flatnonzero((read.dates >= np.datetime64(first)) & (read.dates <= np.datetime64(last)))
    if not len(inside):
        nearest = read.dates[np.abs(read.dates - np.datetime64(first)).argmin()]
        raise DataError(
            f"{asset!r} has no observation on {first}. The nearest is on {nearest}: give that date."
        )
    if action == "undo" and not any(first <= each.first <= last for each in earlier):
        raise InputError(f"{asset!r} has no ruling on {first} to undo. `lpm amend` lists them.")
    if action == "exclude" and len(inside) >= len(read.dates) - 1:
        raise InputError(
            f"That would leave no return of {asset!r}. Leave it out of the mandate's assets instead."
        )
    at = int(inside[0])
    number = _checked(asset, kind, action, number, read, at)
    first = first if action == "undo" else read.dates[at].item()
    ruling = Ruling(asset, action, first, last, number, amendments.shown(kind, read, at))
    if ruling in earlier:
        return f"{ruling.in_words} already. The data stays at version {version}."
    database.append(connection, version + 1, {}, {}, ["lpm amend"], [f"{ruling.in_words}."])
    amendments.add_ruling(connection, version + 1, ruling)
    ruled = amendments.amended(kind, read, amendments.rulings_at(connection, version + 1)[asset])
    amendments.write_overlay(connection, version + 1, entry.number, read, ruled)
    near = ruled[(ruled.dates >= np.datetime64(first)) & ~np.isnan(ruled.gains)]
    now = f" Its return on {near.dates[0]} is {near.gains[0] - 1:+.2%}." if len(near.dates) else ""
    return f"{ruling.in_words}.{now} Stored data version {version + 1}."


def _checked(
    asset: str, kind: str, action: str, number: float | None, read: Observations, at: int
) -> float | None:
    """The number that the ruling keeps."""
    if number is None:
        return None
    if action == "split" and (kind == "yields" or not 0 < number < np.inf):
        raise InputError(
            f"{asset!r} holds {kind}, and --split is {number:g}. For prices or returns, give the new shares "
            "for each old one: 2 for a two-for-one split, and 0.1 for a one-for-ten."
        )
    if action == "correct" and kind == "prices":
        if not 0 < number < np.inf:
            raise InputError(f"--to {number:g} is not a price. Give the right one, which is above zero.")
        return number / float(read.values[at])
    if action == "correct" and not -1 <= number <= 1:
        raise InputError(f"{asset!r} holds {kind}, and --to is {number:g}. Write 0.012 for 1.2%.")
    return number
