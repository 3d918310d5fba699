"""Where each utterance ends: with its turn, or with its sentence."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from math import log

import numpy as np
from jaxtyping import Float

from childasr.audio import Seconds
from childasr.language.general import Language
from childasr.lm.ngram import END, START, NgramModel
from childasr.results import Word
from childasr.transcription.punctuation import ends_sentence, language_of_word

# The log-odds that a sentence ends are a weighted sum of cues. The weights were chosen on dev.
# These are the bias, and those of the n-gram and the pause. A model that writes no marks also gets
# more words wrong, which misleads the n-gram.
_WITH_MARKS, _WITHOUT_MARKS = (-3.4, 0.6, 1.8), (-4.0, 0.25, 2.0)
_STOP, _COMMA, _CAPITAL = 2.4, 0.5, 1.15
_SHORT_PAUSE: Seconds = 0.1
_SUREST_NGRAM = 10.0


def sentence_ends(
    words: Sequence[Word], written: Sequence[str] | None, ngram: NgramModel, language: Language
) -> Float[np.ndarray, " word-1"]:
    """The log-odds that one lies between each word and the next, by the pause, the n-gram, and any
    marks that a second pass has `written`. Alone, those would follow the pauses too."""
    pauses = np.array([(b.start or 0) - (a.end or 0) for a, b in pairwise(words)])
    bias, ngram_weight, pause_weight = _WITHOUT_MARKS if written is None else _WITH_MARKS
    log_odds = bias + pause_weight * np.log1p(pauses.clip(min=0) / _SHORT_PAUSE)
    places = [n for n, word in enumerate(words) if word.text.lower() not in language.fillers]
    # A filler begins the sentence that follows it.
    by_ngram = np.full(len(pauses), -_SUREST_NGRAM)
    by_ngram[places[:-1]] = _hidden_ends([words[n].text for n in places], ngram)
    is_own = np.array([not (a.language or b.language) for a, b in pairwise(words)])
    log_odds += ngram_weight * by_ngram * is_own
    if written is None:
        return log_odds
    pairs = zip(pairwise(written), words, strict=False)
    by_marks = [_by_marks(*texts, language_of_word(word, language)) for texts, word in pairs]
    return log_odds + np.array(by_marks)


def numbered(words: Sequence[Word], ends: np.ndarray) -> list[Word]:
    """Each with the number of its utterance."""
    starts = (
        end > 0 or (a.role, a.language) != (b.role, b.language)
        for end, (a, b) in zip(ends, pairwise(words), strict=True)
    )
    numbers = accumulate(map(int, starts), initial=0)
    return [replace(word, utterance=number) for word, number in zip(words, numbers, strict=False)]


def _by_marks(written: str, following: str, language: Language) -> float:
    if not following.startswith(" "):
        return -np.inf
    if written.endswith(("?", "!")):  # Unlike a full stop, no pause brings these about.
        return np.inf
    if ends_sentence(written.strip(), language):
        mark = _STOP
    else:
        mark = _COMMA * (not written[-1].isalpha())
    # Where nouns have capitals too, one tells something only after a stop.
    is_telling = mark == _STOP or not language.capitalises_nouns
    is_capital = re.match(r" \w[^\W\d_]", following) and following.istitle()
    return mark + _CAPITAL * bool(is_telling and is_capital)


def _hidden_ends(texts: Sequence[str], ngram: NgramModel) -> Float[np.ndarray, " word-1"]:
    """How much likelier the words around each gap are with the end of a sentence in it."""
    if not texts[1:]:
        return np.zeros(0)
    ids = np.array([ngram.numbers.get(text, -1) for text in (START, *texts, END)])
    a, b, c, d = (ids[n : n + len(texts) - 1] for n in range(4))
    none, start, end = (np.full_like(a, n) for n in (-1, ids[0], ids[-1]))

    def score(*gram: np.ndarray) -> np.ndarray:
        return ngram.lookup.score(np.stack(gram, axis=1)).clip(min=log(1e-9))

    apart = score(a, b, end) + score(none, start, c) + score(start, c, d)
    return (apart - score(a, b, c) - score(b, c, d)).clip(-_SUREST_NGRAM, _SUREST_NGRAM)
