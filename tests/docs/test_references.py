"""The generated reference pages are current and complete."""

import pytest

from docs.generate import mandate, notices, pages
from storage.mandate.table import Table


@pytest.mark.xdist_group("docs")  # one process reads the source, once
@pytest.mark.parametrize("name", pages.PAGES)
def test_a_generated_page_is_current(name):
    assert pages.is_current(name), f"docs/{name} is out of date. Run `make docs`, and commit it."


def test_an_edited_page_is_out_of_date(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "path_of", tmp_path.joinpath)
    (tmp_path / "commands.md").write_text(pages.text_of("commands.md") + "More.\n", encoding="utf-8")
    assert not pages.is_current("commands.md")


def test_a_key_without_a_description_is_refused():
    class Fees(Table):
        fixed: float = 0.0
        """Money a year."""
        share: float = 0.0

    with pytest.raises(ValueError, match=r"Fees does not describe \['share'\]"):
        mandate.descriptions(Fees)


@pytest.mark.parametrize(
    ("described", "fault"),
    [(["a"], "have no meaning"), (["a", "b", "c"], "are not in the source"), (["a", "b", "b"], "have two")],
)
def test_codes_and_meanings_must_match(described, fault):
    with pytest.raises(ValueError, match=fault):
        notices.check(described, ["a", "b"])
