import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from childasr.errors import InputError
from childasr.text import files as text
from childasr.text.files import read_lines, read_text

SAMPLE = "Zoë\u2019s café\n\n  “two” words \n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_lines(tmp_path, encoding, newline):
    content = SAMPLE.replace("\n", newline).encode(encoding)
    for stored in (content, gzip.compress(content)):
        (tmp_path / "text").write_bytes(stored)
        assert list(read_lines(tmp_path / "text")) == [(1, "Zoë\u2019s café"), (3, "“two” words")]


@pytest.mark.parametrize(
    ("sample", "encoding"),
    [
        ("It\u2019s a cat.", "cp1252"),
        ("He\u2019ll go.", "cp1252"),
        (20 * SAMPLE, "cp1252"),
        (20 * SAMPLE, "mac_roman"),
    ],
    ids=range(4),
)
def test_only_a_text_that_is_long_enough_is_taken_for_mac_roman(tmp_path, sample, encoding):
    (tmp_path / "text").write_bytes(sample.encode(encoding))
    assert read_text(tmp_path / "text") == sample


def test_accents_are_composed_and_invisible_characters_dropped(tmp_path):
    (tmp_path / "text").write_text("cafe\u0301 ele\xadphant\n\ufeffnext\x1a", encoding="utf-8")
    assert read_text(tmp_path / "text") == "café elephant\nnext"


def test_a_guessed_code_page_is_shown_to_the_user(tmp_path, caplog):
    (tmp_path / "text").write_bytes("plain\ncafé".encode("cp1252"))
    read_text(tmp_path / "text")
    assert 'text:2: is not UTF-8, so was read as Windows-1252: "café"' in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"RIFF\x24\0\0\0WAVEfmt \x10\0\0\0\1\0", "not plain text"),
        (b"{\\rtf1\\ansi hello}", "not plain text"),
        (gzip.compress(b"hello" * 99, mtime=0)[:-9], "cut short"),
        ("ʃ ə ŋ\n".encode() + b"caf\xe9", "text:2: has damaged characters"),
    ],
)
def test_what_is_not_text_is_named_with_the_cause(tmp_path, content, message):
    (tmp_path / "text").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "text")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "cp1252"])
def test_the_time_marks_of_chat_are_text(tmp_path, encoding):
    line = "*CHI:\tthe café is open . \x15500_2000\x15\n"
    (tmp_path / "text").write_bytes(line.encode(encoding))
    assert read_text(tmp_path / "text") == line


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_lines(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_the_size_limit_applies_after_decompression(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 1000)
    (tmp_path / "text").write_bytes(gzip.compress(b"a" * 1001))
    with pytest.raises(InputError, match="more than 1,000 bytes"):
        read_text(tmp_path / "text")


@settings(derandomize=True, deadline=None)
@given(content=st.binary() | st.text().map(str.encode))
def test_any_bytes_give_stripped_lines_or_a_message(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any-bytes"
    path.write_bytes(content)
    try:
        lines = [line for _, line in read_lines(path)]
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert all(line and line == line.strip() and "\r" not in line for line in lines)
