import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from childasr.corpus.ratings import read_ratings
from childasr.corpus.utterance import Rating, WordRating
from childasr.language.lexicon import is_vowel

KEYS = st.sampled_from(["a", "words", "phones", "phones-accuracy", "accuracy", "total", "fluency"])
ANY_JSON = st.recursive(
    st.none() | st.floats() | st.text("AH0 ", max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=4),
)


@pytest.mark.parametrize(("encoding", "phones"), [("utf-8-sig", "W IY0"), ("utf-16", ["W", "IY0"])])
def test_both_releases_are_read_and_any_mark_may_be_missing(tmp_path, encoding, phones):
    word = {"accuracy": 8, "phones": phones, "phones-accuracy": [1.6, None]}
    text = json.dumps({"a": {"fluency": 9, "words": [word]}, "b": {"total": 7, "fluency": None}})
    (tmp_path / "scores.json").write_text(text, encoding)
    assert read_ratings(tmp_path / "scores.json") == {
        "a": Rating(None, 9, (WordRating(8, ("W", "IY"), (1.6, None)),)),
        "b": Rating(7, None, ()),
    }


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[1]",
        '{"a": 3}',
        '{"a": {"fluency": "9"}}',
        '{"a": {"fluency": NaN}}',
        '{"a": {"fluency"',
        '{"a": {"words": [{"phones": "W IY", "phones-accuracy": [2]}]}}',
    ],
)
def test_a_malformed_file_is_named_and_left_out(tmp_path, caplog, text):
    (tmp_path / "scores.json").write_text(text)
    assert read_ratings(tmp_path / "scores.json") == {}
    assert "scores.json" in caplog.text


@settings(derandomize=True, deadline=None, database=None)
@given(ANY_JSON)
def test_any_json_gives_a_mark_or_none_for_each_phone(tmp_path_factory, entry):
    path = tmp_path_factory.getbasetemp() / "scores.json"
    path.write_text(json.dumps({"a": entry, "b": {"words": [entry]}, "c": {}}))
    ratings = read_ratings(path)
    assert "c" in ratings
    assert all(
        len(w.phones) == len(w.marks) > 0 for rating in ratings.values() for w in rating.words
    )


def test_vowels_are_known_by_their_names():
    assert all(map(is_vowel, ["AA", "ER", "iy", "ə", "ˈæ", "ü", "õ"]))
    assert not any(map(is_vowel, ["Y", "W", "HH", "ʃ", "ŋ", "<sil>"]))
