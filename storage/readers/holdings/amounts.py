"""One cell of a statement as an amount: its digits, its sign, and the unit beside it."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from storage.readers.cells import words
from storage.readers.cells.numbers import MISSING
from storage.readers.holdings.currencies import CODES, currency_named

_COUNTED = r"stk|st|stück|pcs|shs|shares?|units?|parts?|口|株|股|份|주|좌"
_UNIT = rf"(?:us|ca?|a|r|hk|nz)?[$€£¥₹₩₪¢]|{CODES}|kr|zł|fr|%|円|(?:米|us)?ドル"
_AMOUNT = re.compile(
    rf"(?P<before>[-+(]?) ?(?P<first>{_UNIT})?\.?(?: |(?<!\.))(?P<inside>[-+(]?) ?"
    rf"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<power>e[-+]?\d+)?"
    rf"\)? ?(?P<second>{_UNIT}|p|c|{_COUNTED})?\.? ?(?P<after>[-)]?)\**",
    re.IGNORECASE,
)
_SHAPES = {
    mark: re.compile(
        rf"(\d+|[1-9]\d{{0,2}}([{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})([{own}]\d*)?|[{own}]\d+"
    )
    for mark, own, other in (("point", ".", ","), ("comma", ",", "."))
}
_DATE = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d\d?[-. ]*[^\W\d]{3,10}[-., ]*\d{2,4}"
    r"|[^\W\d]{3,10}[-. ]+\d\d?[-, ]+\d{4})"
    r"([ T,;]+\d\d?:\d\d[\d:. ]*([ap]m)?( ?([a-z]{1,3}t|uhr|utc|z|[-+]\d\d:?\d\d))?)?",
    re.IGNORECASE,
)
_MISSING = re.compile(MISSING, re.IGNORECASE)


@dataclass(frozen=True)
class Amount:
    digits: str
    factor: float  # the sign, and a power of ten
    unit: str  # "%", a currency's code, "$", or ""
    marks: tuple[str, ...]  # the decimal marks that it can be read with
    typed: bool  # a workbook's own number, whose mark is beyond doubt

    @property
    def is_ambiguous(self) -> bool:
        return len(self.marks) > 1 and any(mark in self.digits for mark in ".,")

    def _plain(self, mark: str) -> str:
        own = "." if (mark if len(self.marks) > 1 else self.marks[0]) == "point" else ","
        return re.sub(rf"[^\d{own}]", "", self.digits).replace(own, ".")

    def value(self, mark: str) -> float:
        return self.factor * float(self._plain(mark)) + 0.0

    def rounding(self, mark: str) -> float:
        """The most that printing can have changed it by."""
        return 0.5 * abs(self.factor) * 10.0 ** -len(self._plain(mark).partition(".")[2])


def is_date(cell: str) -> bool:
    """A date and nothing else, unlike the name of an option or a bond."""
    return bool(_DATE.fullmatch(cell)) and all(
        words.month_of(word) for word in re.findall(r"[^\W\d]{3,}", cell)[:1]
    )


def is_missing(cell: str) -> bool:
    return bool(_MISSING.match(cell))


@lru_cache(maxsize=65536)
def amount_in(cell: str) -> Amount | None:
    if len(cell) > 60 or not any(map(str.isdigit, cell)):
        return None
    text = " ".join(
        unicodedata.normalize("NFKC", cell).translate({0x2212: "-", 0x2013: "-", 0x2019: "'"}).split()
    )
    if not (match := _AMOUNT.fullmatch(text)) or text.count("(") != text.count(")"):
        return None
    digits, power = match["digits"], int((match["power"] or "e0")[1:])
    marks = tuple(mark for mark, shape in _SHAPES.items() if shape.fullmatch(digits))
    typed = bool(match["power"]) and "point" in marks
    if not marks or abs(power) > 30:
        return None
    unit = match["first"] or match["second"] or ""
    unit = unit if unit == "%" else currency_named(unit) or unit.upper() * ("$" in unit)
    negative = any(sign in ("-", "(") for sign in (match["before"], match["inside"], match["after"]))
    factor = (-1 if negative else 1) * 10.0**power
    return Amount(digits, factor, unit, ("point",) if typed else marks, typed)
