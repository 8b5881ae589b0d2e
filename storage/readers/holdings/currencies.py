"""Currencies as statements write them: codes, signs and names, and the minor units of some prices."""

import re
import unicodedata
from functools import lru_cache

from storage.readers.cells import words

# Each minor unit's currency. "¢" is the cent of a currency that is not named.
_MINOR = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS", "USX": "USD", "EUX": "EUR", "KWF": "KWD", "¢": ""}
# Vendors mark a minor unit by a last letter in lower case.
_BY_CASE = {"GBp": "GBX", "ZAr": "ZAC", "ILs": "ILA", "USd": "USX", "EUr": "EUX", "KWd": "KWF"}
_SPELLINGS = (
    "EUR=€|euro|euros|ユーロ,GBP=£|pound sterling|british pound|britisches pfund|pfund sterling,JPY=¥|円|yen,"
    "USD=us$|us dollar|us-dollar|米ドル|usドル|美元,CHF=fr|schweizer franken|swiss franc,INR=₹,CAD=c$|ca$,"
    "AUD=a$,HKD=hk$|港币|港元,NZD=nz$,BRL=r$,PLN=zł,CNY=人民币,KRW=₩,ILS=₪,$=$|ドル,=kr,"
    "GBX=p|pence,ZAC=zax,ILA=agorot|אגורות,USX=usc,¢=¢|c|cents"
)
_CODE_OF = {each: code for code, own in re.findall("([^,]*)=([^,]*)", _SPELLINGS) for each in own.split("|")}
CODES = rf"{words.CURRENCIES}|ils|twd|thb|idr|myr|aed|kwd|rub|zac|zax|ila|usx|usc|eux|kwf"
_WITHIN = re.compile(
    rf"(?<![a-z])(?:{CODES}|euros?|yen|pence|cents|agorot)(?![a-z])|(?<=\()[pc](?=\))|[€£₹¥₩₪$円]"
    "|(?:米|us)ドル|[美港]元|人民币|אגורות",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def currency_named(cell: str) -> str | None:
    """The code of the currency, if the cell is that and nothing else. "" is for one of several crowns."""
    cell = unicodedata.normalize("NFKC", cell[:40]).rstrip(".")
    if cell in _BY_CASE or cell.lower() in _CODE_OF:
        return _BY_CASE.get(cell) or _CODE_OF[cell.lower()]
    return cell.upper() if re.fullmatch(CODES, cell, re.IGNORECASE) else None


@lru_cache(maxsize=4096)
def currency_in(text: str) -> str:
    """The code of the currency that a header or a cell names; "$" for some dollar, and "GBX" for pence."""
    found = [currency_named(each) or "" for each in [text * (len(text) > 1), *_WITHIN.findall(text)]]
    return max(found, key=lambda code: (code in _MINOR, code.isalpha(), bool(code)))


def major(code: str) -> str:
    """The currency of a minor unit, or else the code itself."""
    return _MINOR.get(code, code)


def size_of(code: str) -> float:
    """What one of this unit is worth in its currency: 0.01 for pence."""
    return 0.001 if code == "KWF" else 0.01 if code in _MINOR else 1.0


def differ(first: str, second: str) -> bool:
    """Whether these are surely two currencies."""
    first, second = major(first), major(second)
    dollars = "$" in (first, second) and all(
        code in ("$", "MXN") or code.endswith("D") for code in (first, second)
    )
    return bool(first and second) and first != second and not dollars
