import pytest

from childasr.corpus import load_folder, mix_corpora
from childasr.errors import InputError, SettingError
from tests.corpus.trees import ids, make, recordings, speakers


@pytest.fixture
def corpus_with(tmp_path_factory):
    def corpus_with(lexicon, text="cat"):
        files = recordings(dict.fromkeys(["train/a/1", "dev/b/2", "test/c/3"], text))
        return load_folder(make(tmp_path_factory.mktemp("c"), files | {"lexicon.txt": lexicon}))

    return corpus_with


def test_utterances_keep_their_split_and_get_their_corpus_and_its_weight(corpus_with):
    pair = {name: corpus_with("cat K AE T") for name in ("home", "school")}
    mixed = mix_corpora(pair, {"school": 2.5})
    assert [(u.id, u.corpus, u.weight) for u in mixed.train] == [
        ("home-a-1", "home", 1),
        ("school-a-1", "school", 2.5),
    ]
    assert speakers(mixed.dev) == {"home-b", "school-b"}
    assert ids(mixed.test) == ["home-c-3", "school-c-3"]


def test_lexicons_merge_whatever_their_letter_case_and_stress(corpus_with):
    upper = corpus_with("CAT K AE1 T\nTOMATO T AH0 M EY1 T OW2", "cat tomato{T OW}")
    lower = corpus_with("cat k ae t\ntomato t ah m aa t ow\nat ae t", "cat{k aa t}")
    mixed = mix_corpora({"upper": upper, "lower": lower})
    assert {word: len(variants) for word, variants in mixed.lexicon.entries.items()} == {
        "cat": 1,
        "tomato": 2,
        "at": 1,
    }
    assert [u.words for u in mixed.train] == [("cat", "tomato"), ("cat",)]
    assert mixed.train[1].pronunciations == (("K", "AA", "T"),)
    assert mixed.lexicons["upper"].words == ("cat", "tomato")


def test_two_phone_sets_are_refused(corpus_with):
    pair = {"cmu": corpus_with("cat K AE T"), "ipa": corpus_with("cat k æ t")}
    with pytest.raises(InputError, match=r"different phone sets.*data\.corpora\.ipa\.lexicon"):
        mix_corpora(pair)


def test_a_test_recording_that_another_corpus_trains_on_gets_a_warning(corpus_with, caplog):
    corpus = corpus_with("cat K AE T")
    swapped = type(corpus)("swapped", corpus.test, corpus.dev, corpus.train, corpus.lexicon)
    mix_corpora({"one": corpus, "two": swapped})
    assert "one-c-3, two-a-1" in caplog.text


@pytest.mark.parametrize(
    ("names", "weights", "message"),
    [
        ([], {}, "no corpus"),
        (["a", "a-b"], {}, "could collide"),
        (["a b"], {}, "cannot begin an id"),
        (["a"], {"b": 1}, "b has a weight"),
        (["a"], {"a": 0}, "greater than 0"),
    ],
)
def test_names_and_weights_are_checked(corpus_with, names, weights, message):
    with pytest.raises(SettingError, match=message):
        mix_corpora(dict.fromkeys(names, corpus_with("cat K AE T")), weights)
