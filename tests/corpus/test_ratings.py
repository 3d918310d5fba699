import pytest

from childasr.corpus.lexicon import is_vowel
from childasr.corpus.ratings import read_fluency


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_only_numbers_count_as_ratings(tmp_path, encoding):
    text = '{"a": {"fluency": 9}, "b": {"fluency": null}, "c": {}, "d": {"fluency": NaN}}'
    (tmp_path / "scores.json").write_text(text, encoding)
    assert read_fluency(tmp_path / "scores.json") == {"a": 9}


@pytest.mark.parametrize(
    "text", ["", "[1]", '{"a": 3}', '{"a": {"fluency": "9"}}', '{"a": {"fluency"']
)
def test_a_malformed_file_is_named_and_left_out(tmp_path, caplog, text):
    (tmp_path / "scores.json").write_text(text)
    assert read_fluency(tmp_path / "scores.json") == {}
    assert "scores.json" in caplog.text


def test_vowels_are_known_by_their_names():
    assert all(map(is_vowel, ["AA", "ER", "iy", "ə", "ˈæ", "ü", "õ"]))
    assert not any(map(is_vowel, ["Y", "W", "HH", "ʃ", "ŋ", "<sil>"]))
