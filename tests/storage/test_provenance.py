"""A stored solve or scenario set is reused only with the numerical libraries that made it."""

import subprocess
import sys

import pytest

from storage import provenance


@pytest.fixture
def versions(monkeypatch):
    """Give it the versions to report in place of the installed ones."""
    installed = provenance.version

    def pretend(**given):
        monkeypatch.setattr(provenance, "version", lambda name: given.get(name) or installed(name))
        provenance.source_fingerprint.cache_clear()
        provenance.code_version.cache_clear()

    yield pretend
    pretend()


@pytest.mark.parametrize(
    "library", ["numpy", "scipy", "numba", "cvxpy", "clarabel", "highspy", "scs", "arch"]
)
def test_another_release_of_a_numerical_library_changes_the_key(versions, library):
    key, code = provenance.source_fingerprint("lpm_model"), provenance.code_version()
    versions(**{library: "99.0"})
    assert provenance.source_fingerprint("lpm_model") != key
    assert provenance.code_version() == code
    versions(rich="99.0")
    assert provenance.source_fingerprint("lpm_model") == key


def test_the_libraries_are_installed_under_these_names():
    assert all(map(provenance.version, provenance.NUMERICAL_LIBRARIES))


def test_the_versions_are_read_without_importing_the_libraries():
    program = (
        "import sys; from storage import provenance; provenance.source_fingerprint('lpm_model');"
        "assert not sys.modules.keys() & provenance.NUMERICAL_LIBRARIES"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
