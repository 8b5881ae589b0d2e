"""docs/mandate.md, from the fields and docstrings of the models in `storage.mandate`."""

import ast
import inspect
import json
import textwrap
from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from docs.generate.markdown import section_link, table
from storage.mandate.schema import Keys
from storage.mandate.table import Table

_INTRODUCTION = """\
This page lists every key. An unknown key, asset or value is an error that suggests the nearest known one.
Assets are matched by name, and paths are relative to the file. Dates may be quoted or bare.
[`examples/mandate.toml`](../examples/mandate.toml) uses most keys.

A **table by asset** is one value for all assets, or `{ Cash = 0, "*" = 10 }`, where `"*"` stands for the
rest. Quote a name that has spaces or signs."""
_SIZES = """\
A command stops, before it takes the memory, beyond any of these:

- 200 million values in a scenario set (paths × steps × assets);
- 6,000 steps × assets for matched paths, if the scenario model's months depend on each other;
- an estimated 8 GB for one solve;
- 100,000 points in a sweep.

A mandate may nest 30 deep."""
_PLAIN = {
    bool: ("boolean", "booleans"),
    int: ("integer", "integers"),
    float: ("number", "numbers"),
    str: ("text", "text"),
    date: ("date", "dates"),
    Any: ("value", "values"),
}


def blocks() -> list[str]:
    return ["# The mandate", _INTRODUCTION, *_sections(Keys, "", "Top level"), "## Limits of size", _SIZES]


def descriptions(model: type[Table]) -> dict[str, str]:
    """Each field's docstring, on one line.

    Raises:
        ValueError: A field has none.
    """
    (source,) = ast.parse(textwrap.dedent(inspect.getsource(model))).body
    found = {}
    for pair in pairwise(ast.iter_child_nodes(source)):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                found[name] = " ".join(text.split())
    if lacking := [name for name in model.model_fields if name not in found]:
        raise ValueError(f"{model.__name__} does not describe {lacking}. Put a docstring under each key.")
    return found


def _sections(model: type[Table], path: str, heading: str) -> Iterator[str]:
    """The section on one table, and then those on the tables inside it."""
    described, rows, inner = descriptions(model), [], []
    for name, field in model.model_fields.items():
        key = field.alias or name
        meaning, _, default = described[name].partition(" Default: ")
        if nested := _nested(field.annotation):
            own = _heading(path + key, field.annotation)
            inner += list(_sections(nested, f"{path}{key}.", own))
            kind = section_link(own)
        else:
            kind = _type_in_words(field.annotation, tuple(field.metadata))
        rows.append((f"`{key}`", kind, default.removesuffix(".") or _default(field), meaning))
    prose, fence, example = inspect.cleandoc(model.__doc__ or "").partition("```")
    yield f"{'#' * (1 + max(1, path.count('.')))} {heading}"
    yield from (prose.strip(), fence + example, table(("Key", "Type", "Default", "Meaning"), rows), *inner)


def _nested(annotation: Any) -> type[Table] | None:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(_nested, get_args(annotation))), None)


def _heading(path: str, annotation: Any) -> str:
    origins = {get_origin(each) for each in (annotation, *get_args(annotation))}
    return f"`[[{path}]]`" if list in origins else f"`[{path}.ASSET]`" if dict in origins else f"`[{path}]`"


def _type_in_words(annotation: Any, metadata: tuple[Any, ...] = (), plural: bool = False) -> str:
    origin, inside = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type_in_words(inside[0], (*metadata, *inside[1:]), plural)
    if origin in (Union, UnionType):
        options = (_type_in_words(each, metadata, plural) for each in inside if each is not NoneType)
        return " or ".join(options)
    checks = {
        each.func.__qualname__.partition(".")[0]: each.func for each in metadata if hasattr(each, "func")
    }
    if "one_of" in checks:
        choices = inspect.getclosurevars(checks["one_of"]).nonlocals["choices"]
        return ", ".join(f'`"{each}"`' for each in choices)
    if "_by_asset" in checks:
        return "table by asset"
    if origin in (list, dict):
        container = ("list" if origin is list else "table") + ("s" if plural else "")
        return f"{container} of {_type_in_words(inside[-1], plural=True)}"
    return _PLAIN[annotation][plural] + _range(metadata)


def _range(metadata: tuple[Any, ...]) -> str:
    rules = [rule for each in metadata for rule in getattr(each, "metadata", [each])]
    signs = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
    bounds = [
        f"{sign} {getattr(rule, name):,.10g}"
        for name, sign in signs.items()
        for rule in rules
        if hasattr(rule, name)
    ]
    return f" {', '.join(bounds)}" if bounds else ""


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if isinstance(field.default, Table):
        return "its keys' defaults"
    if field.default in (None, [], {}):
        return "none"
    return (
        f"`{json.dumps(field.default)}`" if isinstance(field.default, str | bool) else f"{field.default:,g}"
    )
