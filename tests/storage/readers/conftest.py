import pytest


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (path := tmp_path / "file.csv").write_bytes(text.encode(encoding))
        return path

    return write
