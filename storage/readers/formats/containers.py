"""Finding files, and opening each by its content: text, workbook, parquet, or a zip or gzip of one."""

import bz2
import glob
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from lpm_model.errors import DataError, suggest
from lpm_model.notices import Notice
from storage.readers.formats import markup, text, workbooks
from storage.readers.formats.grid import Grid
from storage.readers.formats.sizes import MAX_BYTES, check_bytes
from storage.readers.phrases import some

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".pq")
_PACKED = (".zip", ".gz", ".bz2", ".xz")
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


@dataclass(frozen=True)
class Contents:
    """A file's grids, one per sheet. `stem` is the innermost file's name, which may name an asset.

    A statement in a structured format has no grids. `structured` is the format's name and the file's text.
    """

    stem: str
    grids: list[Grid]
    notes: tuple[str, ...] = ()
    structured: tuple[str, str] | None = None


def _is_data(name: str) -> bool:
    name = name.lower()
    return name.endswith(_TABLES + _PACKED) and not name.startswith((".", "~$", "readme", "license"))


def expand(paths_or_globs: Iterable[str | Path]) -> list[Path]:
    """List the files that paths, patterns and folders refer to.

    Args:
        paths_or_globs: Files, patterns such as `*.csv`, or folders. A folder gives its data files.

    Returns:
        Each file once, in the order given.

    Raises:
        DataError: An entry matches nothing, or is a folder with no data file.
    """
    files: dict[Path, Path] = {}
    for given in paths_or_globs:
        path = Path(given).expanduser()
        found = [path] if path.exists() else sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        if not found:
            beside = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = suggest(path.name, beside)
            raise DataError(f"There is no file {given}. {hint if 'mean' in hint else 'Check the path.'}")
        for each in found:
            inside = [each]
            if each.is_dir():
                inside = sorted(file for file in each.iterdir() if file.is_file() and _is_data(file.name))
            if not inside and len(found) == 1:
                raise DataError(f"The folder {each} holds no CSV, Excel or parquet file. Name the files.")
            for file in inside:
                files.setdefault(file.resolve(), file)
    return list(files.values())


def _unzip(data: bytes, place: str) -> tuple[bytes, str] | None:
    """The one data file in a zip and its name, or None if the zip is a workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), place, "unpacks to")
        names = [name for name in archive.namelist() if not name.endswith("/")]
        if "[Content_Types].xml" in names or "content.xml" in names:
            workbooks.check_extent(archive, place)
            return None
        wanted = [name for name in names if _is_data(PurePosixPath(name).name)] or names
        if len(wanted) != 1:
            raise DataError(
                f"{place} holds {len(wanted)} files ({some(wanted)}), and must hold one. "
                "Unpack it and give the folder."
            )
        with archive.open(wanted[0]) as member:
            return member.read(MAX_BYTES), PurePosixPath(wanted[0]).name


def _inflate(data: bytes, place: str) -> bytes:
    """Unpack a stream, after a pass that measures it without keeping it."""
    opener = gzip.open if data[0] == 0x1F else bz2.open if data[:1] == b"B" else lzma.open
    size = 0
    with opener(io.BytesIO(data)) as stream:
        while piece := stream.read(1 << 22):
            size += len(piece)
            check_bytes(size, place, "unpacks to")
        stream.seek(0)
        return stream.read()


def _unpack(data: bytes, name: str, place: str) -> tuple[bytes, str]:
    try:
        for _ in range(3):
            if re.match(rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ", data):
                data = _inflate(data, place)
            elif data.startswith((b"PK\3\4", b"PK\5\6")) and (member := _unzip(data, place)):
                data, name = member
            else:
                break
    except DataError:
        raise
    except _DAMAGE as error:
        raise DataError(f"{place} cannot be unpacked ({error}). Download or export it again.") from None
    return data, name


def named_sheet(grids: list[Grid], sheet: str | None, place: str) -> list[Grid]:
    """The sheet of that name or number; all of them if none is named, or the file has no sheets."""
    names = [grid.sheet for grid in grids if grid.sheet]
    if not (sheet and names):
        return grids
    chosen = [grid for grid in grids if (grid.sheet or "").strip().casefold() == sheet.strip().casefold()]
    if not chosen and sheet.isdecimal():
        chosen = grids[int(sheet) - 1 : int(sheet)]
    if not chosen:
        raise DataError(f"{place} has no sheet {sheet!r}. {suggest(sheet, names)}")
    return chosen[:1]


def open_file(path: Path, encoding: str | None = None, statement: bool = False) -> Contents:
    """`statement` says that the caller reads OFX and Flex XML."""
    place = str(path)
    try:
        check_bytes(path.stat().st_size, place)
        with path.open("rb") as file:
            data = file.read() if path.is_file() else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DataError(f"{place} cannot be read: {error.strerror}. Check the path.") from None
    check_bytes(len(data), place)
    data, stem = _unpack(data, path.name, place)
    while stem.lower().endswith(_TABLES + _PACKED) and stem.rindex("."):
        stem = stem[: stem.rindex(".")]
    if data.startswith(b"PAR1"):
        return Contents(stem, [workbooks.parquet_grid(data, place)])
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        return Contents(stem, workbooks.sheets(data, place))
    if data.startswith(b"%PDF"):
        raise DataError(f"{place} is a PDF. Export the data as CSV or Excel.")
    if not encoding and b"</" not in data[:4096] and (grid := text.split_plain(data, place)):
        return Contents(stem, [grid])
    content, guessed = text.decode(data, place, encoding)
    del data
    content = content.lstrip("\ufeff")
    if not (start := content[:4096].lstrip()) and not content.strip():
        raise DataError(f"{place} is empty. Export it again.")
    notes = (
        (
            Notice(
                "encoding_guessed",
                f"{place}: not UTF-8, so read as {guessed}. If names look wrong, give --encoding.",
                file=place,
                encoding=guessed,
            ),
        )
        if guessed
        else ()
    )
    if form := markup.format_of(start):
        if not statement:
            raise DataError(f"{place} is a statement in {form}, and no table. Read it with --holdings.")
        return Contents(stem, [], notes, (form, content))
    if re.match(r"<(\?xml|!doctype|html|table|meta|head|(ss:)?workbook)\b(?!>[,;\t])", start, re.IGNORECASE):
        return Contents(stem, workbooks.marked_up(content, place), notes)
    if re.match(r'\[?\s*\{\s*"', start):
        raise DataError(f"{place} is JSON, not a table: it begins {start[:80]!r}. Download the data as CSV.")
    return Contents(stem, [text.split(content, place)], notes)
