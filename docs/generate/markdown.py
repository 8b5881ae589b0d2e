"""Pieces of Markdown that read the same on GitHub and on the site."""

import re
from collections.abc import Iterable, Sequence


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(headers), "|" + "---|" * len(headers), *map(line, rows)])


def code_list(words: Iterable[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def anchor(heading: str, separator: str = "-") -> str:
    """The anchor that GitHub gives a heading. The site uses this function too."""
    return re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", separator)


def section_link(heading: str) -> str:
    return f"[{heading}](#{anchor(heading)})"
