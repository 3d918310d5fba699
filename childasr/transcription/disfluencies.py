"""Marking what a language sample does not count: fillers, part-words and retraces."""

from collections.abc import Container, Sequence
from dataclasses import replace

from childasr.results import Disfluency, Word
from childasr.transcription.punctuation import bare

_LONGEST_RETRACE = 6


def with_disfluencies(utterance: Sequence[Word], fillers: Container[str]) -> list[Word]:
    """Of words that are said again, the last saying counts."""
    kinds: list[Disfluency | None] = [
        "filler" if bare(w.text) in fillers else "fragment" if w.text.endswith("-") else None
        for w in utterance
    ]
    places = [number for number, kind in enumerate(kinds) if not kind]
    texts, first = [bare(utterance[place].text) for place in places], 0
    # "No no no" and "bye bye" are meant.
    while first < len(texts) and len(set(texts)) > 1:
        for size in range(1, min(_LONGEST_RETRACE, (len(texts) - first) // 2) + 1):
            stop = first + size
            hesitates = places[stop] - places[stop - 1] > 1
            if kind := _retrace(texts[first:stop], texts[stop : stop + size], hesitates):
                for place in places[first:stop]:
                    kinds[place] = kind
                first = stop - 1
                break
        first += 1
    return [replace(word, disfluency=kind) for word, kind in zip(utterance, kinds, strict=True)]


def _retrace(first: Sequence[str], again: Sequence[str], hesitates: bool) -> Disfluency | None:
    """A revision changes the last word. Without a filler or a part-word to show it, it could be
    a list: "a big dog, a big cat"."""
    if first == again:
        return "repetition"
    return "revision" if hesitates and first[1:] and first[:-1] == again[:-1] else None
