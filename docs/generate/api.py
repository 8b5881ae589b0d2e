"""docs/api.md: a summary of each public module, and the directives that mkdocstrings expands on the site."""

import griffe

from docs.generate.markdown import table
from docs.generate.public import exported, listed, module_of

_INTRODUCTION = """\
This page lists every public name. [The Python interface](python.md) shows how to use them together.

On the site that `make docs` builds, each line that begins with `:::` becomes the full reference of a name,
with its arguments, units, result and errors. In Python, `help(name)` shows the same text.

A **gross gain** is 1 plus the simple return: 1.02 is +2%. Shapes are written as (paths, periods, assets).
Symbols, sections and equation numbers are those of Calafiore's paper; see the [glossary](glossary.md)."""


def blocks() -> list[str]:
    page = ["# API reference", _INTRODUCTION]
    for name in listed():
        module = module_of(name)
        members = exported(module)
        rows = [(f"`{own}`", _summary(each)) for own, each in members.items()]
        page += [f"## `{name}`", _summary(module), table(("Name", "Summary"), rows)]
        page += [f"::: {name}.{own}" for own in members]
    return page


def _summary(definition: griffe.Object) -> str:
    return " ".join(definition.docstring.value.partition("\n\n")[0].split()) if definition.docstring else ""
