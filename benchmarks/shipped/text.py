"""One normalisation for every recogniser's text, and for the prompts."""

import re
from collections.abc import Sequence

from childasr.language.english import ENGLISH
from childasr.search.edits import count_errors

# Words with their apostrophes, and numerals with their endings, commas and colons.
_TOKEN = re.compile(r"\d+(?:[:,.]\d+)*(?:st|nd|rd|th)?|[a-z]+(?:'[a-z]+)*")
_SPELLINGS = {"ok": "okay", "mr": "mister", "mrs": "missus"}
FILLERS = {"um", "umm", "uh", "uhm", "er", "erm", "hmm", "mm"}
# The stories' transcribers spelt contractions out, even "let's" and possessives, and joined words.
_APART = {
    **{"can't": "can not", "cannot": "can not", "won't": "will not", "n't": " not", "'s": " is"},
    **{"'re": " are", "'ll": " will", "'ve": " have", "'m": " am", "'d": " would"},
    **{"needta": "need to", "hafta": "have to", "gonna": "going to", "wanna": "want to"},
    **{"lotsof": "lots of", "outof": "out of", "sothat": "so that", "doggie": "doggy"},
    **{"stomachache": "stomach ache", "sandcastle": "sand castle", "bandaid": "band aid"},
    **{"lifeguard": "life guard"},
}
_JOINED = re.compile(rf"({'|'.join(_APART)})\b")


def words(text: str, by_digit: bool = False) -> tuple[str, ...]:
    """In lower case, without punctuation, and with numerals as they are said."""
    spelt: list[str] = []
    for token in _TOKEN.findall(text.lower().replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")):
        if not token[0].isdigit():
            spelt.append(_SPELLINGS.get(token, token))
        elif not by_digit and (said := ENGLISH.spoken(token)):
            spelt += said
        else:
            spelt += [word for digit in re.findall(r"\d", token) for word in ENGLISH.spoken(digit)]
    return tuple(spelt)


def as_the_stories_are(text: str) -> str:
    """For both sides of those sets: with words apart, and without fillers."""
    plain = " ".join(word for word in words(text) if word not in FILLERS)
    return _JOINED.sub(lambda match: _APART[match[0]], plain)


def nearest(text: str, reference: Sequence[str]) -> tuple[str, ...]:
    """`317` may stand for a number or for three digits, so it gets the reading that suits it."""
    readings = words(text), words(text, by_digit=True)
    return min(readings, key=lambda reading: count_errors(reference, reading).errors)
