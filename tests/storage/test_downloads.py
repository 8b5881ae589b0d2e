import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from lpm_model import InputError, LpmError
from storage.downloads import download


@pytest.fixture
def vendor():
    """A server on loopback that gives the answers in its list, in turn."""
    answers = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            answer = answers.pop(0)
            if answer == "hang":
                time.sleep(1)
                return
            self.send_response(200 if answer == "cut" else answer)
            self.send_header("Content-Length", "99" if answer == "cut" else "4")
            self.end_headers()
            self.wfile.write(b"data")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", answers
        server.shutdown()


@pytest.mark.parametrize("trouble", [503, "hang", "cut"])
def test_passing_trouble_is_retried(vendor, tmp_path, trouble):
    url, answers = vendor
    answers += [trouble, 200]
    path = download(f"{url}/feeds/..%2FSPY.csv?key=1", tmp_path, timeout=0.5, retries=1)
    assert (path.read_bytes(), answers) == (b"data", [])
    assert path.parent.parent == tmp_path
    assert path.name.endswith("SPY.csv")


@pytest.mark.parametrize(("status", "error", "tries"), [(404, InputError, 1), (500, LpmError, 2)])
def test_lasting_trouble_is_explained_without_the_key(vendor, tmp_path, status, error, tries):
    url, answers = vendor
    answers += [status] * 3
    with pytest.raises(error, match=str(status)) as raised:
        download(f"{url}/prices.csv?key=secret", tmp_path, timeout=2, retries=1)
    assert "secret" not in str(raised.value)
    assert len(answers) == 3 - tries
    assert not list(tmp_path.iterdir())
