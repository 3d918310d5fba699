import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from childasr.language.english import ENGLISH
from childasr.language.english.dictionary import english_file, english_lexicon
from childasr.language.english.phonics import regular_pronunciations
from childasr.language.g2p import G2P
from childasr.language.lexicon import Lexicon
from childasr.language.lexicon_file import read_lexicon
from childasr.search.edits import count_errors

GREEK = {
    "νερό": "n e r o",
    "όνομα": "o n o m a",
    "μέρα": "m e r a",
    "ξένο": "k s e n o",
    "έξι": "e k s i",
}


@pytest.fixture(scope="module")
def greek():
    return G2P(
        Lexicon({word: {tuple(phones.split()): 1.0} for word, phones in GREEK.items()}), ENGLISH
    )


def test_the_quick_reading_of_the_english_dictionary_is_the_careful_one():
    assert english_lexicon().entries == read_lexicon(english_file("cmudict-en-us.dict")).entries


def test_english_words_that_were_held_out_get_most_phones_right():
    entries = dict(english_lexicon().entries)
    held = {word: entries.pop(word) for word in list(entries)[::1500]}
    guess = G2P(Lexicon(entries), ENGLISH)
    errors = [min(count_errors(p, guess(word)).errors for p in ways) for word, ways in held.items()]
    assert sum(errors) < 0.13 * sum(len(next(iter(ways))) for ways in held.values())
    assert guess("Gruffalö2") == (*guess("gruffalo"), "T", "UW")


def test_another_alphabet_is_learnt_from_its_own_lexicon(greek):
    assert greek("ΜΌΝΟ") == ("m", "o", "n", "o")


@settings(derandomize=True, deadline=None, database=None)
@given(st.text(max_size=12))
def test_any_word_gets_some_known_phones(greek, word):
    assert set() < set(greek(word)) <= set(" ".join(GREEK.values()).split())


@pytest.fixture(scope="module")
def english():
    return G2P(english_lexicon(), ENGLISH)


@pytest.mark.parametrize(
    ("word", "phones"),
    [("vap", "V AE P"), ("sim", "S IH M"), ("jote", "JH OW T"), ("thrazz", "TH R AE Z")],
)
def test_a_regular_nonsense_word_is_read_by_the_rules(english, word, phones):
    assert english(word) == tuple(phones.split())


def test_the_rules_agree_with_the_dictionary_on_its_regular_words():
    entries = english_lexicon().entries
    ruled = {word: ways[0] for word in entries if (ways := regular_pronunciations(word))}
    assert len(ruled) > 5000
    assert sum(phones in entries[word] for word, phones in ruled.items()) > 0.8 * len(ruled)


def test_further_candidates_hold_words_that_the_first_misses():
    entries = dict(english_lexicon().entries)
    held = {word: entries.pop(word) for word in list(entries)[7::1500]}
    guess = G2P(Lexicon(entries), ENGLISH)
    first = sum(guess(word) in ways for word, ways in held.items())
    some = sum(not ways.keys().isdisjoint(guess.candidates(word)) for word, ways in held.items())
    assert some >= first + 0.08 * len(held)
