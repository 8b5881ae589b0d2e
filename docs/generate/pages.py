"""The generated pages, and whether the committed ones are current."""

from collections.abc import Callable
from pathlib import Path

from docs.generate import ROOT, api, commands, mandate, notices

PAGES: dict[str, Callable[[], list[str]]] = {
    "api.md": api.blocks,
    "commands.md": commands.blocks,
    "mandate.md": mandate.blocks,
    "notices.md": notices.blocks,
}
_STAMP = "<!-- `make docs` writes this page from the code; see docs/generate/{}.py. Do not edit it. -->"


def path_of(name: str) -> Path:
    return ROOT / "docs" / name


def text_of(name: str) -> str:
    """The page as the code now gives it."""
    title, *rest = filter(None, PAGES[name]())
    return "\n\n".join([title, _STAMP.format(Path(name).stem), *rest]) + "\n"


def is_current(name: str) -> bool:
    return path_of(name).exists() and path_of(name).read_text(encoding="utf-8") == text_of(name)
