from pathlib import Path

import pytest

from childasr.errors import OutputError
from childasr.runtime.files import cache_folder, write_whole, writing


def test_the_environment_names_the_cache(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CHILDASR_CACHE", "here")
    assert cache_folder() == Path.cwd() / "here"
    monkeypatch.setenv("CHILDASR_CACHE", "")
    assert cache_folder().is_absolute() and "childasr" in cache_folder().parts


def test_text_is_written_as_utf8_into_new_folders(tmp_path):
    write_whole(tmp_path / "a/b/name.txt", "Zoë\n")
    assert [path.read_bytes() for path in (tmp_path / "a/b").iterdir()] == [b"Zo\xc3\xab\n"]


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_whole(tmp_path / "results", b"old")
    with pytest.raises(KeyboardInterrupt), writing(tmp_path / "results") as temporary:
        temporary.write_bytes(b"ne")
        raise KeyboardInterrupt
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_an_unwritable_path_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match=r"file/results: cannot be written"):
        write_whole(tmp_path / "file/results", "")
