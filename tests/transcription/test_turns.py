import itertools

import numpy as np
import pytest

from childasr import Word
from childasr.lm.kneser_ney import estimate_ngram
from childasr.transcription.disfluencies import with_disfluencies
from childasr.transcription.turns import CHANGE_COSTS, numbered, sentence_ends, with_roles

FILLERS = {"um"}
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
    words = numbered(words, sentence_ends(words, marks, ngram, FILLERS))
    assert np.bincount([word.utterance for word in words]).tolist() == expected


def test_roles_are_the_best_of_all_paths():
    random, words = np.random.default_rng(0), timed("a b c d e f g")
    for _ in range(50):
        evidence, ends = random.normal(0, 0.5, 7), random.choice([-9.0, 9.0], 6)
        costs = np.where(ends > 0, *CHANGE_COSTS[::-1])
        paths = np.array([*itertools.product([0, 1], repeat=7)])
        best = paths[(paths @ evidence - abs(np.diff(paths)) @ costs).argmax()]
        assert [word.role == "child" for word in with_roles(words, evidence, ends)] == [*best]


def test_a_change_of_role_ends_an_utterance():
    ends = np.full(2, -9.0)
    words = numbered(with_roles(timed("a b c"), [5, 5, -5], ends), ends)
    assert [(word.role, word.utterance) for word in words] == [("child", 0)] * 2 + [("adult", 1)]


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
    marked = with_disfluencies(timed(said), FILLERS)
    assert [word.disfluency for word in marked] == [names[kind] for kind in kinds]
