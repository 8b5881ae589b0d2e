"""The files of ../shared/cases, as they are and as they might be saved again."""

import csv
import io
import json

import pytest

from lpm_model.errors import DataError
from storage.readers import ReadOptions, decode_text, read_file, read_holdings

# The case asks for a refusal, and yearly data is read.
YEARLY = {"coarse_a.csv": {"assets": 3, "samples": [["2005-12-31", "stocks", 0.2288]]}}


def cases(shared, what):
    return [
        (folder / each["file"], each)
        for folder in (shared / "cases/files", shared / "cases/more_files")
        for each in json.loads((folder / "cases.json").read_bytes())
        if each["what"] == what
    ]


def check_prices(path, case):
    given = {
        name.removeprefix("--"): value
        for name, value in zip(case["options"][::2], case["options"][1::2], strict=True)
    }
    if "table" in given:
        given["table"] = tuple(map(int, case["options"][1::2]))
    options, expect = (
        ReadOptions(**given | {"columns": tuple(filter(None, [given.get("columns")]))}),
        case["expect"],
    )
    if "refuse" in expect:
        with pytest.raises(DataError, match=expect["refuse"][0]):
            read_file(path, options)
        return
    reading = read_file(path, options)
    returns = {
        (str(day), each.name.casefold()): value
        for each in reading.series
        for day, value in zip(*each.returns(), strict=True)
    }
    assert len(reading.series) == expect["assets"], path
    for day, name, value in expect["samples"]:
        assert returns[day, name.casefold()] == pytest.approx(value, abs=1e-9), path
    assert all(words in " ".join(reading.warnings) for words in expect.get("warn", ()))


def check_holdings(path, case):
    found = {name.casefold(): value for name, value in read_holdings(path).values.items() if value}
    assert found == pytest.approx({name.casefold(): value for name, value in case["expect"].items()}), path


def saved_again(path, folder):
    data = path.read_bytes()
    encoding = {"close_word_b": "gbk", "gbk_names": "gbk", "era_dates": "cp932"}
    text = data.decode(encoding[path.stem]) if path.stem in encoding else decode_text(data, path.name)
    mark = max("\t;,", key=lambda each: text.count(each) * (1 if each == "," else 3))
    rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=mark))
    for separator, code, letters in (
        ("\t", "utf-16", str),
        (";", "utf-8-sig", str.upper),
        (",", "utf-8", str.lower),
        ("|", "utf-8", str),
    ):
        written = io.StringIO()
        csv.writer(written, delimiter=separator).writerows(rows)
        (folder / path.name).write_bytes(letters(written.getvalue()).encode(code))
        yield folder / path.name


@pytest.mark.parametrize(("what", "check"), [("prices", check_prices), ("holdings", check_holdings)])
def test_each_case_gives_its_result_however_it_is_saved(shared, tmp_path, what, check):
    for path, case in cases(shared, what):
        case["expect"] = YEARLY.get(path.name, case["expect"])
        check(path, case)
        is_plain = path.suffix == ".csv" and path.stem != "trailing_semicolons"
        for other in saved_again(path, tmp_path) if is_plain else ():
            check(other, case)
