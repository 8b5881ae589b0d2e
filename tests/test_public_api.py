"""The public API is what docs/python.md lists. The manual and the examples use nothing else."""

import ast
import re
import warnings
from importlib import import_module
from pathlib import Path

import pytest

from docs.generate.public import listed

ROOT = Path(__file__).parents[1]
PACKAGES = ("flows", "tasks", "storage", "lpm_model")
# The architecture is for those who change the code, and names its internals.
PAGES = [ROOT / "README.md", *sorted(set(ROOT.glob("docs/*.md")) - {ROOT / "docs/architecture.md"})]
DOTTED = re.compile(rf"`((?:{'|'.join(PACKAGES)})(?:\.(?!py\b)\w+)+)")
PUBLIC = listed()


def internal(names):
    """Those of the project's dotted names that are neither a public module nor a public name."""
    public = {*PUBLIC, *(f"{module}.{name}" for module, own in PUBLIC.items() for name in own)}
    return [name for name in names if name.partition(".")[0] in PACKAGES and name not in public]


def imported(code):
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{each.name}" for each in node.names)
        elif isinstance(node, ast.Import):
            yield from (each.name for each in node.names)


def test_the_manual_lists_the_main_modules():
    assert {"flows", "lpm_model", "lpm_model.oracles", "lpm_model.portfolio", "tasks.results"} <= set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_module_offers_what_the_manual_lists_and_none_of_it_is_deprecated(name):
    module = import_module(name)
    assert sorted(module.__all__) == sorted(PUBLIC[name])
    with warnings.catch_warnings():
        warnings.filterwarnings("error", rf"{name}\b.* is deprecated", DeprecationWarning)
        assert [each for each in PUBLIC[name] if not hasattr(module, each)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_imports_and_mentions_only_public_names(page):
    text = page.read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    assert internal([*imported(code), *DOTTED.findall(text)]) == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_imports_only_public_names(path):
    assert internal(imported(path.read_text(encoding="utf-8"))) == []


def test_an_internal_name_would_be_found():
    code = "import numpy, flows, tasks.solve\nfrom lpm_model import solve, threads"
    found = internal([*imported(code), *DOTTED.findall("`storage.files.file_stem(name)`, `tasks.py`")])
    assert found == ["tasks.solve", "lpm_model.threads", "storage.files.file_stem"]
