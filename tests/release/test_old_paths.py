"""Old paths warn and name what to use. The product uses none, and they hide no module of the user's."""

import ast
import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

from tests.release.interface import PACKAGES

ROOT = Path(__file__).parents[2]
TABLES = [import_module(f"{package}.moved") for package in PACKAGES]
MODULES = [path for table in TABLES for path in table.MOVED]
NAMES = [name.replace(":", ".") for table in TABLES for name in table.NAMES]
DOTTED = re.compile(rf"\b(?:{'|'.join(PACKAGES)})(?:\.\w+)+")


def is_old(name):
    return name in MODULES or name in NAMES or "compat" in name.split(".")


def advice_on(old, statement):
    """What the warning about `old` says to use. It points at the caller's line, or Python would hide it."""
    with pytest.warns(DeprecationWarning) as caught:
        exec(compile(statement, "study.py", "exec"), {})
    start = f"{old} is deprecated. Use "
    (warning, *_) = (each for each in caught if str(each.message).startswith(start))
    assert warning.filename == "study.py"
    return str(warning.message).removeprefix(start)


def assert_can_be_followed(advice):
    """It names something of the product's, and all that it names is there and is not itself deprecated."""
    named = DOTTED.findall(advice)
    assert named, advice
    assert [name for name in named if is_old(name)] == []
    for name in named:
        resolve_name(name)


@pytest.mark.parametrize("old", MODULES)
def test_an_old_module_warns_and_names_its_replacement(old, monkeypatch):
    monkeypatch.delitem(sys.modules, old, raising=False)
    assert_can_be_followed(advice_on(old, f"import {old}"))


@pytest.mark.parametrize("old", NAMES)
def test_an_old_name_warns_and_names_its_replacement(old):
    module, _, name = old.rpartition(".")
    assert_can_be_followed(advice_on(old, f"from {module} import {name}"))


@pytest.mark.parametrize(
    ("module", "name", "replacement"),
    [
        ("lpm_model.execution", "repair", "lpm_model.trading.repair"),
        ("lpm_model.policies.affine", "replay", "lpm_model.policies.replay.replayed"),
        ("flows.setting", "Setting", "flows.run_rebalance"),
    ],
)
def test_the_replacement_is_that_of_the_name_which_was_asked_for(module, name, replacement):
    assert advice_on(f"{module}.{name}", f"from {module} import {name}").startswith(replacement)


def product_files(*folders):
    paths = (path.relative_to(ROOT) for folder in folders for path in sorted((ROOT / folder).rglob("*.py")))
    return [path for path in paths if "compat" not in path.parts]


def python(*words, folder):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, *words], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_the_project_itself_uses_no_old_path():
    used = set()
    for path in product_files(*PACKAGES, "benchmarks", "examples"):
        for node in ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module:
                used |= {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
            elif isinstance(node, ast.Import):
                used |= {each.name for each in node.names}
    assert "lpm_model.errors.InputError" in used
    assert set(filter(is_old, used)) == set()


IMPORT_EACH = """
import sys, warnings
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", DeprecationWarning)
    for name in sys.argv[2:]:
        __import__(name)
for each in caught:
    if each.filename.removeprefix(sys.argv[1]).startswith(tuple(sys.argv[2:])) or each.filename == "<string>":
        print(each.message)
"""


def test_importing_the_whole_product_warns_of_nothing(tmp_path):
    """One old path comes last, to show that a warning would be seen. Libraries answer for their own."""
    modules = [
        ".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in product_files(*PACKAGES)
    ]
    said = python("-c", IMPORT_EACH, f"{ROOT}{os.sep}", *modules, "tasks.runs", folder=tmp_path)
    assert [line.partition(". ")[0] for line in said] == ["tasks.runs is deprecated"]


@pytest.mark.parametrize("own", ["tasks.runs", "flows.stages", "storage.codec"])
def test_the_model_leaves_a_users_module_of_the_same_name_alone(own, tmp_path):
    assert own in MODULES
    package, module = own.split(".")
    (tmp_path / package).mkdir()
    (tmp_path / package / "__init__.py").touch()
    (tmp_path / package / f"{module}.py").write_text("print('mine')")
    assert python("-c", f"import lpm_model, {own}", folder=tmp_path) == ["mine"]
