"""What each release offered is still there: every name with its arguments, flag, mandate key and default."""

import json
from functools import reduce
from importlib import import_module
from inspect import ismodule
from itertools import takewhile
from pathlib import Path

import pytest

from tests.release import interface
from tests.release.comparing import assert_none
from tests.release.releases import RELEASES


@pytest.fixture(params=RELEASES)
def pinned(request):
    return json.loads((Path(__file__).parent / request.param / "interface.json").read_bytes())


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


def broken_names(released):
    """A line for each module, name or member that is gone, or that refuses a call which it took."""
    for path, names in released.items():
        try:
            module, now = import_module(path), {}
            if not ismodule(reduce(getattr, path.split(".")[1:], __import__(path))):
                yield f"{path} is hidden by another name in its package"
        except Exception as error:
            yield f"{path} cannot be imported ({error!r}). It had {', '.join(names)}"
            continue
        for name in (each for each in names if "." not in each):
            try:
                now |= interface.describe(name, getattr(module, name))
            except Exception as error:
                yield f"{path}.{name} is gone ({error!r})"
        for name, then in names.items():
            if name not in now:
                if name.partition(".")[0] in now:
                    yield f"{path}.{name} is gone"
            elif then is not None and (now[name] is None or not takes_every_call(now[name], then)):
                takes = "is no function" if now[name] is None else f"takes ({', '.join(now[name])})"
                yield f"{path}.{name} took ({', '.join(then)}), and now {takes}"


def test_all_that_is_broken_is_listed_at_once():
    released = {
        "lpm_model.nowhere": {"f": []},
        "lpm_model": {"absent": None, "Limits": None, "Limits.absent": None, "solve": ["x"], "Plan": None},
        "storage.mandate.presets": {"PRESETS": []},
    }
    with pytest.raises(pytest.fail.Exception) as failed:
        assert_none(broken_names(released))
    assert [line.split()[0] for line in str(failed.value).splitlines()] == [
        "5",
        "lpm_model.nowhere",
        "lpm_model.absent",
        "lpm_model.Limits.absent",
        "lpm_model.solve",
        "storage.mandate.presets.PRESETS",
    ]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_name_answers_at_its_path_and_takes_its_arguments(pinned):
    assert_none(broken_names(pinned["names"]))


def changed_defaults(now, then, place=""):
    """What had to be given may have become optional. Nothing else may change."""
    for key, was in then.items():
        if key not in now:
            yield f"{place}{key} is gone"
        elif was not in ("required", now[key]):
            yield f"{place}{key} was {was!r}, and is now {now[key]!r}"


def test_every_command_keeps_its_flags_and_their_defaults(pinned):
    commands, faults = interface.commands(), []
    for command, then in pinned["commands"].items():
        now = commands.get(command, {})
        faults += changed_defaults(now, then, f"lpm {command} ")
        faults += [f"lpm {command} needs {flag}" for flag in now.keys() - then if now[flag] == "required"]
    assert_none(faults)


def test_every_mandate_key_keeps_its_default(pinned):
    now, then = interface.mandate_keys(), pinned["mandate"]
    tables = {key.rpartition(".")[0] for key in then}
    new = [key for key in now.keys() - then if key.rpartition(".")[0] in tables]
    assert_none(
        [*changed_defaults(now, then), *(f"{key} is needed" for key in new if now[key] == "required")]
    )
