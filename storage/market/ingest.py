"""Working out, and writing, the one new version that a set of readings makes."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from lpm_model.notices import Notice
from storage.market import amendments, database, vintages
from storage.market.damage import find_damage
from storage.market.database import Connection, Entry, Observations
from storage.market.joining import Part, Remarks, convention_of, join
from storage.market.merge import changes
from storage.market.report import IngestReport, describe_revision
from storage.market.vintages import Vintages
from storage.readers.market.series import Reading
from storage.readers.phrases import some


def _is_same(stored: Observations, joined: Observations) -> bool:
    return np.array_equal(stored.dates, joined.dates) and not len(changes(stored, joined).rows.dates)


def bring_up_to_date(connection: Connection) -> list[str]:
    """Upgrade a store of an earlier format, and mend what it holds as a version of its own."""
    version = database.latest_version(connection)
    damaged = find_damage(connection, database.entries(connection, version), version)
    database.upgrade(connection)
    first = {
        n: own.dates[0]
        for n, own in database.load(connection, [each.number for each in damaged], version).items()
    }
    said: list[str] = [
        Notice(
            "data_mended",
            f"{each.in_words} Data version {version + 1} mends that, and earlier decisions stay as they "
            "were. To be sure of the rest, ingest that asset's files once more, or a new download from "
            f"{first[each.number]} on.",
            series=each.asset,
            version=version + 1,
        )
        for each in damaged
    ]
    if damaged:
        database.append(connection, version + 1, {}, {each.number: each.mended for each in damaged}, [], said)
    return said


def write_version(
    connection: Connection, readings: Sequence[Reading], afresh: bool, overrule: bool = False
) -> IngestReport:
    """Merge the readings into the store. With `afresh`, their assets keep nothing from before."""
    mended = bring_up_to_date(connection)
    by_asset: dict[str, list[Part]] = defaultdict(list)
    for reading in readings:
        for series in reading.series:
            by_asset[series.name].append((reading, series))
    version = database.latest_version(connection)
    entries, rulings = database.entries(connection, version), amendments.rulings_at(connection, version)
    numbers = [entries[name].number for name in by_asset if name in entries]
    held, known = database.load(connection, numbers, version), vintages.load(connection, numbers)
    number = max((entry.number for entry in entries.values()), default=0)
    folded = {name.casefold(): name for name in entries}
    remarks = Remarks(warnings=[warning for reading in readings for warning in reading.warnings])
    new_series: dict[str, Entry] = {}
    rows: dict[int, Observations] = {}
    files: dict[int, Vintages] = {}
    added = revised = 0
    for name, parts in by_asset.items():
        parts.sort(key=lambda part: part[1].dates[-1])
        entry = entries.get(name)
        stored = held[entry.number] if entry else None
        before = stored
        if entry and not afresh:
            joined, own = join(stored, known[entry.number], parts, entry.convention, overrule, remarks)
        else:
            convention = convention_of(parts)
            joined, own = join(None, Vintages(), parts, convention, overrule, remarks)
            if entry and stored and entry.convention == convention and _is_same(stored, joined):
                continue
            if entry:
                remarks.revisions.append(
                    Notice(
                        "series_replaced",
                        f"Replaced {name!r}. Version {version} keeps the old history.",
                        series=name,
                        old_version=version,
                    )
                )
            elif twin := folded.get(name.casefold()):
                remarks.warnings.append(
                    Notice(
                        "names_differ_in_case",
                        f"{name!r} is stored as a new asset beside {twin!r}. If they are one, use --rename.",
                        names=[name, twin],
                    )
                )
            number += 1
            stored, entry = None, new_series.setdefault(name, Entry(number, convention))
        found, files[entry.number] = changes(stored, joined), own
        if len(found.rows.dates):
            rows[entry.number] = found.rows
            if before and name in rulings:
                remarks.revisions += _rule_again(
                    connection, version + 1, entry, before, joined, rulings[name]
                )
        if len(found.revised_dates):
            remarks.revisions.append(describe_revision(name, found, version))
        added, revised = added + found.added, revised + len(found.revised_dates)
    notes = [note for reading in readings for note in reading.notes] + remarks.notes
    if unanchored := list(dict.fromkeys(remarks.unanchored)):
        notes.append(
            Notice(
                "prices_unanchored",
                f"The new prices of {some(unanchored)} share no date with the "
                "earlier ones, and were taken to be on the same scale. Adjusted prices need one shared date "
                "to show a dividend.",
                series=unanchored,
            )
        )
    revisions = tuple(remarks.revisions if rows else ())
    vintages.append(connection, known, files)
    if rows:
        version += 1
        sources = [reading.source for reading in readings]
        database.append(connection, version, new_series, rows, sources, [*notes, *revisions])
    changed, warnings = bool(rows or mended), tuple(remarks.warnings)
    return IngestReport(
        version, changed, tuple(by_asset), added, revised, tuple(notes), (*mended, *revisions), warnings
    )


def _rule_again(
    connection: Connection,
    version: int,
    entry: Entry,
    before: Observations,
    joined: Observations,
    rulings: list[amendments.Ruling],
) -> list[str]:
    """Lay the user's rulings over the new data, and say which of them have lapsed."""
    kind = entry.convention.kind
    amendments.write_overlay(
        connection, version, entry.number, joined, amendments.amended(kind, joined, rulings)
    )
    return [
        Notice(
            "amendment_lapsed",
            f"The file has other numbers where {each.in_words}, so that ruling has lapsed.",
            series=each.asset,
            first=each.first,
            last=each.last,
        )
        for each in rulings
        if each.holds(kind, before) and not each.holds(kind, joined)
    ]
