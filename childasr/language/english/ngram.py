"""The trigram of general English that the `pocketsphinx` package ships, read from its trie."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from childasr.errors import InputError
from childasr.language.english.dictionary import english_file
from childasr.lm.mixing import normalised_model
from childasr.lm.ngram import END, START, NgramModel

_MAGIC = b"Trie Language Model\x03"
_LOG_BASE = math.log(1.0001)
_LEVELS = 1 << 16
_UNIGRAM = np.dtype([("probability", "<f4"), ("backoff", "<f4"), ("next", "<u4")])


def commonest_words() -> list[str]:
    """All of the model's words, the likeliest first."""
    return list(english_unigram())


@cache
def english_unigram() -> dict[str, float]:
    """Each word's log probability, the likeliest first."""
    names, ((_, scores),) = _read_trie(unigrams_only=True)
    order = np.argsort(-scores, kind="stable").tolist()
    return dict(zip((names[n] for n in order), (scores[order] * _LOG_BASE).tolist(), strict=True))


def english_ngram(vocabulary: Sequence[str]) -> NgramModel:
    """The model's n-grams over those of the words that it has, in any letter case, renormalised."""
    names, tables = _read_trie()
    numbers = {name: number for number, name in enumerate(names)}
    # Of two spellings of one word, the last is taken.
    spellings = {numbers[w.lower()]: w for w in (START, END, *vocabulary) if w.lower() in numbers}
    renumbered = np.full(len(names), -1)
    renumbered[list(spellings)] = range(len(spellings))
    kept = []
    for grams, log_probabilities in tables:
        known = (renumbered[grams] >= 0).all(axis=1)
        kept.append((renumbered[grams[known]], log_probabilities[known] * _LOG_BASE))
    return normalised_model(tuple(spellings.values()), kept)


def _read_trie(
    unigrams_only: bool = False,
) -> tuple[list[str], list[tuple[np.ndarray, np.ndarray]]]:
    """The words, and each order's n-grams with their probabilities. The trie runs backwards."""
    path, place = english_file("en-us.lm.bin"), len(_MAGIC)
    if not (content := path.read_bytes()).startswith(_MAGIC):
        raise InputError(
            f"{path}: is not the trigram expected. Run `pip install pocketsphinx==5.*`."
        )

    def take(kind: np.dtype | str, count: int) -> np.ndarray:
        nonlocal place
        values = np.frombuffer(content, kind, count, place)
        place += values.nbytes
        return values

    def packed(count: int, *widths: int) -> list[np.ndarray]:
        size = ((count + 1) * sum(widths) + 7) // 8 + 8
        eights = np.ndarray(size - 7, "<u8", take("u1", size), strides=(1,))
        rows = np.arange(0 if unigrams_only else count + 1, dtype=np.uint64) * sum(widths)
        fields = []
        for width in widths:
            fields.append((eights[rows // 8] >> rows % 8).astype(np.int64) & (1 << width) - 1)
            rows += np.uint64(width)
        return fields

    words, bigrams, trigrams, _ = take("<u4", 4).tolist()
    bigram_levels, _, trigram_levels = take("<f4", 3 * _LEVELS).reshape(3, -1)
    unigrams = take(_UNIGRAM, words + 1)
    before, _, bigram_level, onward = packed(
        bigrams, words.bit_length(), 16, 16, trigrams.bit_length()
    )
    first, trigram_level = packed(trigrams, words.bit_length(), 16)
    names = content[place + 4 :].decode().split("\0")[:words]
    single = np.arange(words)[:, None], unigrams["probability"][:words]
    if unigrams_only:
        return names, [single]

    last = np.repeat(np.arange(words), np.diff(unigrams["next"]).astype(np.int64))
    pairs = np.stack([before[: len(last)], last], axis=1)
    ends = np.repeat(pairs, np.diff(onward[: len(pairs) + 1]), axis=0)
    return names, [
        single,
        (pairs, bigram_levels[bigram_level[: len(pairs)]]),
        (np.column_stack([first[: len(ends)], ends]), trigram_levels[trigram_level[: len(ends)]]),
    ]
