"""The records of an OFX download or a Flex XML report. No entity is expanded, and nothing is fetched."""

import html
import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from xml.parsers import expat

from lpm_model.errors import DataError

_MOST_TAGS = 2_000_000
_TAG = re.compile(
    r"<!--.*?(?:-->|\Z)|<(/?)([\w.]++)\s*+/?>\s*+(?:<!\[CDATA\[(.*?)(?:\]\]>|\Z)|([^<]*+))", re.DOTALL
)


@dataclass(frozen=True, eq=False)
class Record:
    """An element with its attributes, or an OFX aggregate with the values inside it."""

    tag: str
    place: str
    line: int
    fields: dict[str, str] = field(default_factory=dict)

    @property
    def where(self) -> str:
        return f"{self.place}, line {self.line}"

    def __getitem__(self, key: str) -> str:
        return self.fields.get(key, "")

    def number(self, key: str) -> float:
        """NaN where the field is absent or empty. OFX allows a decimal comma."""
        text = self[key].replace(",", "" if "." in self[key] else ".").strip()
        if text.strip("-") and not re.fullmatch(r"[-+]?(\d{1,30}\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text):
            raise DataError(f"{self.where}: {key} is {text[:40]!r}, which is no number. Download it again.")
        return float(text) if text.strip("-") else math.nan


def format_of(start: str) -> str | None:
    """The name of the format that a file's first characters show, if it is one of these."""
    if re.match(r"OFXHEADER\s*:|<OFX\b|<.*<\??OFX\b", start, re.IGNORECASE | re.DOTALL):
        return "OFX"
    return "Flex XML" if start[:1] == "<" and re.search(r"<Flex(Query|Statement)Response\b", start) else None


def _check(content: str, place: str) -> None:
    if (tags := content.count("<") + content.count('="')) > _MOST_TAGS:
        raise DataError(
            f"{place} has {tags:,} tags and attributes, and a statement may have {_MOST_TAGS:,}. Export the "
            "positions alone."
        )
    if re.search(r"<!(DOCTYPE|ENTITY)", content, re.IGNORECASE):
        raise DataError(f"{place} declares a document type, as no broker's file does. Download it again.")


def xml_records(content: str, place: str, tags: Collection[str]) -> list[Record]:
    """The elements with these tags, in the file's order."""
    _check(content, place)
    parser, found = expat.ParserCreate(), list[Record]()
    above = content.count("\n", 0, content.index("<"))

    def start(tag: str, fields: dict[str, str]) -> None:
        if tag in tags:
            found.append(Record(tag, place, above + parser.CurrentLineNumber, fields))

    parser.StartElementHandler = start
    try:
        parser.Parse(content.lstrip(), True)
    except expat.ExpatError as error:
        raise DataError(f"{place} is damaged or cut short ({error}). Download it again.") from None
    return found


def ofx_records(content: str, place: str, tags: Collection[str]) -> list[Record]:
    """The aggregates with these tags, in order, from XML or from SGML, which does not close its values."""
    _check(content, place)
    found, opened, line, seen = list[Record](), list[Record](), 1, 0
    for match in _TAG.finditer(content):
        closes, tag = match[1], (match[2] or "").upper()
        if tag in tags and closes:
            if not opened or opened.pop().tag != tag:
                raise DataError(f"{place} is damaged: </{tag}> is out of place. Download it again.")
        elif tag in tags and "/>" not in match[0]:
            line, seen = line + content.count("\n", seen, match.start()), match.start()
            opened.append(Record(tag, place, line))
            found.append(opened[-1])
        elif tag and opened and not closes:
            opened[-1].fields.setdefault(tag, (match[3] or html.unescape(match[4] or "")).strip())
    if opened:
        raise DataError(f"{place} is cut short: <{opened[-1].tag}> is never closed. Download it again.")
    return found
