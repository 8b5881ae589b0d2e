"""What each release offered is still there: every name with its arguments, flag, mandate key and default."""

import ast
import json
from functools import reduce
from importlib import import_module
from itertools import takewhile
from pathlib import Path

import pytest

from tests.release import interface

MOVED = {path for package in interface.PACKAGES for path in import_module(f"{package}.moved").MOVED}
PINS = {path.parent.name: path for path in Path(__file__).parent.glob("*/interface.json")}


@pytest.fixture(params=PINS)
def pinned(request):
    return json.loads(PINS[request.param].read_text())


def _positional(words):
    return list(takewhile(lambda word: not word.startswith("*"), words))


def takes_every_call(now, then):
    """Whether each call that the arguments `then` allowed still means the same."""
    if then[:1] == ["self"]:
        now, then = now[1:], then[1:]
    by_position, were_by_position = _positional(now), _positional(then)
    kept = all(
        was in (word, word.partition("=")[0])
        for word, was in zip(by_position, were_by_position, strict=False)
    )
    named = {word.partition("=")[0] for word in then}
    return (
        kept
        and len(by_position) >= len(were_by_position)
        and set(then[len(were_by_position) :]) - {"*"} <= set(now)
        and all("=" in word or word.startswith("*") or word in named for word in now)
    )


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("a b=1 * c=2", True),
        ("a=0 b=1 d=3 * c=2 e=4", True),
        ("a b=1 c=2", True),
        ("x b=1 * c=2", False),
        ("a b=2 * c=2", False),
        ("a b * c=2", False),
        ("a d=3 b=1 * c=2", False),
        ("a * b=1 c=2", False),
        ("a b=1", False),
        ("a b=1 * c=2 e", False),
    ],
)
def test_which_changes_of_arguments_break_a_caller(now, fits):
    assert takes_every_call(now.split(), ["a", "b=1", "*", "c=2"]) == fits


def test_every_name_answers_at_its_path_and_takes_its_arguments(pinned):
    broken = []
    for path, names in pinned["names"].items():
        module, now = import_module(path), {}
        assert reduce(getattr, path.split(".")[1:], __import__(path)) is module
        for name in names:
            if "." not in name and hasattr(module, name):
                now |= interface.describe(name, getattr(module, name))
        for name, then in names.items():
            if name not in now or (then is not None and not takes_every_call(now[name] or [], then)):
                broken.append(f"{path}.{name}: {then} is now {now.get(name, 'gone')}")
    assert broken == []


def test_every_command_keeps_its_flags_and_their_defaults(pinned):
    now = interface.commands()
    for command, flags in pinned["commands"].items():
        assert {flag: now[command].get(flag) for flag in flags} == flags, command
        assert [flag for flag in now[command].keys() - flags if now[command][flag] == "required"] == []


def test_every_mandate_key_keeps_its_default(pinned):
    now = interface.mandate_keys()
    kept = {key: now.get(key, "gone") for key in pinned["mandate"]}
    # A key that had to be given may have become optional.
    assert {key: was for key, was in pinned["mandate"].items() if kept[key] != was} == {"target": "required"}
    assert kept["target"] is None
    tables = {key.rpartition(".")[0] for key in pinned["mandate"]}
    new = [key for key in now.keys() - pinned["mandate"] if key.rpartition(".")[0] in tables]
    assert [key for key in new if now[key] == "required"] == []


def test_the_project_itself_uses_no_old_path():
    root, used = Path(__file__).parents[2], set()
    for folder in (*interface.PACKAGES, "benchmarks", "examples"):
        for path in (root / folder).rglob("*.py"):
            for node in (
                () if "compat" in path.parts else ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            ):
                if isinstance(node, ast.ImportFrom):
                    used |= {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
    assert "tasks.solve" in used
    assert {name for name in used if name in MOVED or ".compat" in name} == set()
