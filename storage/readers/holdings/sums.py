"""Rows that sum one security over its accounts or lots, and stand beside them."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from storage.readers.cells import words
from storage.readers.holdings import headers
from storage.readers.holdings.blocks import Refusal
from storage.readers.holdings.rows import Line, Table, adds_up

_SEVERAL = re.compile(r"multi(ple)?|(multiple|several|mehrere|\d+) (accounts|depots|konten)")
Place = tuple[str, str, str]  # the account, the headings, and the row's own word for a sum


def _security(line: Line) -> str:
    """Its name, with no word for a total at its end."""
    start, _, last = (name := words.fold(line.name)).rpartition(" ")
    return start if start and line.has_units and headers.TOTAL.fullmatch(last) else name


def _place(table: Table, line: Line, varying: list[int]) -> Place:
    """`varying` are the columns of text that tell a security's rows apart. They stand in for accounts."""
    texts = (words.fold(text) for at, text in line.row.texts.items() if at not in table.roles.names)
    word = next((text for text in texts if headers.OVER_ALL.fullmatch(text)), "")
    account = line.account if table.roles.accounts else " ".join(line.row.texts.get(at, "") for at in varying)
    return account.strip(), line.section, word or "total" * (_security(line) != words.fold(line.name))


def _groups(tables: Sequence[Table]) -> dict[str, dict[Line, Place]]:
    """Each security's rows, with their places."""
    groups: dict[str, dict[Line, Place]] = defaultdict(dict)
    for table in tables:
        lines = [line for line in table.lines if line.name and not headers.is_only_total(line.name)]
        last = {line.name: line.row.texts for line in lines}
        varying = {at for line in lines for at, _ in line.row.texts.items() ^ last[line.name].items()}
        for line in lines:
            groups[_security(line)][line] = _place(table, line, sorted(varying - {*table.roles.names}))
    return groups


def _says_sum(place: Place) -> bool:
    account, section = map(words.fold, place[:2])
    return bool(
        place[2] or _SEVERAL.fullmatch(account) or any(map(headers.OVER_ALL.search, (account, section)))
    )


def without_sums(tables: Sequence[Table]) -> None:
    """Leave out such rows. They share a place: no account, "All accounts", or a word such as "Summary"."""
    groups, owners = _groups(tables), {line: table for table in tables for line in table.lines}
    sums, misses = defaultdict[Place, dict[Line, int]](dict), defaultdict[Place, list[Line]](list)
    single = [pair for own in groups.values() if len(own) == 1 for pair in own.items()]
    alone = {place for line, place in single if line.has_units or owners[line].roles.units is None}
    for own in groups.values():
        whole, places = sum(line.worth.value for line in own), Counter(own.values())
        for line, place in own.items() if len(places) > 1 and whole else ():
            is_half = places[place] == 1 and math.isclose(2 * line.worth.value, whole, rel_tol=0.01)
            if not (is_half and adds_up([other for other in own if other is not line], line)):
                misses[place].append(line)
            elif not any(_says_sum(other) for other in places if other != place):
                sums[place][line] = len(own) - 1
    for place, found in sums.items():
        several = [line for line, parts in found.items() if parts > 1]
        always, line = not misses[place] and place not in alone, next(iter(several or found))
        others = [at[0] for each in found for at in groups[_security(each)].values() if at != place]
        is_marked = _says_sum(place) or (not place[0] and all(others) and (several or always))
        # Accounts that follow one model may be in proportion, so their sums meet now and then.
        is_sum = is_marked or (always and len(several) > 1)
        where = f"{owners[line].block.grid.place}, row {line.row.line}: {line.name!r}"
        for odd in misses[place][:1] if is_sum else ():
            raise Refusal(
                f"{where} is the sum of its other rows, but {odd.name!r} on row {odd.row.line} is not. Look "
                "for a missing row, or leave out one kind of row with --skip.",
                owners[odd].block,
                skip=[[label] for label in place if label],
            )
        if (
            several
            and not is_marked
            and (is_sum or (line.worth.value % 100 and not owners[line].roles.bought))
        ):
            taken = "left out as their sum" if is_sum else "read as a position. If it is their sum, --skip it"
            text = f"{where} is worth just what its other rows add up to, and was {taken}."
            owners[line].warn("statement_possible_total", text, position=line.name, row=line.row.line)
        for table in {owners[each] for each in found if is_sum}:
            rest = [each for each in table.lines if each not in found]
            kept = set() if all(headers.is_only_total(each.name or "total") for each in rest) else set(rest)
            for each in (each for each in table.lines if each not in kept):
                table.leave(each.row, "a sum of other rows")
            table.lines = [each for each in rest if each in kept]
