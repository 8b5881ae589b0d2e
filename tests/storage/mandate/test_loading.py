from datetime import date

import pytest

from lpm_model import InputError
from storage.mandate import load_mandate


@pytest.mark.parametrize("target", [8, 0.08, 108])
def test_a_target_that_is_not_a_gross_gain(target):
    with pytest.raises(InputError, match=r"write 1\.08\."):
        load_mandate({"target": target})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_mandate_saved_on_windows(tmp_path, encoding):
    text = (
        "name = 'Société Générale'\r\ntarget = 1.05\r\nstart = 2011-01-31\r\nholdings_file = 'in/now.csv'\r\n"
    )
    (tmp_path / "m.toml").write_bytes(text.encode(encoding))
    mandate = load_mandate(tmp_path / "m.toml")
    assert (mandate.name, mandate.start) == ("Société Générale", date(2011, 1, 31))
    assert mandate.holdings_file == str(tmp_path / "in" / "now.csv")


def test_lists_and_ranges():
    sweep = {
        "dates": ["2010-01-31..2010-05-31/2", date(2009, 1, 1)],
        "targets": "1.0..1.06/0.02, 1.1",
        "orders": "1,2,1",
    }
    found = load_mandate({"target": 1.05, "sweep": sweep}).sweep
    assert found.dates == [date(2009, 1, 1), date(2010, 1, 31), date(2010, 3, 31), date(2010, 5, 31)]
    assert (found.targets, found.orders) == ([1.0, 1.02, 1.04, 1.06, 1.1], [1, 2])


@pytest.mark.parametrize(
    "line",
    [
        "assets = " + "[" * 5000 + "]" * 5000,
        "holdings = " + "{a = " * 5000 + "1" + "}" * 5000,
        "scenarios.options = " + "{a = " * 200 + "1" + "}" * 200,
        "a." * 100_000 + "a = 1",
        "[" + "a." * 100_000 + "a]",
    ],
    ids=["lists", "tables", "options", "key", "heading"],
)
def test_deep_nesting_is_refused(lpm, tmp_path, line):
    (tmp_path / "m.toml").write_text(f"target = 1.05\n{line}\n")
    assert "more than 30 deep" in lpm("check", "m.toml", status=2).stderr


def test_a_dictionary_that_holds_itself():
    options = {}
    options["again"] = options
    with pytest.raises(InputError, match="deep"):
        load_mandate({"target": 1.05}, {"scenarios": {"options": options}})
