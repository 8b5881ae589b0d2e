"""Working out, and writing, the one new version that a set of readings makes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lpm_model.errors import DataError
from storage.market import database
from storage.market.database import Connection, Entry, Observations
from storage.market.merge import changes, merge
from storage.market.report import IngestReport, describe_revision
from storage.readers.cells.spacing import gaps_in, month_ends
from storage.readers.market.options import Convention
from storage.readers.market.series import Reading, Series
from storage.readers.phrases import some

Part = tuple[Reading, Series]


@dataclass
class _Remarks:
    revisions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unanchored: list[str] = field(default_factory=list)


def _convention(parts: list[Part]) -> Convention:
    reading, longest = max(parts, key=lambda part: len(part[1].dates))
    return Convention(longest.kind, longest.units, reading.frequency_of(longest))


def _conform(reading: Reading, series: Series, convention: Convention) -> Series:
    """The series under the asset's convention, which a few prices are too few to contradict."""
    few = series.frequency is None or (series.kind != "returns" and len(series.dates) < 4)
    if series.kind != convention.kind or not (few or series.frequency == convention.frequency):
        raise DataError(
            f"{reading.source}: {series.name!r} was read as {series.frequency or 'a few'} {series.kind}, "
            f"but its other data are {convention.frequency} {convention.kind}. Give --kind or --frequency "
            "if the file was misread, --rename to keep both, or --replace to use this file alone."
        )
    if series.frequency is None and (convention.kind, convention.frequency) == ("returns", "monthly"):
        dates = month_ends(series.dates)
        if (np.diff(dates) == 0).any():
            raise DataError(f"{reading.source}: {series.name!r} has two returns in one month. Remove one.")
        return replace(series, dates=dates)
    return series


def _compare_files(earlier: Part, later: Part, remarks: _Remarks) -> None:
    """Two files of one ingest may disagree only if one is plainly the newer."""
    (first, old), (second, new) = earlier, later
    alone = merge(None, old, first.source).observations
    joined = merge(alone, new, second.source)
    found = changes(alone, joined.observations)
    differing = found.revised_dates[np.abs(found.new_gains - found.old_gains) > 1e-5]
    if not len(differing) and len(old.dates) == len(new.dates) == 1 and joined.shared:
        differing = found.rows.dates
    if len(differing):
        clash = f"{first.source} and {second.source} disagree on {new.name!r} on {differing[0]}."
        if old.dates[-1] == new.dates[-1]:
            raise DataError(f"{clash} Leave one out, or ingest them one by one with --rename.")
        remarks.warnings.append(f"{clash} The file that ends later was taken.")


def _join(
    stored: Observations | None, parts: list[Part], convention: Convention, remarks: _Remarks
) -> Observations:
    parts = [(reading, _conform(reading, series, convention)) for reading, series in parts]
    for at, (reading, series) in enumerate(parts):
        if at:
            _compare_files(parts[at - 1], parts[at], remarks)
        merged = merge(stored, series, reading.source)
        if stored is not None:
            name = series.name
            if merged.scale != 1.0:
                remarks.revisions.append(
                    f"{reading.source}: the prices of {name!r} are {merged.scale:.6g} times the earlier "
                    "ones, as after a dividend or a split. They were joined by their returns."
                    + (" If it is a correction, include the date before it." if merged.shared == 1 else "")
                )
            if series.kind == "prices" and not merged.shared:
                remarks.unanchored.append(name)
            before = {
                *gaps_in(stored.dates, convention.frequency),
                *gaps_in(series.dates, convention.frequency),
            }
            remarks.warnings += [
                f"{reading.source} leaves {name!r} with no data between {start} and {end}."
                for start, end in gaps_in(merged.observations.dates, convention.frequency)
                if (start, end) not in before
            ][:1]
        stored = merged.observations
    assert stored is not None
    return stored


def _is_same(stored: Observations, joined: Observations) -> bool:
    return np.array_equal(stored.dates, joined.dates) and not len(changes(stored, joined).rows.dates)


def write_version(connection: Connection, readings: Sequence[Reading], afresh: bool) -> IngestReport:
    """Merge the readings into the store. With `afresh`, their assets keep nothing from before."""
    by_asset: dict[str, list[Part]] = defaultdict(list)
    for reading in readings:
        for series in reading.series:
            by_asset[series.name].append((reading, series))
    version = database.latest_version(connection)
    entries = database.entries(connection, version)
    held = database.load(connection, [entries[name].number for name in by_asset if name in entries], version)
    number = max((entry.number for entry in entries.values()), default=0)
    folded = {name.casefold(): name for name in entries}
    remarks = _Remarks(warnings=[warning for reading in readings for warning in reading.warnings])
    new_series: dict[str, Entry] = {}
    rows: dict[int, Observations] = {}
    added = revised = 0
    for name, parts in by_asset.items():
        parts.sort(key=lambda part: part[1].dates[-1])
        entry = entries.get(name)
        stored = held[entry.number] if entry else None
        if entry and not afresh:
            joined = _join(stored, parts, entry.convention, remarks)
        else:
            convention = _convention(parts)
            joined = _join(None, parts, convention, remarks)
            if entry and stored and entry.convention == convention and _is_same(stored, joined):
                continue
            if entry:
                remarks.revisions.append(f"Replaced {name!r}. Version {version} keeps the old history.")
            elif twin := folded.get(name.casefold()):
                remarks.warnings.append(
                    f"{name!r} is stored as a new asset beside {twin!r}. If they are one, use --rename."
                )
            number += 1
            stored, entry = None, new_series.setdefault(name, Entry(number, convention))
        found = changes(stored, joined)
        if len(found.rows.dates):
            rows[entry.number] = found.rows
        if len(found.revised_dates):
            remarks.revisions.append(describe_revision(name, found, version))
        added, revised = added + found.added, revised + len(found.revised_dates)
    notes = [note for reading in readings for note in reading.notes]
    if remarks.unanchored:
        notes.append(
            f"The new prices of {some(list(dict.fromkeys(remarks.unanchored)))} share no date with the "
            "earlier ones, and were taken to be on the same scale. Adjusted prices need one shared date "
            "to show a dividend."
        )
    revisions = tuple(remarks.revisions if rows else ())
    if rows:
        version += 1
        sources = [reading.source for reading in readings]
        database.append(connection, version, new_series, rows, sources, [*notes, *revisions])
    warnings = tuple(remarks.warnings)
    return IngestReport(
        version, bool(rows), tuple(by_asset), added, revised, tuple(notes), revisions, warnings
    )
