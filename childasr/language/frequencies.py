"""How common the words of about forty languages are, by wordfreq."""

import math
import re
from collections.abc import Mapping
from functools import cache

_OTHER_CODES = {"tl": "fil", "no": "nb", "hr": "sh", "bs": "sh"}
# Their lists are of parts of words.
_NOT_WORDS = ("zh", "ja", "ko")


@cache
def word_frequencies(code: str, size: str = "best") -> dict[str, float]:
    """Log probabilities, in folded case. The size "small" stops at one in a million."""
    import wordfreq

    code = _OTHER_CODES.get(code, code)
    if code not in wordfreq.available_languages() or code in _NOT_WORDS:
        return {}
    # The n-th band has the words whose probability is 10 to the power of -n / 100.
    bands = enumerate(wordfreq.get_frequency_list(code, size))
    scores = ((band, -number * math.log(10) / 100) for number, band in bands)
    return {word: score for band, score in scores for word in band}


def unigram_score(text: str, frequencies: Mapping[str, float], least: float) -> float:
    """The sum over its words, divided at apostrophes and hyphens. None counts below `least`."""
    parts = re.findall(r"[^\s'\u2019-]+", text.casefold())
    return sum(max(frequencies.get(part, least), least) for part in parts)
