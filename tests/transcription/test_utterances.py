import itertools

import numpy as np
import pytest

from childasr import Word
from childasr.language.english import ENGLISH
from childasr.lm.kneser_ney import estimate_ngram
from childasr.transcription.disfluencies import with_disfluencies
from childasr.transcription.utterances import numbered, sentence_ends

STORY = ["she saw the dog", "the dog ran away", "she ran after the dog", "then she fell"]


def timed(text):
    """Each word takes 0.3 s, and each bar is a pause of a second."""
    tokens = text.split()
    ends = itertools.accumulate(1.0 if token == "|" else 0.3 for token in tokens)
    return [Word(t, end - 0.3, end, ()) for t, end in zip(tokens, ends, strict=True) if t != "|"]


@pytest.mark.parametrize(
    ("written", "is_marked", "expected"),
    [
        ("she saw the | dog ran away | then she fell", False, [6, 3]),
        ("She saw the. | Dog ran away. Then she fell.", True, [6, 3]),
        ("The dog ran away. | Um, | then she fell.", True, [4, 4]),
    ],
)
def test_a_sentence_ends_where_it_is_whole_and_not_at_every_pause(written, is_marked, expected):
    sentences = [sentence.split() for sentence in STORY * 20]
    ngram = estimate_ngram(sentences, sorted({word for words in sentences for word in words}))
    words = timed(written.lower().replace(".", "").replace(",", ""))
    marks = [f" {text}" for text in written.split() if text != "|"] if is_marked else None
    words = numbered(words, sentence_ends(words, marks, ngram, ENGLISH))
    assert np.bincount([word.utterance for word in words]).tolist() == expected


def test_a_change_of_role_ends_an_utterance():
    words = [Word("a", 0, 1, (), role=role) for role in ("child", "child", "adult")]
    assert [word.utterance for word in numbered(words, np.full(2, -9.0))] == [0, 0, 1]


@pytest.mark.parametrize(
    ("said", "kinds"),
    [
        ("and and and he ran", "rr..."),
        ("I want um I want the b- ball", "rrf...p."),
        ("he goed um he went home", "vvf..."),
        ("a big dog a big cat", "......"),
        ("no no no", "..."),
        ("um", "f"),
    ],
)
def test_fillers_part_words_and_retraces_are_marked(said, kinds):
    names = {"r": "repetition", "v": "revision", "f": "filler", "p": "fragment", ".": None}
    marked = with_disfluencies(timed(said), ENGLISH.fillers)
    assert [word.disfluency for word in marked] == [names[kind] for kind in kinds]
