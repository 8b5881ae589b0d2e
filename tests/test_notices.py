"""Notices keep their codes on the way to the user."""

import json
from datetime import date
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from flows.cli import app
from lpm_model.errors import DataError
from lpm_model.notices import Notice
from lpm_model.policies.plan import Certificate
from storage import secrets
from storage.mandate.operating import Notify
from storage.messages import Mailbox
from storage.readers import read_holdings
from storage.workspace import Workspace
from tasks import notify
from tasks.scenarios import data_notes


@pytest.mark.parametrize("command", ["read", "ingest"])
def test_json_has_a_notice_for_each_warning(tmp_path, command):
    path = tmp_path / "prices.csv"
    prices = [100, 101, 103, 102, 51, 52, 53, 52.5]
    path.write_text("Date,Fund\n" + "".join(f"2020-0{n}-28,{p}\n" for n, p in enumerate(prices, 1)))
    result = CliRunner().invoke(app, [command, str(path), "--json", "-w", str(tmp_path / "workspace")])
    found = json.loads(result.stdout)
    (notice,) = found["notices"]
    assert (notice["code"], [notice["text"]]) == ("series_jump", found["warnings"])
    assert notice["data"] == {
        "series": "Fund",
        "date": "2020-05-28",
        "move": -0.5,
        "jumps": 1,
        "file": str(path),
    }


def test_a_statement_codes_its_cash_and_its_encoding(tmp_path):
    path = tmp_path / "statement.csv"
    text = "Cash,250.00\n\nName,Units,Price,Value\nSociété,10,20.5,205\nBonds,5,101,505\n"
    path.write_bytes(text.encode("cp1252"))
    notes = {each.code: each.data for each in read_holdings(path).notes}
    assert notes.keys() == {"statement_columns", "encoding_guessed", "statement_cash"}
    assert notes["statement_cash"] == {"row": 1, "amount": 250, "added": True}


def test_masking_keeps_the_code_and_covers_the_data(monkeypatch):
    monkeypatch.setattr(secrets, "_known", lambda: ["not-a-real-key"])
    notice = Notice("columns_empty", "left out 'not-a-real-key'.", columns=["not-a-real-key"])
    for masked in (secrets.hidden(notice), secrets.cause_of(DataError(notice))):
        assert (masked.code, masked.data) == ("columns_empty", {"columns": [secrets.MASK]})
        assert masked == f"left out '{secrets.MASK}'."


def test_notices_on_one_subject_are_given_once_whatever_their_wording():
    def drawn(month, *notes):
        recipe = SimpleNamespace(as_of=date(2020, month, 1), notes=notes, borrowed=())
        return SimpleNamespace(sampler=SimpleNamespace(recipe=recipe))

    first, other, *plain = data_notes(
        [
            drawn(1, Notice("uneven", "A is uneven.", series="A", rate=0.01)),
            drawn(2, Notice("uneven", "So is A.", series="A", rate=0.02), Notice("uneven", "B.", series="B")),
            drawn(3, "One.", "Another."),
        ]
    )
    assert first == "For 2020-01-01: A is uneven. The like holds for 1 later date(s), up to 2020-02-01."
    assert (first.code, first.data["last_as_of"], other.data["series"]) == ("uneven", date(2020, 2, 1), "B")
    assert plain == ["For 2020-03-01: One.", "For 2020-03-01: Another."]


def test_a_failure_is_one_event_by_its_code(tmp_path):
    def event(cause):
        return notify.failed(Mailbox(Workspace.locate(tmp_path), "fund", Notify()), "2020-01", cause).events

    assert event(Notice("run_died", "It died.")) == event(Notice("run_died", "It ran out of memory."))
    assert event(Notice("run_died", "It ended.")) != event(Notice("run_stopped", "It ended."))
    assert event("OSError: 12 bytes") == event("OSError: 345 bytes") != event("KeyError: 'A'")


def test_a_certificate_says_whether_it_is_approximate():
    statuses = ("optimal", "fixed", "approximate", "approximate: for a reason")
    assert [Certificate("scs", each).approximate for each in statuses] == [False, False, True, True]
