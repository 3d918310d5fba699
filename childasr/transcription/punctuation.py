"""Capitals and punctuation, for subtitles and on request."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from childasr.language.general import Language
from childasr.language.registry import DEFAULT_LANGUAGE, language_of
from childasr.results import Word

_SENTENCE_END = re.compile(r"[.?!\u3002\uff1f\uff01\u061f\u0964]([\"\u00ab\u00bb\u201c\u201d]?)$")
_INITIALS = re.compile(r"(\w\.)+")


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


def as_sentences(utterances: Sequence[Sequence[Word]], usual: Language) -> list[Word]:
    """Each utterance gets a capital and a final mark, and has no other full stop."""
    names = names_in(utterances)
    sentences = []
    for words in utterances:
        texts, language = [word.text for word in words], language_of_word(words[0], usual)
        for number, (before, text) in enumerate(pairwise([".", *texts])):
            if not number or re.fullmatch(language.capitalised_pattern, bare(text)):
                texts[number] = text[0].upper() + text[1:]
            elif ends_sentence(before, language) and text.istitle() and bare(text) not in names:
                texts[number] = text.lower()
        texts[:-1] = [
            _SENTENCE_END.sub(r"\1", text) if ends_sentence(text, language) else text
            for text in texts[:-1]
        ]
        if not _SENTENCE_END.search(texts[-1]):
            texts[-1] = texts[-1].rstrip(",;:" + "-" * (not words[-1].disfluency)) + "."
        sentences += [replace(word, text=text) for word, text in zip(words, texts, strict=True)]
    return sentences


def names_in(utterances: Iterable[Sequence[Word]]) -> set[str]:
    """The words, `bare`, that always have a capital within a sentence."""
    inner = [b.text for said in utterances for a, b in pairwise(said) if not ends_sentence(a.text)]
    return set(map(bare, inner)) - {bare(text) for text in inner if text[0].islower()}


def bare(text: str) -> str:
    """Without capitals or punctuation."""
    return re.sub(r'[.,;:?!"]', "", text).rstrip("-").lower()


def language_of_word(word: Word, usual: Language) -> Language:
    return language_of(word.language) if word.language else usual


def ends_sentence(text: str, language: Language = DEFAULT_LANGUAGE) -> bool:
    is_title = re.fullmatch(rf"(?:{language.abbreviation_pattern})\.", text)
    is_cut_short = text.endswith("..") or is_title or _INITIALS.fullmatch(text)
    return bool(_SENTENCE_END.search(text)) and not is_cut_short
