"""Capitals and punctuation, for subtitles and on request."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from childasr.audio import Seconds
from childasr.language.general import Language
from childasr.results import Word

_SENTENCE_END = re.compile(r"[.?!]$")
_ABBREVIATION = re.compile(r"(?i:mr|mrs|ms|dr|st)\.|(\w\.)+")
_CAPITALISED = re.compile(r"[A-Z][a-z]")
_SENTENCE_GAP: Seconds = 0.8


def as_written(words: Sequence[Word], written: Sequence[str]) -> list[Word]:
    """Words with no space between them become one, as the two of `well-known` do."""
    joined: list[Word] = []
    for word, text in zip(words, written, strict=True):
        if joined and not text.startswith(" "):
            before = joined.pop()
            word = replace(
                word,
                start=before.start,
                phones=before.phones + word.phones,
                confidence=min(before.confidence or 0.0, word.confidence or 0.0),
            )
            text = before.text + text
        joined.append(replace(word, text=text.strip()))
    return joined


def as_sentences(words: Sequence[Word], language: Language) -> list[Word]:
    """With capitals for sentences and for words such as `I`, and any missing full stops."""
    texts, starts = [], True
    for word, following in zip_longest(words, words[1:]):
        capital = starts or re.fullmatch(language.capitalised_pattern, word.text.rstrip(".,;:?!"))
        text = word.text[0].upper() + word.text[1:] if capital else word.text
        texts.append(text + "." * bool(following and _lacks_full_stop(word, following)))
        starts = ends_sentence(texts[-1])
    if texts and not _SENTENCE_END.search(texts[-1]):
        texts[-1] = texts[-1].rstrip(",;:-") + "."
    return [replace(word, text=text) for word, text in zip(words, texts, strict=True)]


def _lacks_full_stop(word: Word, following: Word) -> bool:
    """Whisper often shows where a sentence starts only by its capital."""
    is_pause = (following.start or 0.0) - (word.end or 0.0) >= _SENTENCE_GAP
    return is_pause and word.text[-1].isalpha() and bool(_CAPITALISED.match(following.text))


def ends_sentence(text: str) -> bool:
    is_cut_short = text.endswith("..") or _ABBREVIATION.fullmatch(text)
    return bool(_SENTENCE_END.search(text)) and not is_cut_short
