import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from lpm_model import InputError, LpmError
from storage import downloads
from storage.downloads import download
from storage.mandate import load_mandate


@pytest.fixture
def vendor(web_server):
    """Its URL, and the answers that it gives in turn: a status, or a status and headers."""
    answers = []

    def answer(request):
        given = answers.pop(0)
        if given == "hang":
            time.sleep(1)
        status, headers = {"hang": (200, {}), "cut": (200, {"Content-Length": 99})}.get(
            str(given), (given, {})
        )
        return *(given if isinstance(given, tuple) else (status, headers)), b"data"

    web_server.answer = answer
    return web_server.url, answers


@pytest.fixture
def waits(monkeypatch):
    """The pauses between tries, which take no time here."""
    asked = []
    monkeypatch.setattr(
        downloads, "time", type("Clock", (), {"sleep": asked.append, "monotonic": time.monotonic})
    )
    return asked


@pytest.mark.parametrize("trouble", [503, 522, "hang", "cut"])
def test_passing_trouble_is_retried(vendor, tmp_path, trouble, waits):
    url, answers = vendor
    answers += [trouble, 200]
    path = download(f"{url}/feeds/..%2FSPY.csv?key=1", tmp_path, timeout=0.5, retries=1)
    assert (path.read_bytes(), answers, waits) == (b"data", [], [0, 1])
    assert path.parent.parent == tmp_path
    assert path.name.endswith("SPY.csv")


@pytest.mark.parametrize(("status", "error", "tries"), [(404, InputError, 1), (500, LpmError, 2)])
def test_lasting_trouble_is_explained_without_the_key(vendor, tmp_path, status, error, tries, waits):
    url, answers = vendor
    answers += [status] * 3
    with pytest.raises(error, match=str(status)) as raised:
        download(f"{url}/prices.csv?key=secret", tmp_path, timeout=2, retries=1)
    assert "secret" not in str(raised.value)
    assert len(answers) == 3 - tries
    assert not list(tmp_path.iterdir())


def test_retry_after_is_heeded(vendor, tmp_path, waits):
    url, answers = vendor
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=200), usegmt=True)
    answers += [(429, {"Retry-After": "17"}), (503, {"Retry-After": soon}), (429, {"Retry-After": "?"}), 200]
    download(f"{url}/a.csv", tmp_path, timeout=5, retries=3)
    assert waits == [0, 17, pytest.approx(190, abs=10), 4]

    answers += [(429, {"Retry-After": "7200"}), 200]
    with pytest.raises(LpmError, match="for 120 minutes"):
        download(f"{url}/a.csv", tmp_path, timeout=5, retries=3)
    assert answers == [200]


@pytest.mark.parametrize(
    ("path", "disposition", "name"),
    [
        ("download?id=7", 'attachment; filename="Gold.csv"', "Gold.csv"),
        ("get.php", "attachment; filename=Or.csv; filename*=UTF-8''%C3%96l.csv", "Öl.csv"),
        ("get.php", 'attachment; filename="../../.profile"', "profile"),
        ("get.php", "inline", "get.php"),
        ("SPY.csv", 'attachment; filename="data.csv"', "SPY.csv"),
    ],
)
def test_the_file_is_named_as_the_server_says_and_keeps_that_name(vendor, tmp_path, path, disposition, name):
    url, answers = vendor
    answers += [
        (200, {"Content-Disposition": each}) for each in (disposition, "attachment; filename=next.csv")
    ]
    first, second = (download(f"{url}/{path}", tmp_path, 5, 0, assets=["SPY"]) for _ in range(2))
    assert (first.name, first.parent.parent, second) == (name, tmp_path, first)


def test_a_signed_url_is_sent_whole(web_server, tmp_path):
    tail = "/prices.csv?X-Amz-Credential=a%2Fb&X-Amz-Security-Token=" + "Ab%2B" * 600
    (source,) = load_mandate({"target": 1.05, "data": {"sources": web_server.url + tail}}).data.sources
    download(source.path, tmp_path, 5, 0)
    assert web_server.requests[0].path == tail
    with pytest.raises(InputError, match="and may have 16,384"):
        load_mandate({"target": 1.05, "data": {"sources": web_server.url + tail * 10}})


def test_a_url_takes_its_secrets_from_the_environment(web_server, tmp_path, monkeypatch):
    monkeypatch.setenv("VENDOR_KEY", "a&b/c+d=@e")
    monkeypatch.setenv("WHOLE", f"{web_server.url}/whole.csv?sig=a%2Fb")
    sources = [f"http://me:${{VENDOR_KEY}}@{web_server.host}/a.csv?key=${{VENDOR_KEY}}", "${WHOLE}"]
    for source in load_mandate({"target": 1.05, "data": {"sources": sources}}).data.sources:
        download(source.path, tmp_path, 5, 0)
    first, second = web_server.requests
    assert (first.path, second.path) == ("/a.csv?key=a%26b%2Fc%2Bd%3D%40e", "/whole.csv?sig=a%2Fb")
    assert first.headers["Authorization"] == "Basic bWU6YSZiL2MrZD1AZQ=="
    with pytest.raises(InputError, match="variable ABSENT, which is not set"):
        download(f"{web_server.url}/a.csv?key=${{ABSENT}}", tmp_path, 5, 0)
