"""The words of statements. Headers are told by the words in them, so that "Cur. val" needs no entry."""

import re
from functools import lru_cache

from storage.readers.cells import words
from storage.readers.holdings.amounts import currency_in


def _any_of(alternatives: str) -> re.Pattern[str]:
    """Whole words of folded text. An alternative in another script may stand inside a word."""
    parts = [each.strip() for each in alternatives.split(",")]
    latin, other = ("|".join(each for each in parts if each.isascii() == plain) for plain in (True, False))
    folded = "|".join(map(words.fold, other.split("|")))
    return re.compile(rf"(?<![a-z])({latin})(?![a-z])" + f"|{folded}" * bool(other))


# Figures that stand beside today's units, price and value, and obey the same arithmetic.
_ASIDE = _any_of(
    r"costs?, basis, book, paid, avg, average, invested, purchased?, acqui\w+, buy, entry, break ?even,"
    r"gains?, loss, profit, p l, pl, pnl, g l, unreali[sz]ed, reali[sz]ed, return, change, chg, chng,"
    r"day s?, day, daily, today s?, ytd, beginning, begin, opening, open, start(ing)?, prior, prev(ious)?,"
    r"accrued, income, yield, dividends?, coupon, weight, target, high, low, bid, ask, strike, margin,"
    r"loan, pledged, available, fx, exchange rate, commissions?, fees?, time value, intrinsic, einstand\w*,"
    r"kauf\w*, gewinn\w*, verlust\w*, diff\w*, entwicklung, veranderung, vortag\w*, devisen\w*,"
    r"stuckzins\w*, gav, gak, anskaff\w*, inkop\w*, belan\w*, avkast\w*, idag, utveckling, revient, pru,"
    r"achat, variation, var, plus value, values? latentes?, veille, carico, coste, compra, medio,"
    r"aankoop\w*, resultaat, winst, 成本, 盈亏, 取得, 損益, 매입, 손익"
)
_STRONG_VALUE = _any_of(
    r"(market|mkt|current|cur|curr|position|ending|end|closing|present|total|base) (value|val), mv,"
    r"valuation, marketvalue, positionvalue, marktwert, kurswert, depotwert, gesamtwert, valorisation,"
    r"valeur de marche, valor de mercado, controvalore, marktwaarde, marknadsvarde, markedsverdi,"
    r"markedsvaerdi, markkina arvo, 市值, 評価額, 평가금액"
)
_VALUE = _any_of(
    r"value, val, money, worth, wert, valeur, valor, valore, waarde, varde, verdi, vaerdi, arvo, wartosc"
)
_AMOUNT = _any_of(
    r"amount, balance, holdings?, total, equity, betrag, montant, importe, importo, bedrag, saldo, belopp"
)
_FACE = _any_of(r"nominal\w*, nom, face, par, nennwert, nennbetrag")
_UNITS = _any_of(
    r"units, quantity, qty, shares, stu?e?cke?, stuckzahl, stk, anzahl, anteile, bestand, menge, quantite,"
    r"qte, cantidad, titulos, quantita, quantidade, aantal, antall?, volym, maara, ilosc, 数量, 股数, 수량"
)
_PRICE = _any_of(
    r"price, px, last, close, closing, ltp, cmp, nav, mark, quote, net asset value, \w*kurs, \w*koers,"
    r"\w*preis, cours, prix, valeur liquidative, precio, cotizacion, prezzo, preco, senaste?, siste, cena,"
    r"价, 単価, 現在値, 현재가"
)
_SHARE = _any_of(r"%, percent, pct, prozent, of (account|acct|portfolio|total)")
_LOCAL = _any_of(r"local\w*, lokal\w*, lcl, native, fremd\w*")
_BASE = _any_of(r"base, reporting")
_MULTIPLIER = _any_of(r"mult, multiplier, contract size, factor")
_SYMBOL = _any_of(r"symbol\w*, ticker, tradingsymbol, epic, tidm, ric, symbool, simbolo, 代码, コード")
_IDENTIFIER = _any_of(r"isin, sedol, cusip, figi, wkn, valoren\w*")
_NAME = _any_of(
    r"name, description, security, instrument, investments?, fund, product, produ[ck]t, produit, stock,"
    r"holdings?, position, wertpapier\w*, bezeichnung, titel, titre, libelle, namn, navn, naam, nome?,"
    r"nombre, 名称, 銘柄, 종목"
)
_KIND = _any_of(r"type, class, category, sector, strategy, exchange")
_ACCOUNT = _any_of(
    r"account, acct, portfolio, plan, depot\w*, konto\w*, compte, cuenta, conto, rekening, lot"
)
_CURRENCY = _any_of(r"currency\w*, ccy, curr?, wahrung, waehrung, devise, divisa, moneda, valuta")
ACQUIRED = _any_of(r"acqui\w+, purchased?, open(ed)?, bought, lot, kauf\w*")
TRADING = _any_of(
    r"(trade|settle|settlement|run|execution|order) (date|time), date time, transactions?, action,"
    r"buy sell, side, proceeds, (net|principal) amount, order (id|type), buchung\w*, vorgang,"
    r"transaktion\w*, transactie\w*"
)
DEALS = _any_of(
    r"buy, sell, bought, sold, dividend, reinvestment, kauf, verkauf, achat, vente, kop, salj, koop,"
    r"verkoop"
)
ACTIVITY = _any_of(
    r"(\w+ )?(trades|transactions?|transfers|orders)( history)?, activity history, corporate actions, umsatze"
)
TOTAL = _any_of(
    r"(sub ?)?totals?, sum, summe, zwischensumme, gesamt\w*, totaal, subtotaal, totale, totalt, summa,"
    r"suma, somme, yhteensa, razem, 合计, 合計, 总计, 합계"
)
_ONLY_TOTAL = re.compile(
    rf"((grand|account|portfolio|net|positions?|sous) )?({TOTAL.pattern})"
    r"( (portfolio|account value|value|market value|assets|holdings|general|in [a-z]{3}))?|.*\bsub ?total\b.*"
)
_CASH = _any_of(
    r"cash, liquiditat, liquide mittel, barbestand, kontosaldo, kontostand, verrechnungskonto, guthaben,"
    r"liquidites, especes, efectivo, liquidita, kontanter, likvida medel, geldrekening, 现金, 現金, 현금"
)
_AFTER_CASH = _any_of(
    rf"{words.CURRENCIES}, and, cash, balance, account, equivalents?, investments, money, market, fund, ftx,"
    r"sweep, total"
)
_NOT_A_BALANCE = _any_of(
    r"starting, beginning, opening, prior, dividends?, flows?, interest, change, translation, in lieu, report"
)
WHOLE = _any_of(
    r"(total|account|portfolio|net account|total account|total asset|net asset|total portfolio) value,"
    r"net liquidation( value)?, (account|grand|portfolio) total, depotwert, gesamtwert, totalt varde"
)


@lru_cache(maxsize=4096)
def figure_of(header: str) -> tuple[str, int] | None:
    """What a column of numbers holds, and how surely. The role "aside" is for costs, gains and the like."""
    text = words.fold(header)
    price = _PRICE.search(text) and not _STRONG_VALUE.search(text)
    if _ASIDE.search(re.sub(r"\b(incl|inkl|excl|exkl|with)\b.*", "", text)):
        return "aside", 0
    if _SHARE.search(text) and not price:
        return "aside", 0
    local = 2 * bool(_LOCAL.search(text))
    if _MULTIPLIER.search(text):
        return "multiplier", 1
    if price and not (_UNITS.search(text) and not re.search("price|nav", text)):
        return "price", 2 + words.is_one_of(header, words.FIELDS["price"]) - local
    if _UNITS.search(text) or (_FACE.search(text) and not _STRONG_VALUE.search(text)):
        return "units", 2 + bool(_UNITS.search(text))
    if _STRONG_VALUE.search(text) or _VALUE.search(text):
        strong = (1 if "total" in text else 2) if _STRONG_VALUE.search(text) else 0
        return "value", 4 + strong + 3 * bool(_BASE.search(text)) - 2 * local
    if _AMOUNT.search(text) or (currency_in(header) and len(text) <= 3):
        return "amount", 1
    return ("units", 1) if text in ("position", "pos") else None


@lru_cache(maxsize=4096)
def text_of(header: str) -> tuple[str, int] | None:
    """What a column of text holds. Among names, the highest rank is preferred."""
    text = words.fold(header)
    if _CURRENCY.search(text) and not figure_of(header):
        return "currency", 1 + bool(_BASE.search(text)) - bool(_LOCAL.search(text))
    if _ACCOUNT.search(text):
        return "account", 1
    if _IDENTIFIER.search(text) and not (_SYMBOL.search(text) and "isin" not in text):
        return "identifier", 2
    if _SYMBOL.search(text) or text == "code":
        return "symbol", 5
    if words.is_one_of(header, words.LABELS[0]):
        return ("class" if _KIND.search(text) else "name"), 5
    if _KIND.search(text):
        return "class", 0
    if words.is_one_of(header, words.LABELS[1]):
        return "name", 4
    if words.is_one_of(header, words.IDENTIFIERS):
        return "identifier", 2
    return ("name", 1 if "description" in text else 3) if _NAME.search(text) else None


def is_face(header: str) -> bool:
    return bool(_FACE.search(words.fold(header)))


def is_only_total(label: str) -> bool:
    """Whether the label can name no security, unlike "Total Bond Market"."""
    return bool(_ONLY_TOTAL.fullmatch(words.fold(label)))


def is_cash(label: str) -> bool:
    """Whether it is a balance of money, and no fund that has the word in its name."""
    text = re.sub(r"^((total|ending|closing|free|net|uninvested|[a-z]{3}(?= cash)) )+", "", words.fold(label))
    found = _CASH.match(text)
    return found is not None and all(map(_AFTER_CASH.fullmatch, text[found.end() :].split()))


def mentions_cash(label: str) -> bool:
    text = words.fold(label)
    return bool(_CASH.search(text)) and not _NOT_A_BALANCE.search(text)
