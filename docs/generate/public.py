"""The public API: the modules in the table of docs/python.md, and the definitions of their names."""

import re
from functools import cache

import griffe

from docs.generate import PACKAGES, ROOT


def listed() -> dict[str, list[str]]:
    """The names that docs/python.md lists, by module."""
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    section = page.partition("## The public API")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| `([\w.]+)` \|.+\|(.+)\|$", section, re.MULTILINE)
    return {module: re.findall(r"`(\w+)`", names) for module, names in rows}


@cache
def _source() -> griffe.ModulesCollection:
    loader = griffe.GriffeLoader(search_paths=[ROOT], allow_inspection=False)
    for package in PACKAGES:
        loader.load(package)
    return loader.modules_collection


def module_of(name: str) -> griffe.Module:
    """A module of the project, read from its source."""
    return _source()[name]


def exported(module: griffe.Module) -> dict[str, griffe.Object]:
    """The definition of each name in a module's `__all__`."""
    members = {name: module.members[name] for name in sorted(map(str, module.exports or ()))}
    return {
        name: each.final_target if isinstance(each, griffe.Alias) else each for name, each in members.items()
    }
