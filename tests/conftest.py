import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = [
    "tests.support.browser",
    "tests.support.commands",
    "tests.support.desks",
    "tests.support.listeners",
    "tests.support.plans",
    "tests.support.servers",
    "tests.support.wheel",
    "tests.support.workspaces",
]

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"
MEMORY = Path("/dev/shm")
# These fork programs from a process that takes ten seconds to load, so one worker runs them all.
FORKING = ("test_services.py", "test_cluster.py", "test_recovery.py", "test_mlflow_ui.py")
LONGEST = (*FORKING, "test_tutorials.py", "test_stored_workspace.py", "test_waiting.py", "test_two_years.py")


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the tests that are marked long")


def pytest_configure():
    """The product writes its files durably, which is quicker in memory."""
    if MEMORY.is_dir() and shutil.disk_usage(MEMORY).free > 4e9:
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", str(MEMORY))


@pytest.fixture(scope="session")
def shared():
    """The folder of reference optima and real market files, which sits beside the checkout."""
    if not SHARED.is_dir():
        if os.environ.get("CI"):
            pytest.fail("../shared is absent, and CI must run the tests that need it")
        pytest.skip("../shared (reference optima and real market files) is absent")
    return SHARED


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Tests that need a server, a drawn report or the shared folder are slow, and not in `make quick`.

    The longest files go first, so that no worker is left with one at the end.
    """
    items.sort(key=lambda item: item.path.name not in LONGEST)
    for item in items:
        item.add_marker(pytest.mark.xdist_group("forking" if item.path.name in FORKING else item.path.stem))
        if {"prefect_server", "unserved", "browser", "shared", "example", "read"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
        if item.get_closest_marker("long") and not config.getoption("long"):
            item.add_marker(pytest.mark.skip(reason="`make test-long` runs it"))


@pytest.fixture(autouse=True)
def _no_charts(request, monkeypatch):
    """Drawing is half the time of a small flow. Only tests marked `report` get more than a blank page."""
    runs_flows = {"prefect_server", "unserved"} & set(request.fixturenames)
    marker = request.node.get_closest_marker("report")
    if marker and not marker.kwargs.get("pictures", True):
        monkeypatch.setattr("tasks.report.page._pictures", lambda page, charts: {})
    if runs_flows and not marker:
        from tasks import report

        for name in ("render", "page_only"):
            monkeypatch.setattr(report, name, lambda result: report.Report("", {}, "Not drawn.", ()))
