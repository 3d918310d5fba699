"""The language that a text is written in."""

import re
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


def written_language(text: str, expected: Language) -> Language | None:
    """None if it cannot be told, as that of a few names or of nonsense words cannot."""
    words = re.findall(r"[^\W\d_]+(?:'[^\W\d_]+)?", text := text[:_SAMPLE].lower())
    frequencies = expected.word_frequencies()
    common = [word for word in words if frequencies.get(word, _COMMON) > _COMMON]
    if len(common) >= _COMMON_SHARE * len(words):
        return expected
    code, probability = _identifier().classify(text)
    is_other_script = not re.search("[a-z]", text)
    is_sure = is_other_script or probability >= max(_SURE, 1 - _DOUBT / len(words))
    return language_named(code) if is_sure else None


@cache
def _identifier() -> Any:
    from py3langid.langid import MODEL_FILE, LanguageIdentifier

    identifier = LanguageIdentifier.from_model_file(MODEL_FILE, norm_probs=True)
    # Its longer codes are mostly those of dialects, which would share a language's probability.
    identifier.set_languages([code for code in identifier.nb_classes if len(code) == 2])
    return identifier
