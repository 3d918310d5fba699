"""The language that a text is written in."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from childasr.language.frequencies import unigram_score, word_frequencies
from childasr.language.general import Language
from childasr.language.registry import language_named

_SAMPLE = 5000
"""In characters."""
# A text is in the expected language if this share of its words is more probable there than this.
_COMMON_SHARE, _COMMON = 0.7, -11.5
# Another language needs this probability. A list of nonsense words gains some with its length, so
# the doubt must also be below so much, divided by the number of words. Plain letters tell nothing
# in fewer words than a sentence has.
_SURE, _DOUBT, _SENTENCE = 0.75, 2.5, 7
# Or its words need this mean log probability, and this lead over the expected language's.
_USUAL, _LEAD = -10.0, 3.0
_CANDIDATES, _LEAST_WORDS, _RARE = 6, 3, -15.0


def written_language(text: str, expected: Language) -> Language:
    """The `expected` one, unless another is clear, as that of names or nonsense words is not."""
    text = re.sub(r"\{[^{}]*\}", "", text[:_SAMPLE].lower())
    words = re.findall(r"[^\W\d_]+", text)
    frequencies = expected.word_frequencies()
    common = [word for word in words if frequencies.get(word, _COMMON) > _COMMON]
    if len(common) >= _COMMON_SHARE * len(words):
        return expected
    ranked = dict(_identifier().rank(text)[:_CANDIDATES])
    code, probability = next(iter(ranked.items()))
    is_telling = len(words) >= _SENTENCE or not "".join(words).isascii()
    if is_telling and probability >= max(_SURE, 1 - _DOUBT / len(words)):
        return language_named(code)

    def mean(table: Mapping[str, float]) -> float:
        return unigram_score(" ".join(words), table, _RARE) / len(words)

    # The letters of a few words tell little, but the words may be common in one language.
    means = {other: mean(word_frequencies(other, "small")) for other in ranked}
    best = max(means, key=means.__getitem__)
    if len(words) >= _LEAST_WORDS and means[best] > max(_USUAL, mean(frequencies) + _LEAD):
        return language_named(best)
    return expected if re.search("[a-z]", text) else language_named(code)


@cache
def _identifier() -> Any:
    from py3langid.langid import MODEL_FILE, LanguageIdentifier

    identifier = LanguageIdentifier.from_model_file(MODEL_FILE, norm_probs=True)
    # Its longer codes are mostly those of dialects, which would share a language's probability.
    identifier.set_languages([code for code in identifier.nb_classes if len(code) == 2])
    return identifier
