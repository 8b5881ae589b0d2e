import os
from pathlib import Path

import pytest

pytest_plugins = ["tests.support.commands", "tests.support.servers", "tests.support.workspaces"]

SHARED = Path(__file__).resolve().parents[2] / "shared"
LONGEST = ("test_services.py", "test_manual.py", "test_recovery.py")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference optima and real market files, which sits beside the checkout."""
    if not SHARED.is_dir():
        if os.environ.get("CI"):
            pytest.fail("../shared is absent, and CI must run the tests that need it")
        pytest.skip("../shared (reference optima and real market files) is absent")
    return SHARED


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that need a server, a browser or the shared folder are slow, and `make quick` leaves them out.

    The longest files go first, so that no worker is left with one at the end.
    """
    items.sort(key=lambda item: item.path.name not in LONGEST)
    for item in items:
        if {"prefect_server", "browser", "shared"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
