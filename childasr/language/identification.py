"""The language that a text is written in."""

import re
from collections.abc import Callable, Container
from functools import cache
from typing import Any

from childasr.language.general import Language
from childasr.language.registry import language_named

_SAMPLE = 5000
"""In characters."""
# A text is in the expected language if this share of its words is more probable there than this.
_COMMON_SHARE, _COMMON = 0.7, -11.5
# Another language needs this probability. A list of nonsense words gains some with its length, so
# in a longer text the doubt must be below so much, divided by the number of words.
_SURE, _DOUBT = 0.75, 2.5


def written_language(
    text: str, expected: Language, spoken: Callable[[], Container[Language]] | None = None
) -> Language:
    """The `expected` one, unless another is clear. That of a few words or of nonsense words is
    not, and counts only if it is also among those `spoken`."""
    text = re.sub(r"\{[^{}]*\}", "", text[:_SAMPLE].lower())
    words = re.findall(r"[^\W\d_]+(?:'[^\W\d_]+)?", text)
    frequencies = expected.word_frequencies()
    common = [word for word in words if frequencies.get(word, _COMMON) > _COMMON]
    if len(common) >= _COMMON_SHARE * len(words):
        return expected
    code, probability = _identifier().classify(text)
    is_other_script = not re.search("[a-z]", text)
    is_sure = is_other_script or probability >= max(_SURE, 1 - _DOUBT / len(words))
    language = language_named(code)
    is_clear = is_sure or (spoken and language is not expected and language in spoken())
    return language if is_clear else expected


@cache
def _identifier() -> Any:
    from py3langid.langid import MODEL_FILE, LanguageIdentifier

    identifier = LanguageIdentifier.from_model_file(MODEL_FILE, norm_probs=True)
    # Its longer codes are mostly those of dialects, which would share a language's probability.
    identifier.set_languages([code for code in identifier.nb_classes if len(code) == 2])
    return identifier
