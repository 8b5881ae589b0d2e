"""The versions that the package admits, and those that it is tested with."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
ADMITTED = {each.name: each.specifier for each in map(Requirement, PROJECT["dependencies"])}


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("pyarrow", "23.0.1"),  # if_else garbles the text of a sliced array, and so a file's numbers
        ("scs", "3.2.4.post1"),  # cannot be imported beside NumPy 2
        ("cronsim", "2.6"),  # has no field for seconds
        ("pydantic", "2.10.1"),  # lacks ModelWrapValidatorHandler
    ],
)
def test_a_version_that_fails_is_not_admitted(name, version):
    assert version not in ADMITTED[name]


def test_every_dependency_has_a_lower_bound_and_a_pin_above_it():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").lower().replace("_", "-").splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for name, admitted in ADMITTED.items():
        assert any(each.operator == ">=" for each in admitted), name
        assert pins[name] in admitted, name
