"""A user's own scenario paths, wide or long, as gross gains."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpm_model.errors import DataError
from storage.readers.cells import words
from storage.readers.cells.dates import parse_dates
from storage.readers.cells.numbers import MISSING, Numbers, looks_like_number, numbers_in
from storage.readers.formats.containers import open_file
from storage.readers.formats.grid import Grid, matches, unguard
from storage.readers.phrases import some

_ROLES = {
    "path": words.vocabulary("path, path id, scenario, scenario id, simulation, sim, trial"),
    "period": words.vocabulary("period, step, month, time, date"),
    "asset": words.LABELS[0],
    "gain": words.FIELDS["gain"],
    "return": words.FIELDS["return"] - words.vocabulary("log return"),
    "value": words.FIELDS["value"],
}
_WEIGHTS = words.vocabulary("probability, prob, weight")
_FORMS = "It needs the columns path, period and one per asset; or path, period, asset, and gain or return."


def _header(grids: list[Grid], place: str) -> tuple[Grid, int, list[str], dict[str, int]]:
    found = []
    for grid in grids:
        for at, row in enumerate(grid.rows(range(min(grid.height, 40)))):
            roles = {
                role: min(columns, key=lambda column: words.fold(row[column]) != role)
                for role, names in _ROLES.items()
                if (columns := [column for column, cell in enumerate(row) if words.is_one_of(cell, names)])
            }
            if {"path", "period"} <= roles.keys():
                found.append((grid, at, [unguard(cell) for cell in row], roles))
                break
    if len(found) != 1:
        raise DataError(
            f"{place} has {len(found) or 'no'} tables of scenario paths, and must have one. {_FORMS}"
        )
    return found[0]


def _body(grid: Grid, header: int) -> np.ndarray:
    """The rows below the header, less empty ones and a footer of text."""
    filled = np.sum([np.asarray(pc.binary_length(column)) > 0 for column in grid.columns], axis=0)
    rows = np.flatnonzero(filled)
    rows = rows[rows > header]
    stop = len(rows)
    while stop and filled[rows[stop - 1]] == 1 and not "".join(grid.rows(rows[stop - 1 : stop])[0]).isdigit():
        stop -= 1
    return rows[:stop]


def _is_remark(cells: pa.Array) -> bool:
    """Whether a column holds words and never a number."""
    if looks_like_number(cells[:20]).any():
        return False
    return not looks_like_number(cells).any() and not matches(cells, MISSING).all()


def _levels(grid: Grid, rows: np.ndarray, column: int, role: str) -> tuple[np.ndarray, list[str]]:
    """Each row's position among a column's distinct labels, and those in order."""
    coded = grid.columns[column].take(pa.array(rows)).dictionary_encode()
    codes, labels = np.asarray(coded.indices), [unguard(label) for label in coded.dictionary.to_pylist()]

    def where(at: int) -> str:
        return grid.where(int(rows[np.argmax(codes == at)]), column, role)

    if "" in labels:
        raise DataError(f"{where(labels.index(''))}: the row names no {role}. Fill it in, or remove the row.")
    whole = matches(coded.dictionary, r"^-?\d{1,15}(\.0+)?$")
    keys: np.ndarray = np.unique(labels, return_inverse=True)[1]
    if role != "asset" and whole.all():
        keys = np.array([float(label) for label in labels])
        ordered = np.unique(keys)
        if role == "period" and ordered[0] < 1000 and (holes := np.flatnonzero(np.diff(ordered) != 1)).size:
            raise DataError(
                f"{grid.place} has no period {ordered[holes[0]] + 1:.0f}. Number them without a gap."
            )
    elif role == "period" and whole.any():
        at = int(whole.argmin())
        raise DataError(
            f"{where(at)}: {labels[at][:60]!r} is not a period. Number the periods 1, 2, 3 and so on."
        )
    elif role == "period":
        keys = parse_dates(coded.dictionary, None, where).days
    else:
        keys = np.unique(keys, return_index=True)[1][keys]
    _, first, positions = np.unique(keys, return_index=True, return_inverse=True)
    return positions[codes], [labels[at] for at in first]


def _arrange(grid: Grid, rows: np.ndarray, levels: dict[str, tuple[np.ndarray, list[str]]]) -> np.ndarray:
    """The position among `rows` of every combination of the labels, each of which must occur once."""
    shape = [len(labels) for _, labels in levels.values()]
    flat = np.ravel_multi_index(tuple(codes for codes, _ in levels.values()), shape)
    order = np.argsort(flat, kind="stable")
    wrong = np.flatnonzero(np.append(flat[order], np.prod(shape)) != np.arange(len(rows) + 1))
    if len(wrong):
        at = int(wrong[0])
        twice = 0 < at < len(rows) and flat[order[at]] == at - 1
        spot = np.unravel_index(at - twice, shape)
        which = ", ".join(
            f"{role} {levels[role][1][each]!r}" for role, each in zip(levels, spot, strict=True)
        )
        if twice:
            raise DataError(
                f"{grid.place}, row {grid.lines[rows[order[at]]]}: {which} occurs twice. Remove one."
            )
        raise DataError(
            f"{grid.place} has no row for {which}. Every path needs every period and every asset."
        )
    return order.reshape(shape)


def _kind(values: np.ndarray, percent: bool) -> str | None:
    """Whether an asset's numbers are clearly gross gains, decimal returns or percent returns."""
    if percent:
        return "percent"
    if (
        abs(np.median(values) - 1) < 0.3
        and (values < 0).mean() < 0.02
        and np.quantile(np.abs(values - 1), 0.75) < 0.5
    ):
        return "gain"
    return "return" if np.quantile(np.abs(values), 0.75) < 0.3 else None


def _cumulative(gains: np.ndarray) -> bool:
    """Whether the paths look like levels that start from one, not like each period's own gain."""
    if gains.shape[1] < 2 or not (varied := np.ptp(gains[:, 1:], axis=(0, 1)) > 0).any():
        return False
    if (gains[:, 0] == 1).all():
        return True
    moved = (gains - gains.mean(axis=0))[:, :, varied]
    steps, spread = (np.square(each).mean(axis=(0, 1)) for each in (np.diff(moved, axis=1), moved[:, 1:]))
    return gains.shape[0] >= 20 and bool((steps < 0.6 * spread).all())


def _gains(values: np.ndarray, assets: list[str], percent: list[bool], stated: str, place: str) -> np.ndarray:
    kinds = [_kind(values[:, :, at], percent[at]) for at in range(len(assets))]
    if stated == "gain":
        kinds = ["gain" if 0.5 < np.median(values[:, :, at]) < 2 else kind for at, kind in enumerate(kinds)]
    for at, (asset, kind) in enumerate(zip(assets, kinds, strict=True)):
        is_gain = kind == "gain"
        if kind is None or is_gain != (stated == "gain" if stated else kinds[0] == "gain"):
            wanted = {"gain": "gross gains", "return": "decimal returns"}.get(stated, "all of one clear kind")
            raise DataError(
                f"{place}: the numbers of {asset!r} (around {np.median(values[:, :, at]):.4g}) and the rest "
                "are not "
                f"{wanted}. Write every one as a gross gain (1.02), "
                "a decimal return (0.02) or with a % sign (2%)."
            )
    if kinds[0] != "gain":
        return 1.0 + values / np.where(percent, 100.0, 1.0)
    if not stated and _cumulative(values):
        raise DataError(
            f"{place} looks like cumulative values. Give each period's own gain, or, if it holds those, "
            "use the long form with a column named gain."
        )
    return values


def read_paths(path: Path) -> tuple[tuple[str, ...], np.ndarray]:
    """Read a file of your own scenario paths.

    Args:
        path: A parquet, CSV or Excel file with columns for the path and the period.

    Returns:
        The assets' names, and the gross gains, (paths, periods, assets).

    Raises:
        DataError: The file is malformed, lacks a number, or gives the paths unequal weights.
    """
    grid, header, names, roles = _header(open_file(Path(path)).grids, str(path))
    rows = _body(grid, header)
    for name in names:
        if words.is_one_of(name, _WEIGHTS):
            raise DataError(
                f"{path}: paths are equally likely, so {name!r} cannot be used. Resample them instead."
            )
    keys = [role for role in ("path", "period", "asset") if role in roles]
    first = min(roles["path"], roles["period"])
    columns = [at for at in range(len(names)) if at not in [roles[role] for role in keys]]
    columns = [at for at in columns if not (at < first and re.fullmatch(r"|Unnamed: 0", names[at]))]
    stated = next((role for role in ("gain", "return", "value") if role in roles and "asset" in roles), "")
    if "asset" in roles:
        columns = [roles[stated]] if stated else []
    for at in [at for at in columns if not names[at]]:
        columns.remove(at)
        used = np.asarray(pc.binary_length(grid.columns[at]))[rows] > 0
        if used.any() and grid.widths is not None:
            raise DataError(
                f"{grid.where(int(rows[used.argmax()]), at)}: the column has no name. Name its asset."
            )
    columns = [at for at in columns if not _is_remark(grid.columns[at][header + 1 :])]
    if not columns or not len(rows):
        raise DataError(f"{path} holds no gains. {_FORMS}")
    levels: dict[str, tuple[np.ndarray, list[str]]] = {
        role: _levels(grid, rows, roles[role], role) for role in keys
    }
    order = _arrange(grid, rows, levels)
    parsed: list[Numbers] = numbers_in(grid, rows, [(at, names[at]) for at in columns])
    assets = levels["asset"][1] if stated else [names[at] for at in columns]
    if len(set(assets)) < len(assets):
        raise DataError(f"{path} has two columns of one name among {some(assets)}. Give each asset one.")
    values = parsed[0].values[order] if stated else np.stack([each.values[order] for each in parsed], axis=-1)

    def refuse(wrong: np.ndarray, cause: str) -> None:
        for spot in np.argwhere(wrong)[:1]:
            row, column = rows[order[tuple(spot[: order.ndim])]], columns[0 if stated else spot[2]]
            raise DataError(f"{grid.where(int(row), column, names[column])}: {cause}. Correct it.")

    refuse(np.isnan(values), "the number is missing")
    percent = [parsed[0 if stated else at].percent for at in range(len(assets))]
    gains = _gains(values, assets, percent, stated.replace("value", ""), str(path))
    refuse(gains < 0, "this is a loss of more than 100%")
    return tuple(assets), np.ascontiguousarray(gains)
