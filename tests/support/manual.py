"""The manual's fenced blocks."""

import re
from collections import namedtuple
from pathlib import Path

ROOT = Path(__file__).parents[2]
FENCE = re.compile(r"^ *(`{3,}|~{3,})([^\n]*)\n(.*?)^ *\1$", re.DOTALL | re.MULTILINE)
PAGES = {
    path.stem: path.read_text(encoding="utf-8")
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
}
Block = namedtuple("Block", "page language text")
BLOCKS = [Block(page, *found[1:]) for page, text in PAGES.items() for found in FENCE.findall(text)]


def blocks(*languages, page=None):
    return [each for each in BLOCKS if each.language in languages and page in (None, each.page)]


def texts(language, page):
    return [each.text for each in blocks(language, page=page)]


def is_lpm(block):
    """Whether it is nothing but `lpm` commands."""
    return block.language == "sh" and all(line.startswith("lpm ") for line in block.text.splitlines())
