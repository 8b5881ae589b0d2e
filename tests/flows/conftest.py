import pytest


@pytest.fixture(autouse=True)
def _no_charts(request, monkeypatch):
    """Drawing is half the time of a small flow. Only tests marked `report` get more than a blank page."""
    if "prefect_server" in request.fixturenames and not request.node.get_closest_marker("report"):
        from tasks import report

        monkeypatch.setattr(report, "render", lambda result: report.Report("", {}, "Not drawn.", ()))
