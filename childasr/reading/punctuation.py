"""Capitals and punctuation, for subtitles and on request."""

import re
from collections.abc import Sequence
from dataclasses import replace

from childasr.reading.results import Word

_SENTENCE_END = re.compile(r"[.?!]$")
_ABBREVIATION = re.compile(r"(?i:mr|mrs|ms|dr|st)\.|(\w\.)+")
_FIRST_PERSON = re.compile(r"i(?=$|'|[.,;:?!])")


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


def as_sentences(words: Sequence[Word]) -> list[Word]:
    """With a capital for each sentence and for `I`, and a full stop at the end if there is none."""
    texts, starts = [], True
    for word in words:
        capital = starts or _FIRST_PERSON.match(word.text)
        texts.append(word.text[0].upper() + word.text[1:] if capital else word.text)
        starts = ends_sentence(word.text)
    if texts and not _SENTENCE_END.search(texts[-1]):
        texts[-1] = texts[-1].rstrip(",;:-") + "."
    return [replace(word, text=text) for word, text in zip(words, texts, strict=True)]


def ends_sentence(text: str) -> bool:
    is_cut_short = text.endswith("..") or _ABBREVIATION.fullmatch(text)
    return bool(_SENTENCE_END.search(text)) and not is_cut_short
