import shlex

import pytest

from storage.shell import command_line


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\fund\mandate.toml", r"C:\fund\mandate.toml"),
        (r"C:\My fund\m.toml", r'"C:\My fund\m.toml"'),
        ("C:\\My fund\\", r'"C:\My fund\\"'),
        ("S&P", '"S&P"'),
        ("Moody's", '"Moody\'s"'),
        ('the "A" fund', '"the ""A"" fund"'),
        ("1,2", '"1,2"'),
        ("", '""'),
    ],
)
def test_a_word_is_quoted_for_its_system(word, quoted):
    assert command_line(["lpm", word], windows=True) == f"lpm {quoted}"
    assert shlex.split(command_line(["lpm", word], windows=False)) == ["lpm", word]
