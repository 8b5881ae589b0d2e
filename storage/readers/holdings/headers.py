"""The words of statements. Headers are told by the words in them, so that "Cur. val" needs no entry."""

import re
from functools import lru_cache

from storage.readers.cells import words
from storage.readers.holdings.currencies import currency_in


def _any_of(alternatives: str) -> re.Pattern[str]:
    """Whole words of folded text. An alternative in another script may stand inside a word."""
    parts = [each.strip() for each in alternatives.split(",")]
    latin, other = ("|".join(each for each in parts if each.isascii() == plain) for plain in (True, False))
    folded = "|".join(map(words.fold, other.split("|")))
    return re.compile(rf"(?<![a-z])({latin})(?![a-z])" + f"|{folded}" * bool(other))


# Figures that stand beside today's units, price and value, and obey the same arithmetic.
COST = _any_of(
    r"costs?, basis, book, paid, avg, average, invested, purchased?, acqui\w+, buy(ing)?, entry, break ?even,"
    r"einstand\w*, kauf\w*, anschaff\w*, buchwert, gav, gak, anskaff\w*, inkop\w*, revient, pru, achat,"
    r"carico, coste, compra, medio, aankoop\w*, 成本, 取得, 買付, 매입"
)
GAIN = _any_of(
    r"gains?, loss, profit, p l, pl, pnl, g l, unreali[sz]ed, gewinn\w*, verlust\w*, \w*erfolg, plus value,"
    r"values? latentes?, resultaat, winst, 盈亏, 損益, 손익"
)
_ASIDE = _any_of(
    r"reali[sz]ed, return, change, chg, chng, day s?, day, daily, today s?, ytd, beginning, begin, opening,"
    r"open, start(ing)?, prior, prev(ious)?, initial, original, accrued, income, yield, dividends?, coupon,"
    r"weight, target, high, low, bid, ask, strike, margin, loan, pledged, collateral, lending, available, fx,"
    r"commissions?, fees?, time value, intrinsic, diff\w*, entwicklung, veranderung, vortag\w*, devisen\w*,"
    r"stuckzins\w*, steuer\w*, beleih\w*, belan\w*, avkast\w*, idag, utveckling, variation, var, veille,"
    r"前日, 前月"
)
_RATE = _any_of(
    r"fx, fx ?rate\w*, (exchange|exch|conversion|currency|ccy|x) ?rate, rate to base, dev(isen)? ?kurs,"
    r"(wechsel|umrechnungs|wahrungs|valuta|vaxel) ?kurs, (wissel|valuta)koers, (taux|cours) de change,"
    r"(tipo|tasso|taxa) d[ei] cambio, cambio, 為替, 汇率, 匯率, 환율"
)
CURRENT = _any_of(r"current, cur, last, latest, ltp, cmp, akt, aktuell\w*, actuel, huidige, 現在, 현재")
SALE = _any_of(r"sell, sale, sold, exit, verkauf\w*")
_SIZES = {
    1e6: re.compile(r"\b(millions?|mio|mn)\b|百万"),
    1e4: re.compile("万[円元]"),
    1e3: re.compile(r"(?<!\d )\b(000s?|thousands?|tsd|[tk](eur|usd|chf))\b|千[円元]"),
}
_STRONG_VALUE = _any_of(
    r"(market|mkt|current|cur|curr|position|ending|end|closing|present|total|base) (value|val), mv,"
    r"valuation, marketvalue, positionvalue, marktwert, kurswert, depotwert, gesamtwert, valorisation,"
    r"valeur de marche, valor de mercado, controvalore, marktwaarde, marknadsvarde, markedsverdi,"
    r"markedsvaerdi, markkina arvo, gegenwert, contravalor, counter ?value,"
    r"(aktuell\w*|current) (summe|betrag|wert), 市值, 評価額, 評価金額, 평가금액"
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
    r"qte, cantidad, titulos, quantita, quantidade, aantal, antall?, volym, maara, ilosc,"
    r"数量, 口数, 株数, 股数, 수량"
)
_PRICE = _any_of(
    r"price, px, last, close, closing, ltp, cmp, nav, mark, quote, net asset value, \w*kurs, \w*koers,"
    r"\w*preis, cours, prix, valeur liquidative, precio, cotizacion, prezzo, preco, senaste?, siste, cena,"
    r"价, 単価, 基準価, 現在値, 현재가"
)
_SHARE = _any_of(r"%, percent, pct, prozent, of (account|acct|portfolio|total)")
_LOCAL = _any_of(r"local\w*, lokal\w*, lcl, native, fremd\w*, foreign, fw, 外貨, 原币, 외화")
_BASE = _any_of(r"base, reporting, home, reference, referenz\w*, 円換算, 円貨, 원화")
_MULTIPLIER = _any_of(r"mult, multiplier, contract size, factor")
_SYMBOL = _any_of(r"symbol\w*, ticker, tradingsymbol, epic, tidm, ric, symbool, simbolo, 代码, コード")
_IDENTIFIER = _any_of(r"isin, sedol, cusip, figi, wkn, valoren\w*")
_NAME = _any_of(
    r"name, description, security, instrument, investments?, fund, produ[ck]to?, produto, prodotto, produit,"
    r"stock, holdings?, position, wertpapier\w*, bezeichnung, titel, titre, libelle, namn, navn, naam,"
    r"nome?, nombre, ac?tivo, 名称, 銘柄, ファンド, 종목"
)
_KIND = _any_of(r"type, class, category, sector, strategy, exchange")
_ACCOUNT = _any_of(
    r"account, acct, portfolio, plan, depot\w*, konto\w*, compte, cuenta, conto, rekening, lot, 口座"
)
_CURRENCY = _any_of(
    r"currency\w*, ccy, curr?, wahrung, waehrung, whg, devise, divisa, moneda, valuta, 通貨, 币种"
)
ACQUIRED = _any_of(
    r"acqui\w+, purchased?, open(ed)?, bought, lot, kauf\w*, trade date, buy, entry, achat, aankoop\w*,"
    r"買付, 取得"
)
TRADING = _any_of(
    r"(trade|settle|settlement|run|execution|order) (date|time), date time, transactions?, action,"
    r"buy sell, side, proceeds, (net|principal) amount, order (id|type), buchung\w*, vorgang,"
    r"transaktion\w*, transactie\w*"
)
DEALS = _any_of(
    r"buy, sell, bought, sold, dividend, reinvestment, kauf, verkauf, achat, vente, kop, salj, koop,"
    r"verkoop"
)
BUYS = _any_of(r"buy, bought, kauf, achat, kop, koop")
ACTIVITY = _any_of(
    r"(\w+ )?(trades|transactions?|transfers|orders)( history)?, activity history, corporate actions, umsatze"
)
TOTAL = _any_of(
    r"(sub ?)?totals?, sum, summen?, zwischensumme, gesamt\w*, totaal, subtotaal, totale, totalt, summa,"
    r"suma, somme, yhteensa, razem, 合计, 合計, 总计, 합계"
)
# What stands in place of an account in a row that sums several.
OVER_ALL = _any_of(
    r"(sub ?)?totals?, sum, summary, summe, gesamt, totaal, totale, all( accounts| portfolios)?,"
    r"alle( konten| depots)?, consolidated, combined, aggregated?, household, 合计, 合計"
)
_ONLY_TOTAL = re.compile(
    rf"((grand|account|portfolio|net|positions?|sous) )?({TOTAL.pattern})"
    r"( (portfolio|account value|value|market value|assets|holdings|general|in [a-z]{3}))?|.*\bsub ?total\b.*"
)
_CASH = _any_of(
    r"cash, liquiditat, liquide mittel, barbestand, kontosaldo, kontostand, verrechnungskonto, guthaben,"
    r"liquidites, especes, efectivo, liquidita, kontanter, likvida medel, geldrekening,"
    r"預り金, 现金, 現金, 현금"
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
    own = re.sub(r"\b(incl|inkl|excl|exkl|with)\b.*", "", text)
    if COST.search(own) or GAIN.search(own):
        return "aside", 0
    if _RATE.search(text) and not _VALUE.search(text):
        return "rate", 1
    price = _PRICE.search(text) and not _STRONG_VALUE.search(text)
    if _ASIDE.search(own) or (_SHARE.search(text) and not price):
        return "aside", 0
    local = 2 * bool(_LOCAL.search(text))
    if _MULTIPLIER.search(text):
        return "multiplier", 1
    if price and not (_UNITS.search(text) and not re.search("price|nav|基準価", text)):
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


def role_of(header: str) -> str:
    """What `figure_of` finds, or "" for a header that is not known."""
    return (figure_of(header) or ("",))[0]


def is_local(header: str) -> bool:
    return bool(_LOCAL.search(words.fold(header)))


def is_base(header: str) -> bool:
    return bool(_BASE.search(words.fold(header)))


@lru_cache(maxsize=4096)
def size_of_value(header: str) -> float:
    """1,000 for a column of values in thousands, and so on."""
    sizes = (size for size, said in _SIZES.items() if said.search(words.fold(header)))
    return next(sizes, 1.0) if role_of(header) in ("value", "amount") else 1.0


def is_paid(header: str) -> bool:
    """Whether it is the price at which one unit was bought."""
    text = words.fold(header)
    return bool(
        COST.search(text) and (_PRICE.search(text) or re.search("avg|average|per |unit|pru|平均", text))
    )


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
