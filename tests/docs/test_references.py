"""The generated reference pages are current and complete, and their examples are valid."""

import re
import shlex
import tomllib
from itertools import takewhile

import pytest
import typer

from docs.generate import mandate, notices, pages
from flows.cli import app
from storage.mandate import load_mandate
from storage.mandate.table import Table

BASE = {"start": "2025-01-01", "holdings": {"Cash": 1e6}}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", pages.path_of(page).read_text(encoding="utf-8"), re.DOTALL)


def examples():
    lines = (line for block in blocks("commands.md", "sh") for line in block.splitlines())
    return sorted({command for line in lines for command in line.split(" && ")})


@pytest.mark.xdist_group("docs")  # one process reads the source, once
@pytest.mark.parametrize("name", pages.PAGES)
def test_a_generated_page_is_current(name):
    assert pages.is_current(name), f"docs/{name} is out of date. Run `make docs`, and commit it."


def test_an_edited_page_is_out_of_date(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "path_of", tmp_path.joinpath)
    (tmp_path / "commands.md").write_text(pages.text_of("commands.md") + "More.\n", encoding="utf-8")
    assert not pages.is_current("commands.md")


@pytest.mark.parametrize("block", blocks("mandate.md", "toml"), ids=lambda block: block.split()[0])
def test_an_example_of_the_mandate_loads(block):
    keys = tomllib.loads(block)
    goal = {"target_wealth": 100_000} if "lives" in keys else {"target": 1.05}
    assert load_mandate(BASE | goal | keys).model_fields_set >= keys.keys()


def test_a_key_without_a_description_is_refused():
    class Fees(Table):
        fixed: float = 0.0
        """Money a year."""
        share: float = 0.0

    with pytest.raises(ValueError, match=r"Fees does not describe \['share'\]"):
        mandate.descriptions(Fees)


@pytest.mark.parametrize("example", examples())
def test_an_example_of_a_command_parses(example):
    program, name, *words = takewhile(lambda word: word != ">", shlex.split(example))
    context = typer.main.get_command(app).commands[name].make_context(name, words)
    assert (program, context.args) == ("lpm", [])


def test_every_command_has_an_example():
    assert {example.split()[1] for example in examples()} == set(typer.main.get_command(app).commands)


@pytest.mark.parametrize(
    ("described", "fault"),
    [(["a"], "have no meaning"), (["a", "b", "c"], "are not in the source"), (["a", "b", "b"], "have two")],
)
def test_codes_and_meanings_must_match(described, fault):
    with pytest.raises(ValueError, match=fault):
        notices.check(described, ["a", "b"])
