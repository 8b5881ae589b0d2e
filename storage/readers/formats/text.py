"""From bytes to text, and from delimited text to a grid."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lpm_model.errors import DataError
from storage.readers.formats.code_pages import code_page
from storage.readers.formats.grid import Grid
from storage.readers.formats.sizes import check_cells

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 1 << 22
_PLAIN_SAMPLE = 1 << 17
_UNIT = "\x1f"
_PADDING = re.compile(r'(?<!\0)\0{1,255}(?=["\t;|,\r\n])')  # of fixed-width cells; a lost block is longer
_SEPARATORS = ("\t", ";", "|", ",")


def _refuse_broken_utf8(data: bytes, place: str) -> None:
    """UTF-8 with a stray byte would have every other accent garbled if it were read as a code page."""
    text = data.decode(errors="replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) >= 3 * broken:
        row = text.count("\n", 0, text.index("\ufffd")) + 1
        raise DataError(
            f"{place}, row {row}: a character is not UTF-8, as the rest are. Retype it and save again."
        )


def decode(data: bytes, place: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    head, guessed = data[:2000], None
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            _refuse_broken_utf8(data, place)
            encoding = guessed = code_page(data)
            text = data.decode(encoding)
    except UnicodeError:
        raise DataError(
            f"{place} is not text in {encoding}: it is damaged or in another encoding. Save it as UTF-8."
        ) from None
    if "\0" in text and "\0" in (text := _PADDING.sub("", text)):
        raise DataError(f"{place} is damaged or is not a text file. Export it again.")
    return text, guessed


def decode_text(data: bytes, place: str) -> str:
    """Decode a text file in UTF-8, UTF-16 or a Windows code page.

    Args:
        data: The file's content.
        place: The file's name in error messages.

    Returns:
        The text, with no byte-order mark and with Unix line ends.
    """
    return _unix(decode(data, place)[0])


def _unix(text: str) -> str:
    text = text.replace("\ufeff", "")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _separator(lines: list[str]) -> str:
    """The mark that parts most lines; a comma only if no other does, as it is also a decimal mark."""
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0].strip(" "), re.IGNORECASE):
        lines[0] = ""
        return declared[1]
    spread = lines[:: max(len(lines) // 200, 1)]
    sample = [re.sub(r'"[^"]*"', "0", line[:5000]).strip(" ") for line in spread if line.strip()]
    sample = [line for line in sample if not line.startswith("# ")] or sample
    marks = [mark for mark in _SEPARATORS if sum(mark in line for line in sample) > 1] or _SEPARATORS
    sample = [line for line in sample if sum(map(str.isdigit, line[:200])) > len(line[:200]) / 4] or sample
    shares = Counter({mark: sum(mark in line for line in sample) for mark in marks})
    best = max(shares.values())
    if best <= len(sample) / 2 and sum(" " in line for line in sample) > len(sample) / 2:
        return " "
    return next(mark for mark in marks if shares[mark] >= 0.8 * best)


def _unwrapped(lines: list[str]) -> list[str]:
    """The lines as they were, if a spreadsheet took each for one cell and saved it with its own separator."""
    sample = [line[:5000] for line in lines[:: max(len(lines) // 200, 1)] if line.strip(';,\t "')]
    for mark in ";,\t":
        empty = f'(?:{mark} ?(?:"")?+)'
        whole = re.compile(
            rf'{mark}*+(?:"((?:[^"]++|"")*+)"{empty}*+|([^{mark}]++){empty}++)|{mark}++([^{mark}]++)'
        )
        cells = [match[match.lastindex or 0] for line in sample if (match := whole.fullmatch(line))]
        inner = max(sum(other in cell for cell in cells) for other in _SEPARATORS)
        if len(cells) > 0.8 * len(sample) and inner > 0.6 * len(sample):
            quoted = re.compile(rf'(?:^|(?<={mark}) ?)"((?:[^"]++|"")*+)"(?={mark}|$)')
            return [quoted.sub(lambda m: m[1].replace('""', '"'), line).strip(f"{mark} ") for line in lines]
    return lines


def _fields(lines: list[str], at: int, separator: str) -> tuple[list[str], int]:
    """The fields of the record that starts on a line with quotes, and how many lines it takes."""
    line = lines[at]
    dialect = {"delimiter": separator, "skipinitialspace": True}
    if line.count('"') % 2:
        reader = csv.reader((each + " " for each in islice(lines, at, at + 40)), **dialect)  # type: ignore[arg-type]
        fields = next(reader)
        if sum(each.count('"') for each in lines[at : at + reader.line_num]) % 2 == 0:
            return fields, reader.line_num
        return line.split(separator), 1
    fields = next(csv.reader([line], **dialect))  # type: ignore[arg-type]
    if len(fields) == 1 and separator != " " and f'{separator}"' in fields[0]:
        return _fields(fields, 0, separator)  # a spreadsheet has put the whole line in quotes
    return [re.sub(r'^="(.*)"$', r"\1", field) for field in fields] if '="' in line else fields, 1


def split(text: str, place: str) -> Grid:
    """The grid of delimited text, whose rows may differ in length."""
    text = _unix(text).replace(_UNIT, " ").rstrip("\x1a")
    check_cells(text.count("\n"), 1, place)
    lines = _unwrapped(text.split("\n"))
    separator = mark = _separator(lines)
    numbers = np.arange(1, len(lines) + 1)
    if separator == " ":
        lines = [re.sub(" +", " ", line.strip()) for line in lines]
    if '"' in text or not separator.isascii():
        records, starts, at = [], [], 0
        while at < len(lines):
            try:
                fields, used = _fields(lines, at, separator) if '"' in lines[at] else (None, 1)
            except csv.Error as error:
                raise DataError(f"{place}, row {at + 1}: {error}. Check the quotes on that row.") from None
            records.append(lines[at].replace(separator, _UNIT) if fields is None else _UNIT.join(fields))
            starts.append(at + 1)
            at += used
        lines, numbers, mark = records, np.array(starts), _UNIT
    widths = np.array([line.count(mark) + 1 for line in lines])
    width = max(int(widths.max()), 2)
    check_cells(len(lines), width, place)
    for short in np.flatnonzero(widths < width):
        lines[short] += mark * (width - widths[short])
    padded = [
        at
        for at, line in enumerate(lines)
        if " " in line or (mark != "\t" and "\t" in line) or not line.isascii()
    ]
    if few_padded := len(padded) < 200:
        for at in padded:
            lines[at] = mark.join(cell.strip() for cell in lines[at].split(mark))
    content = "\n".join(lines)
    if not content.isascii():
        content = unicodedata.normalize("NFC", content.replace("\u200b", "").replace("\u200e", ""))
    body = content.encode(errors="replace")
    del lines, content
    columns = _columns(body, mark, width, len(body) + 1, quoted=False)
    if not few_padded:
        columns = [pc.utf8_trim_whitespace(column) for column in columns]
    return Grid(place, columns, numbers, separator=separator, widths=widths)


def _columns(body: bytes, mark: str, width: int, block: int, quoted: bool) -> list[pa.Array]:
    """The columns of rows of one width, none of which is longer than `block` bytes."""
    names = [str(at) for at in range(width)]
    table = pyarrow.csv.read_csv(
        pa.py_buffer(body),
        pyarrow.csv.ReadOptions(column_names=names, block_size=block, use_threads=len(body) > block),
        pyarrow.csv.ParseOptions(delimiter=mark, quote_char=quoted and '"', ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    return [each.chunk(0) if each.num_chunks == 1 else each.combine_chunks() for each in table.columns]


def split_plain(data: bytes, place: str) -> Grid | None:
    """What `split` would give, with no copy of the text, for a large file that needs no cleaning.

    That is a UTF-8 header over rows of one length, in ASCII with no quotes or spaces. None for any other.
    """
    start = data.find(b"\n") + 1
    stop = data.find(b"\n", start + _PLAIN_SAMPLE) + 1
    if not start or not stop or b"\0" in data[:start]:
        return None
    # Read as signed, only the bytes up to a quote need a look: controls, spaces and what is not ASCII.
    rest = np.frombuffer(data, np.int8, offset=start)
    chunks = (rest[at : at + _PLAIN_SAMPLE] for at in range(0, len(rest), _PLAIN_SAMPLE))
    low = np.concatenate([chunk.take(np.flatnonzero(chunk <= ord('"'))) for chunk in chunks])
    if (low <= 0).any() or np.isin(low, list(b'" \x0b\x0c\x1a\x1f')).any():
        return None
    rows = 2 + int(np.count_nonzero(low == ord("\n")))
    try:
        top = split(data[:stop].decode("utf-8-sig"), place)
        mark, width = top.separator or "", len(top.columns)
        check_cells(rows, width, place)
        if mark not in _SEPARATORS or (mark != "\t" and (low == ord("\t")).any()):
            return None
        columns = _columns(data, mark, width, _BLOCK, quoted=True)
    except (UnicodeError, pa.ArrowInvalid):
        return None
    height = len(columns[0])
    grid = Grid(place, columns, np.arange(1, height + 1), separator=mark, widths=np.full(height, width))
    return grid if grid.rows([0, 1]) == top.rows([0, 1]) else None
