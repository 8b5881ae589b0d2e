import threading

import pytest

from lpm_model import InputError, LpmError
from storage.files import file_stem, write_atomically
from storage.workspace import Workspace


def test_a_second_holder_is_told_who_holds_it_and_then_gets_its_turn(tmp_path, monkeypatch, capsys):
    workspace, held, done = Workspace.locate(tmp_path), threading.Event(), threading.Event()

    def first():
        with workspace.held("sweep"):
            held.set()
            done.wait(10)

    thread = threading.Thread(target=first)
    thread.start()
    held.wait(10)
    monkeypatch.setenv("LPM_WAIT_SECONDS", "0.1")
    with pytest.raises(LpmError, match=r"still held by lpm sweep \(process \d+"), workspace.held("ingest"):
        pass
    monkeypatch.setenv("LPM_WAIT_SECONDS", "10")
    threading.Timer(0.2, done.set).start()
    with workspace.held("ingest"):
        assert done.is_set()
    thread.join()
    assert "Waiting for lpm sweep" in capsys.readouterr().err


def test_a_newer_workspace_is_refused_untouched(tmp_path):
    (tmp_path / "workspace.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="format version 2"):
        Workspace.locate(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["workspace.json"]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = write_atomically(tmp_path / "file", "old")
    with pytest.raises(TypeError):
        write_atomically(path, 5)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("file", "old")]


def test_names_make_safe_and_distinct_file_names():
    names = ["balanced", "Balanced", "../up", "a/b", "a\\b", "日経", "東証", "con", "", "x" * 300]
    stems = [file_stem(name) for name in names]
    assert len(set(stems)) == len(names)
    assert stems[0] == "balanced"
    assert all(stem.replace("-", "").isalnum() and stem.isascii() and len(stem) < 60 for stem in stems)
