"""docs/notices.md: the codes and data keys that the source gives, with their meanings."""

import ast
from collections import Counter
from functools import cache

from docs.generate import PACKAGES, ROOT
from docs.generate.markdown import code_list, table
from docs.generate.notice_meanings import FURTHER_DATA, INTRODUCTION, MEANINGS, REMARKS


def blocks() -> list[str]:
    source = in_source()
    check([code for meanings in MEANINGS.values() for code in meanings], list(source))
    page = ["# Notices", INTRODUCTION]
    for heading, meanings in MEANINGS.items():
        rows = [
            (f"`{code}`", meaning, code_list(sorted({*source[code], *FURTHER_DATA.get(code, ())})))
            for code, meaning in meanings.items()
        ]
        page += [heading, table(("Code", "Meaning", "Data"), rows), REMARKS.get(heading, "")]
    return page


def check(described: list[str], given: list[str]) -> None:
    """Insist that each code which the source gives has one meaning, and that no other code has any."""
    faults = {
        "have no meaning": set(given) - set(described),
        "are not in the source": set(described) - set(given),
        "have two meanings": {code for code, count in Counter(described).items() if count > 1},
    }
    if found := [f"The codes {sorted(codes)} {fault}." for fault, codes in faults.items() if codes]:
        raise ValueError(" ".join([*found, "Correct docs/generate/notice_meanings.py, and run `make docs`."]))


@cache
def in_source() -> dict[str, set[str]]:
    """Each code that is given to `Notice`, or to a reader's `note` or `warn`, with the keys of its data."""
    found: dict[str, set[str]] = {}
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        source, is_reader = path.read_bytes(), "readers" in path.relative_to(ROOT).parts
        if not is_reader and b"Notice" not in source:
            continue
        nodes = list(ast.walk(ast.parse(source)))
        imports = (n for n in nodes if isinstance(n, ast.ImportFrom) and n.module == "lpm_model.notices")
        names = {own.asname or own.name for n in imports for own in n.names if own.name == "Notice"}
        names |= {".note", ".warn"} if is_reader else set()
        for call in (n for n in nodes if isinstance(n, ast.Call)):
            name = getattr(call.func, "id", "") or f".{getattr(call.func, 'attr', '')}"
            if name in names and isinstance(code := call.args[0], ast.Constant):
                found.setdefault(str(code.value), set()).update(
                    each.arg for each in call.keywords if each.arg
                )
    return found
