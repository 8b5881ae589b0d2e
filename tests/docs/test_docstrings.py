"""Every public name has a docstring with its arguments, result, errors and fields."""

import ast
import textwrap

import griffe
import pytest

from docs.generate.public import exported, listed, module_of

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)


def sections(definition):
    parsed = griffe.parse_google(definition.docstring, warnings=False) if definition.docstring else ()
    return {each.kind.value: each.value for each in parsed}


def described(definition, kind):
    return {each.name.lstrip("*") for each in sections(definition).get(kind, ()) if each.description}


def own_nodes(node):
    """Those of a function's body, without the functions and classes that it defines."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, FUNCTIONS):
            yield child
            yield from own_nodes(child)


def mismatches(wanted, given, section):
    yield from (f"{section} lacks {name}" for name in sorted(wanted - given))
    yield from (f"{section} has {name}, which does not exist" for name in sorted(given - wanted))


def parameters(function):
    return {each.name for each in function.parameters} - {"self", "cls"}


def function_faults(function):
    (node,) = ast.parse(textwrap.dedent("\n".join(function.lines))).body
    body, has = list(own_nodes(node)), sections(function)
    yield from mismatches(parameters(function), described(function, "parameters"), "Args")
    returns = any(isinstance(each, ast.Return) and each.value for each in body)
    if (returns or str(function.returns) != "None") and not {"returns", "yields"} & has.keys():
        yield "no Returns"
    if any(isinstance(each, ast.Raise) for each in body) and "raises" not in has:
        yield "no Raises"


def class_faults(cls):
    """A field may be described by the base class that it comes from."""
    lineage, members = [cls, *cls.mro()], public_members(cls)
    if any("dataclass" in each.labels or "NamedTuple" in map(str, each.bases) for each in lineage):
        fields = {
            name for name, each in members.items() if each.is_attribute and "property" not in each.labels
        }
        given = {name for each in lineage for name in described(each, "attributes")}
        yield from mismatches(fields, given, "Attributes")
    elif made := cls.members.get("__init__") or cls.members.get("__new__"):
        given = described(cls, "parameters") | described(made, "parameters")
        yield from mismatches(parameters(made), given, "Args")


def public_members(cls):
    members = {name: each for base in reversed([cls, *cls.mro()]) for name, each in base.members.items()}
    return {name: each for name, each in members.items() if not name.startswith("_")}


def faults(name, definition):
    if not (definition.docstring and definition.docstring.value):
        yield f"{name}: no docstring"
    elif definition.is_function:
        yield from (f"{name}: {fault}" for fault in function_faults(definition))
    elif definition.is_class:
        yield from (f"{name}: {fault}" for fault in class_faults(definition))
    for own, member in public_members(definition).items() if definition.is_class else ():
        if member.is_function or "property" in member.labels:
            yield from faults(f"{name}.{own}", member)


def faults_in(module):
    return [fault for name, definition in exported(module).items() for fault in faults(name, definition)]


@pytest.mark.xdist_group("docs")  # one process reads the source, once
@pytest.mark.parametrize(("module", "names"), listed().items(), ids=list(listed()))
def test_every_public_name_is_documented(module, names):
    assert sorted(exported(module_of(module))) == sorted(names)
    found = faults_in(module_of(module))
    assert not found, "\n".join(found)


FAULTY = '''
from dataclasses import dataclass
from typing import NamedTuple

__all__ = ["Pair", "Point", "Store", "bare", "good", "halve"]

def bare(): ...

def halve(number):
    """Halve a number.

    Args:
        value: Its old name.
    """
    if number < 0:
        raise ValueError
    return number / 2

def good(*numbers) -> None:
    """Raise nothing itself.

    Args:
        *numbers: Any.
    """
    def inner():
        raise ValueError

@dataclass
class Point:
    """A point.

    Attributes:
        x: Across.
    """
    x: float
    y: float
    _cache: dict

    @property
    def length(self): ...

class Pair(NamedTuple):
    """Two things."""
    first: int

class Store:
    """A store."""
    def __init__(self, path): ...
    def read(self) -> str:
        """Read it."""
'''


def test_each_kind_of_fault_is_found():
    with griffe.temporary_visited_module(FAULTY) as module:
        assert faults_in(module) == [
            "Pair: Attributes lacks first",
            "Point: Attributes lacks y",
            "Point.length: no docstring",
            "Store: Args lacks path",
            "Store.read: no Returns",
            "bare: no docstring",
            "halve: Args lacks number",
            "halve: Args has value, which does not exist",
            "halve: no Returns",
            "halve: no Raises",
        ]
