"""The words of headers and month names, in English and the main European languages."""

import re
import unicodedata
from functools import lru_cache

_LETTERS = str.maketrans({"ł": "l", "ø": "o", "ı": "i", "ß": "ss", "æ": "ae"})


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower-case words without accents or punctuation: "Adj. Close*" and "adjClose" give "adj close"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text[:300]).casefold().translate(_LETTERS)
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|%", text))


def plain(name: str) -> str:
    """A name without its letter case and width, its spacing, and a broker's footnote stars."""
    return " ".join(unicodedata.normalize("NFKC", name).rstrip("*").split()).casefold()


def _key(text: str) -> str:
    return fold(text).replace(" ", "")


def vocabulary(words: str) -> frozenset[str]:
    return frozenset(_key(word) for word in words.split(","))


CURRENCIES = "usd|eur|gbp|gbx|chf|jpy|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|cny|hkd|sgd|inr|brl|mxn|zar|krw"


def are_currencies(names: list[str]) -> bool:
    """Whether these are several codes of three letters, of which enough are known to be currencies'."""
    known = sum(name.lower() in CURRENCIES.split("|") for name in names)
    return known >= max(2, len(names) / 3) and all(re.fullmatch("[A-Za-z]{3}", name) for name in names)


def is_one_of(header: str, words: frozenset[str]) -> bool:
    """Whether a header is one of the words, leaving aside numbering, brackets and a currency."""
    if _key(header) in words:
        return True
    bare = fold(re.sub(r"^\d\w?\. |\.\d+$|\(.*\)|\[.*\]", "", header[:300]))
    return re.sub(rf"( in| en)? ({CURRENCIES}|%)$|^({CURRENCIES}) ", "", bare).replace(" ", "") in words


DATE = vocabulary(
    "date, dates, datum, data, fecha, dato, dag, day, tag, jour, month, monat, mois, mes, mese, week, period,"
    "periode, periodo, time, time period, datetime, timestamp, observation date, as of, as of date, caldt,"
    "mthcaldt, dlycaldt, trade date, trading day, price date, nav date, valuation date, effective date,"
    "month end, period end, end date, end, week ending, yyyymm, yyyymmdd, dtyyyymmdd, zeit, stichtag,"
    "handelstag, exchange date, paivamaara, tarih, дата, 日付, 日期, 年月日"
)
YEAR = vocabulary("year, yr, jahr, annee, ano, anno, jaar, rok")
MONTH = vocabulary("month, mon, mo, monat, mois, mes, mese, maand")
QUARTER = vocabulary("quarter, qtr, q, quartal, trimestre, kwartaal, kvartal")
DAY = vocabulary("day, tag, jour, dia, giorno, dag")
# In order of preference as an asset's name.
LABELS = (
    vocabulary(
        "asset, asset name, asset class, ticker, tickers, symbol, symbols, tic, ric, symbole, simbolo"
    ),
    vocabulary(
        "name, security, security name, instrument, fund, fund name, series, series id, index name, code,"
        "stock, holding, variable, key, wertpapier, bezeichnung, nom, libelle, nombre, nome, titolo, naam"
    ),
)
IDENTIFIERS = vocabulary("permno, isin, sedol, cusip, figi, wkn, gvkey, secid, security id, asset id, id")
UNITS = vocabulary(
    CURRENCIES.replace("|", ",") + ", %, in %, percent, per cent, pct, prozent, decimal, index, points, pts,"
    "level, unit, units, bp, bps, % p.a., daily, weekly, monthly, float, number"
)

# Fields that can stand for an asset, best first, with the kind that each implies.
FIELDS = {
    "adjusted": vocabulary(
        "adj close, adjusted close, adjusted, adj, close adj, adjusted closing price, adjusted price,"
        "adj price, adjusted nav, total return index, tot return index gross dvds, tr index, return index,"
        "tot return index net dvds, cloture ajustee, cierre ajustado, chiusura aggiustata, chiusura adj,"
        "bereinigter schlusskurs, adj schluss, ber schlusskurs, fechamento ajustado, 調整後終値"
    ),
    "return": vocabulary(
        "return, returns, ret, total return, mthret, dlyret, monthly return, daily return, weekly return,"
        "net return, simple return, log return, monthly total return, trt1m, rendite, rendement, "
        "rentabilidad,"
        "rendimento, retorno, performance"
    ),
    "gain": vocabulary("gain, gains, gross gain"),
    "close": vocabulary(
        "close, closing, closing price, close price, close last, last, last price, px last, settle, prc,"
        "settlement, mthprc, dlyprc, prccd, prccm, schluss, schlusskurs, letzter, zuletzt, cloture, clot,"
        "dernier, fermer, fermeture, cours de cloture, cierre, ultimo, chiusura, fechamento, fecho, slot,"
        "slotkoers, laatste, zamkniecie, ostatnio, senaste, stangningskurs, slutkurs, sidste, siste,"
        "viimeisin, simdi, kapanis, цена, закрытие, 終値, 收盘, 收盘价, 收盤價, 종가, latest, latest price"
    ),
    "price": vocabulary(
        "price, prices, nav, nav per share, net asset value, unit price, share price, fund price, "
        "index level,"
        "index value, kurs, preis, cours, prix, precio, prezzo, preco, koers, rucknahmepreis, anteilswert,"
        "valeur liquidative, vl, valor liquidativo, 基準価額, 单位净值"
    ),
    "yield": vocabulary("yield, interest rate, zins, zinssatz, taux"),
    "value": vocabulary("value, values, obs value, level, rate, wert, valeur, valor, valore, waarde"),
}
KIND_OF_FIELD = {
    "adjusted": "prices",
    "close": "prices",
    "price": "prices",
    "return": "returns",
    "gain": "gains",
    "yield": "yields",
}
DIVIDENDS = vocabulary(
    "dividend, dividends, div cash, dividend amount, ex dividends, ex dividend, distribution"
)
VOLUMES = vocabulary(
    "volume, vol, adj volume, px volume, volumen, wolumen, stuecke, stucke, umsatz, turnover, volume %,"
    "hac, объем, 出来高, shares outstanding, shrout, market cap, open interest, openint, trades,"
    "tickvol, 成交量, 成交额, 거래량"
)
_OTHER_FIELDS = (
    DIVIDENDS
    | VOLUMES
    | vocabulary(
        "open, high, low, open price, high price, low price, opening price, px open, px high, px low, "
        "adj open,"
        "adj high, adj low, bid, ask, spread, vwap, change, change %, % change, chg, chg %, % chg, net,"
        "change percent, decimals, unit mult, obs pre break, retx, stock splits, split factor, "
        "split coefficient, split ratio, capital gains, "
        "per,"
        "time, erster, eroffnung, eroffn, eroffnungskurs, hoch, tief, tageshoch, tagestief, hochst, tiefst, "
        "%,"
        "ausgabepreis, ouverture, ouv, ouvrir, haut, bas, plus haut, plus bas, variation, variation %, var,"
        "var %, % var, apertura, abertura, maximo, minimo, maxima, minima, massimo, minimo, max, min, hoog,"
        "laag, opening, otwarcie, najwyzszy, najnizszy, zmiana, oppen, hogst, lagst, hogsta, lagsta, acilis,"
        "yuksek, dusuk, fark, откр, макс, мин, изм, 始値, 高値, 安値"
    )
)


@lru_cache(maxsize=4096)
def field_of(header: str) -> str | None:
    """A key of `FIELDS`, "other" for a field such as Open or Volume, or None for any other name."""
    if re.search(r"\((adj|adjusted)\.?\)", header, re.IGNORECASE):
        return "adjusted" if re.search("close|price|nav", header, re.IGNORECASE) else "other"
    for field, words in FIELDS.items():
        if is_one_of(header, words):
            return field
    return "other" if is_one_of(header, _OTHER_FIELDS) else None


_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari styczen stycznia",
    "february februar fevrier febrero febbraio fevereiro februari luty lutego",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec marca",
    "april avril abril aprile kwiecien kwietnia",
    "may mai mayo maggio maio mei maj maja",
    "june juni juin junio giugno junho czerwiec czerwca",
    "july juli juillet julio luglio julho lipiec lipca",
    "august aout agosto augustus augusti sierpien sierpnia",
    "september septembre septiembre settembre setembro wrzesien wrzesnia",
    "october oktober octobre octubre ottobre outubro pazdziernik pazdziernika",
    "november novembre noviembre novembro listopad listopada",
    "december dezember decembre diciembre dicembre dezembro desember grudzien grudnia",
)


@lru_cache(maxsize=256)
def month_of(word: str) -> int | None:
    """The month that a name, or three letters or more of one, stands for."""
    word = fold(word)
    found = [at + 1 for at, names in enumerate(_MONTH_NAMES) if f" {word}" in f" {names}"]
    return found[0] if len(found) == 1 and len(word) >= 3 and " " not in word else None
