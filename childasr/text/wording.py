"""What a language tells the readers of text, and the marks that they pass to each other.

What transcripts call a speaker in place of a name. Like the headings of a table, these are
conventions of files, whatever language is spoken.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

UNKNOWN_SPEECH = "<unk>"
"""Speech that a transcriber could not make out."""
FRAGMENT = "\N{NON-BREAKING HYPHEN}"
"""Ends a part-word, which is never joined to the next word as one divided by a line's end is."""
ENDING = "\N{DOUBLE OBLIQUE HYPHEN}"
"""Stands between a stem and an ending that the language has yet to spell as one word. After a
space it begins what is left of a shortened word, which may join the one before."""

_NOTHING = "(?!)"

_CHILDREN = "child|chi|kid|student|pupil|reader"
_ADULTS = "adult|teacher|tutor|parent|mother|father|examiner|clinician|interviewer"
_ANYONE = "speaker|spk|participant|interviewee|[qa]"

CHILD = re.compile(rf"(.*[\W_])?({_CHILDREN})[ _]?\d*", re.IGNORECASE)
ADULT = re.compile(rf"({_ADULTS})[ _]?\d*", re.IGNORECASE)
ROLE = re.compile(rf"({_CHILDREN}|{_ADULTS}|{_ANYONE})[ _]?\d*", re.IGNORECASE)


def _side_by_side(stem: str, ending: str) -> list[str]:
    return [stem + ending]


@dataclass(frozen=True)
class Wording:
    """Each string is a pattern. The defaults know no language, and match nothing."""

    remarks: str = _NOTHING
    """Words that make round brackets a transcriber's remark, as in `(laughs)`."""
    verb_endings: str = _NOTHING
    """Those that suggest a remark, as in `(door slams)`."""
    function_words: str = _NOTHING
    """A remark is telegraphic. With these words, brackets are part of a sentence."""
    unintelligible: str = _NOTHING
    """In brackets, these stand for unknown speech."""
    page_numbers: str = _NOTHING
    before_a_number: str = _NOTHING
    """Abbreviations after which a number is not in the margin, as in `No. 5`."""
    after_a_time: str = _NOTHING
    """What shows that `3:30` is no time stamp."""
    one_letter_words: str = _NOTHING
    """In capitals. Unlike an initial, one may stand at a stop that lacks its space."""
    conjunctions: str = _NOTHING
    """Those that may follow a hyphen without ending its word, as in `pre- or postnatal`."""
    clitics: str = _NOTHING
    """What is left of a word that joins the one before with an apostrophe, as in `there's`."""
    inflections: Callable[[str, str], list[str]] = _side_by_side
    """The spellings of a stem with one of SALT's endings, the likeliest first."""
