"""The interface of whichever code is on the path, as plain data: names, commands and mandate keys."""

import ast
import dataclasses
import inspect
from importlib import import_module
from pathlib import Path
from typing import get_args

import typer.main
from pydantic import BaseModel

PACKAGES = ("lpm_model", "storage", "tasks", "flows")
_MARKS = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}


def arguments(function):
    """Such as `["gains", "order=1", "*", "ridge=0.0"]`. A default that is no plain value shows as `...`."""
    found = []
    for each in inspect.signature(getattr(function, "fn", function)).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in found):
            found.append("*")
        plain = isinstance(each.default, str | int | float | tuple | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=..."
        found.append(_MARKS.get(each.kind, "") + each.name + default)
    return found


def describe(name, value):
    """`name` and each public member of it: the arguments of what can be called, and None for the rest."""
    if not inspect.isclass(value):
        is_function = inspect.isfunction(inspect.unwrap(getattr(value, "fn", value)))
        return {name: arguments(value) if is_function else None}
    own = [base for base in value.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    built_by_hand = any({"__init__", "_fields"} & vars(base).keys() for base in own)
    found = {name: arguments(value) if built_by_hand else None}
    if dataclasses.is_dataclass(value):
        found |= {f"{name}.{field.name}": None for field in dataclasses.fields(value)}
    for member in {member for base in own for member in vars(base)} - set(dir(BaseModel)):
        item = getattr(value, member, None)
        found[f"{name}.{member}"] = arguments(item) if inspect.isroutine(item) and callable(item) else None
    return {key: found[key] for key in sorted(found) if "._" not in key}


def _defined_in(path):
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names = (each for target in targets for each in ast.walk(target))
            yield from (each.id for each in names if isinstance(each, ast.Name))


def names():
    """By module: all that it exports, or defines without a leading underscore."""
    found = {}
    for package in PACKAGES:
        root = Path(import_module(package).__file__).parent
        for path in sorted(root.rglob("*.py")):
            name = ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__")
            module, found[name] = import_module(name), {}
            for each in sorted({*_defined_in(path), *getattr(module, "__all__", ())}):
                if not each.startswith("_"):
                    found[name] |= describe(each, getattr(module, each))
    return found


def commands():
    """By command, each flag or positional argument with its default, or "required"."""
    from flows.cli import app

    root = typer.main.get_command(app)
    found = {}
    for name, command in {"": root, **root.commands}.items():
        found[name], position = {}, 0
        for each in command.params:
            flags = [*each.opts, *each.secondary_opts]
            if each.param_type_name == "argument":
                flags, position = [f"argument {position + 1}"], position + 1
            found[name] |= dict.fromkeys(flags, "required" if each.required else str(each.default))
    return found


def _tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _tables_in(inner)


def mandate_keys(table=None):
    """Each key's default, or "required". A table's keys follow its name and a dot."""
    from storage.mandate import Mandate

    found = {}
    for attribute, field in (table or Mandate).model_fields.items():
        name = field.alias or attribute
        if not isinstance(field.default, BaseModel):
            found[name] = "required" if field.is_required() else field.default
        for inner in _tables_in(field.annotation):
            found |= {f"{name}.{key}": default for key, default in mandate_keys(inner).items()}
    return found
