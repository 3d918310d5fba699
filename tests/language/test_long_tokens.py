"""However long a token is, it gives a result or a message."""

from dataclasses import replace

import pytest

import childasr
from childasr.corpus.demo import Voice, speak
from childasr.language.lexicon import Lexicon
from childasr.search.grammar import Grammar


@pytest.fixture(scope="module")
def assess(adapting):
    waveform = speak("SIX NINE", Voice()).audio.load(16000)
    return lambda text: childasr.assess(waveform, text, sample_rate=16000, model=adapting)


@pytest.mark.parametrize("unit", ["a-", "s-", "6-", "6,", "a.", "a/", "a&", "$6"])
def test_a_token_of_thousands_of_words_is_refused_by_its_line(assess, unit):
    with pytest.raises(childasr.InputError, match=r"line 2 is [\d,]+ words in one. Put spaces"):
        assess(f"six\n{unit * 5000} nine")


def test_thousands_of_phones_in_one_pair_of_braces_are_refused(assess):
    with pytest.raises(childasr.InputError, match="has 5,000 phones"):
        assess(f"six nine{{{'N ' * 5000}}}")


@pytest.mark.parametrize(
    "token",
    [
        "a" * 20_000,
        "6" * 20_000,
        "(" * 9000 + "ship" + ")" * 9000,
        "a" + ":" * 9000 + "a",
        "washed-" * 199 + "ship",
        "s-" * 90 + "saw",
    ],
    ids=lambda token: token[:8],
)
def test_any_other_long_token_is_a_word_that_was_not_read(assess, token):
    words = assess(f"six nine {token}").words
    assert [word.status for word in words[:2]] == ["correct", "correct"]
    assert all(word.start is None for word in words[2:])


def test_a_lexicon_may_have_a_word_of_thousands_of_phones(adult_model):
    entries = {**adult_model.lexicon.entries, "LONG": {("L", "AO") * 2000: 1.0}}
    grammar = Grammar.word_loop(Lexicon(entries), ["SIX", "LONG"])
    waveform = speak("SIX", Voice()).audio.load(16000)
    assert replace(adult_model, grammar=grammar).decode([waveform])[0].words == ("SIX",)
