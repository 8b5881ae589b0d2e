"""Joining all of one ingest's files for one asset to its stored data, and what to say of that."""

from dataclasses import dataclass, field, replace

import numpy as np

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from storage.market.database import Observations
from storage.market.merge import Merged, merge, refuse_jump, rounding_of
from storage.market.stamps import restamped
from storage.market.vintages import Vintages
from storage.readers.cells.spacing import MONTHS_IN, breaks_in, gaps_in, month_ends
from storage.readers.market.doubts import looks_like_split
from storage.readers.market.options import Convention
from storage.readers.market.series import Reading, Series, gains_of
from storage.readers.phrases import counted

Part = tuple[Reading, Series]
_ENOUGH_TO_TELL = 8


@dataclass
class Remarks:
    revisions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unanchored: list[str] = field(default_factory=list)


def convention_of(parts: list[Part]) -> Convention:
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
    if series.frequency is None and convention.kind == "returns" and convention.frequency in MONTHS_IN:
        dates = month_ends(series.dates)
        if (np.diff(dates) == 0).any():
            raise DataError(f"{reading.source}: {series.name!r} has two returns in one month. Remove one.")
        return replace(series, dates=dates)
    return series


def _compare_files(earlier: Part, later: Part, remarks: Remarks) -> None:
    """Two files of one ingest may disagree only if one is plainly the newer."""
    (first, old), (second, new) = earlier, later
    shared, own, theirs = np.intersect1d(old.dates, new.dates, return_indices=True)
    ours, others = old.values[own], new.values[theirs]
    if new.kind == "prices" and len(shared) > 1:
        rounding = max(1e-5, rounding_of(ours) + rounding_of(others))
        differing = shared[1:][np.abs(np.diff(np.log(ours / others))) > rounding]
    elif new.kind == "prices":
        differing = shared[ours != others] if len(old.dates) == len(new.dates) == 1 else shared[:0]
    else:
        differing = shared[np.abs(ours - others) > 1e-5]
    if len(differing):
        clash = f"{first.source} and {second.source} disagree on {new.name!r} on {differing[0]}."
        if old.dates[-1] == new.dates[-1]:
            raise DataError(f"{clash} Leave one out, or ingest them one by one with --rename.")
        remarks.warnings.append(
            Notice(
                "files_disagree",
                f"{clash} The file that ends later was taken.",
                series=new.name,
                date=differing[0].item(),
                files=[first.source, second.source],
            )
        )


def _refuse_another_security(stored: Observations, series: Series, source: str) -> None:
    """A revision changes some returns, or all by a little. Another security has returns of its own."""
    _, own, theirs = np.intersect1d(series.dates[1:], stored.dates, return_indices=True)
    new, old = gains_of(series.kind, series.dates, series.values)[own + 1] - 1, stored.gains[theirs] - 1
    new, old = (
        each[np.isfinite(old) & (series.dates[own] == stored.dates[theirs - 1])] for each in (new, old)
    )
    if series.kind == "yields" or len(new) < _ENOUGH_TO_TELL or not (new.std() and old.std()):
        return
    if (np.abs(new - old) > 0.02 * old.std()).mean() > 0.8 and np.corrcoef(new, old)[0, 1] < 0.98:
        raise DataError(
            f"{source}: {series.name!r} has other returns than the stored asset of that name on nearly all "
            f"of the {len(new)} dates that they share, so it looks like another security. Give it its own "
            "name with --rename, or add --overrule if it is a revision."
        )


def _remark_on(merged: Merged, series: Series, source: str, remarks: Remarks) -> None:
    if merged.scale != 1.0:
        remarks.revisions.append(
            Notice(
                "prices_rescaled",
                f"{source}: the prices of {series.name!r} are {merged.scale:.6g} times the earlier "
                "ones, as after a dividend or a split. They were joined by their returns."
                + (" If it is a correction, include the date before it." if merged.shared == 1 else ""),
                series=series.name,
                file=source,
                scale=float(merged.scale),
            )
        )
    if merged.overruled:
        remarks.warnings.append(
            Notice(
                "file_superseded",
                f"{source} disagrees on {series.name!r} on {merged.overruled[0]} with a download that ends "
                "later, and that one stands. To take this file's numbers, add --overrule.",
                series=series.name,
                file=source,
                date=merged.overruled[0].item(),
            )
        )


def _remark_on_repeat(stored: Observations, series: Series, source: str, remarks: Remarks) -> None:
    at = np.searchsorted(stored.dates, series.dates).clip(max=len(stored.dates) - 1)
    if series.kind == "prices":
        moved = np.abs(series.values[1:] / series.values[:-1] / stored.gains[at[1:]] - 1)
        rounding = rounding_of(series.values) + rounding_of(stored.values[at])
        differing = series.dates[1:][(moved > rounding) & (np.diff(at) == 1)]
    else:
        differing = series.dates[series.values != stored.values[at]]
    if len(differing):
        remarks.notes.append(
            Notice(
                "file_read_before",
                f"{source} was read before. Other files have since revised "
                f"{counted(len(differing), 'return')} of {series.name!r}, from {differing[0]}, and they "
                "stand. To go back to this file, add --overrule.",
                series=series.name,
                file=source,
                date=differing[0].item(),
            )
        )


def join(
    stored: Observations | None,
    known: Vintages,
    parts: list[Part],
    convention: Convention,
    overrule: bool,
    remarks: Remarks,
) -> tuple[Observations, Vintages]:
    """`known` are the files that `stored` came from. With `overrule`, they give way to the `parts`."""
    joined, files, taken = stored, known, list[Part]()
    for reading, given in parts:
        series, source = _conform(reading, given, convention), reading.source
        if joined is not None and (convention.kind, convention.frequency) == ("prices", "monthly"):
            series, warnings = restamped(joined, series, source)
            remarks.warnings += warnings
        if joined is not None and not overrule and known.has_read(series, source):
            _remark_on_repeat(joined, series, source, remarks)
            continue
        if stored is not None and not overrule:
            _refuse_another_security(stored, series, source)
        if taken:
            _compare_files(taken[-1], (reading, series), remarks)
        merged = merge(joined, series, source, files.forgotten() if overrule else files)
        _remark_on(merged, series, source, remarks)
        joined, files = merged.observations, files.with_file(series, source)
        taken.append((reading, series))
    assert joined is not None
    if len(taken) > (stored is None):
        _check_joints(stored, joined, files, taken, convention, remarks)
    return joined, files


def _check_joints(
    stored: Observations | None,
    joined: Observations,
    files: Vintages,
    taken: list[Part],
    convention: Convention,
    remarks: Remarks,
) -> None:
    """Where files meet and share no date. Across a gap, a split-sized gain becomes an unknown one."""
    name, dates = taken[0][1].name, joined.dates
    joints = np.isin(dates, files.joints(dates))
    if stored is not None:
        was = np.isin(dates, stored.dates)
        joints &= ~(was & np.roll(was, 1))
    gaps = {resumed: last for last, resumed in gaps_in(dates, convention.frequency)}
    broken = breaks_in(dates, convention.kind, convention.frequency)
    for at in np.flatnonzero(joints):
        source = next(
            reading.source for reading, series in taken if np.isin(dates[at - 1 : at + 1], series.dates).any()
        )
        if (resumed := dates[at].item()) in gaps:
            remarks.warnings.append(
                Notice(
                    "gap_between_files",
                    f"{source} leaves {name!r} with no data between {gaps[resumed]} and {resumed}.",
                    series=name,
                    file=source,
                    last=gaps[resumed],
                    resumed=resumed,
                )
            )
        if convention.kind == "prices":
            remarks.unanchored.append(name)
            if broken[at] and looks_like_split(joined.gains[at : at + 1])[0]:
                joined.gains[at] = np.nan
            refuse_jump(name, source, joined, dates[at : at + 1])
