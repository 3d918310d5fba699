"""Grapheme-to-phoneme (G2P) conversion by analogy with a lexicon's words, so in any alphabet.

Each stretch of the word's letters is looked up in the lexicon. The words that have it vote on
what each of its letters says, and a vote counts for more the more letters lie on both sides. A
regular spelling is first read by the language's own rules, if it has any.
"""

import heapq
import itertools
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TypeVar

import numpy as np
from jaxtyping import Int

from childasr.language.general import Language
from childasr.language.lexicon import Lexicon, Pronunciation, Variants

_LEARNT_FROM, _ITERATIONS = 3000, 5
_LONGEST_WORD, _LONGEST_STRETCH, _MOST_VOTERS = 24, 10, 24
_STRETCHES_KEPT, _WORDS_KEPT = 20_000, 10_000
# Only so many of a word's letters are read.
_MOST_LETTERS = 100
# A vote grows by these factors with each letter of its stretch, and of the shorter side.
_PER_LETTER, _PER_SIDE = 3.0, 3.0
# At most so many candidates are given, and none that has less than this share of the best's votes.
_CANDIDATES, _LEAST_SHARE = 4, 0.01
_AGAINST_THE_RULES = 0.2

Symbol = TypeVar("Symbol")


class G2P:
    def __init__(self, lexicon: Lexicon, language: Language) -> None:
        self._language = language
        self.is_by_rule = language.spells_by_rule and language.suits(lexicon.phones)
        self._lexicon, self._phones = lexicon, ("", *lexicon.phones)
        self._spellings = {w.casefold(): w for w in lexicon.entries if len(w) <= _LONGEST_WORD}
        # In an order that looks random, so that the first voters found are a fair sample.
        words = list(self._spellings)
        words = [words[i] for i in np.random.default_rng(0).permutation(len(words))]
        self._text = "\n" + "\n".join(words) + "\n"
        self._codes = np.frombuffer(self._text.encode("utf-32-le", "surrogatepass"), np.uint32)
        self._occurrences = lru_cache(_STRETCHES_KEPT)(self._find_occurrences)
        self._voters = lru_cache(_STRETCHES_KEPT)(self._find_voters)
        self.candidates = lru_cache(_WORDS_KEPT)(self._candidates)
        self._sounds: dict[str, tuple[tuple[int, ...], ...]] = {}
        self._letters = {letter: n for n, letter in enumerate(sorted(set(self._text)))}
        # The shorter half of a sample, since padding to the longest word sets the cost.
        self._learn(sorted(words[: 2 * _LEARNT_FROM], key=len)[:_LEARNT_FROM])

    def __call__(self, word: str) -> Pronunciation:
        """Never empty: a word with no known letter is the commonest phone."""
        return next(iter(self.candidates(word)))

    def _candidates(self, word: str) -> Variants:
        """The likeliest first, each with its weight against that one."""
        word = word[:_MOST_LETTERS].casefold()
        if self.is_by_rule and (by_rule := self._by_rule(word)):
            return by_rule
        regular = [] if self._language.spells_by_rule else self._language.g2p_rules(word)
        variants = dict.fromkeys((filter(set(self._phones).issuperset, regular)), 1.0)
        scale, parts = _AGAINST_THE_RULES if variants else 1.0, []
        for part in re.findall(r"\d+|\D+", word):
            for name in self._language.spoken(part) or [part]:
                known = self._spellings.get(name.casefold())
                parts.append(self._lexicon.entries[known] if known else self._predict(name))
        for phones, weight in _likeliest(parts).items():
            if phones:
                variants.setdefault(phones, scale * weight)
        return dict(itertools.islice(variants.items(), _CANDIDATES)) or {(self._commonest,): 1.0}

    def _by_rule(self, word: str) -> Variants:
        spelt = re.sub(r"\d+", lambda digits: "".join(self._language.spoken(digits[0])), word)
        variants: dict[Pronunciation, float] = {}
        for rank, phones in enumerate(self._language.g2p_rules(spelt)):
            if known := tuple(filter(self._phones.__contains__, phones)):
                variants.setdefault(known, 1 / (1 + rank))
        return variants

    def _predict(self, word: str) -> dict[Pronunciation, float]:
        plain = (c if c in self._letters else unicodedata.normalize("NFKD", c) for c in word)
        padded = "\n" + "".join(c for c in "".join(plain) if c in self._letters) + "\n"
        voters_by_span = {
            (start, end): self._voters(padded[start:end])
            for start in range(len(padded))
            for end in range(start + 1, min(start + _LONGEST_STRETCH, len(padded)) + 1)
        }
        new = {voter for voters in voters_by_span.values() for voter, _ in voters}
        if unaligned := [voter for voter in new if voter not in self._sounds]:
            for voter, pairs in zip(unaligned, self._aligned(unaligned).tolist(), strict=True):
                self._sounds[voter] = tuple(map(tuple, pairs[: len(voter)]))
        votes: list[dict[tuple[int, ...], float]] = [defaultdict(float) for _ in padded]
        for (start, end), voters in voters_by_span.items():
            for place in range(max(start, 1), min(end, len(padded) - 1)):
                side = min(place - start, end - 1 - place)
                weight = _PER_LETTER ** (end - start) * _PER_SIDE**side / (len(voters) + 1)
                for voter, offset in voters:
                    votes[place][self._sounds[voter][offset + place - start]] += weight
        variants: dict[Pronunciation, float] = {}
        for numbers, weight in _likeliest([tally for tally in votes if tally]).items():
            phones = itertools.groupby(self._phones[number] for number in numbers if number)
            variants.setdefault(tuple(phone for phone, _ in phones), weight)
        return variants

    def _find_voters(self, stretch: str) -> list[tuple[str, int]]:
        """Words that have the stretch, and where it starts in each; -1 is the word's edge."""
        voters = []
        for place in self._occurrences(stretch)[:_MOST_VOTERS].tolist() if stretch.strip() else ():
            start = self._text.rfind("\n", 0, place + 1) + 1
            voters.append((self._text[start : self._text.find("\n", start)], place - start))
        return voters

    def _find_occurrences(self, stretch: str) -> Int[np.ndarray, " place"]:
        """Where the stretch starts in the text: a subset of where its prefix does."""
        if len(stretch) == 1:
            return np.flatnonzero(self._codes == ord(stretch))
        places = self._occurrences(stretch[:-1])
        places = places[places + len(stretch) <= len(self._codes)]
        return places[self._codes[places + len(stretch) - 1] == ord(stretch[-1])]

    def _learn(self, words: Sequence[str]) -> None:
        """The chance that each letter says each pair of phones, by Viterbi training."""
        letters, phones = self._numbered(words)
        counts = np.zeros((len(self._letters), len(self._phones), len(self._phones)))
        # To start, a letter says the phone at its own share of the way through the word.
        ratios = (phones > 0).sum(axis=1) / (letters > 0).sum(axis=1)
        places = (np.arange(letters.shape[1]) + 0.5) * ratios[:, None]
        facing = np.take_along_axis(phones, places.astype(int).clip(max=phones.shape[1] - 1), 1)
        np.add.at(counts[:, 0], (letters, facing), 1)
        counts[:, 0, 0] = counts.sum(axis=(1, 2)) / 10
        for _ in range(_ITERATIONS):
            # A pair of phones from one letter is rare, but must be able to gain a foothold.
            singles = counts[:, 0] + 0.01
            counts += 1e-4 * (singles[:, :, None] + singles[:, None]) + 1e-3
            self._scores = np.log(counts / counts.sum(axis=(1, 2), keepdims=True))
            sounds, counts = self._aligned(words), np.zeros_like(counts)
            np.add.at(counts, (letters, sounds[..., 0], sounds[..., 1]), 1)
        self._commonest = self._phones[Counter(phones[phones > 0].tolist()).most_common(1)[0][0]]

    def _aligned(self, words: Sequence[str]) -> Int[np.ndarray, "word letter 2"]:
        """The two phones that each letter says, of which the first or both may be 0 for none."""
        letters, phones = self._numbered(words)
        rows, padded = np.arange(len(words)), np.pad(phones, ((0, 0), (2, 0)))
        options = [(0, 0), (0, padded[:, 1:]), (padded[:, :-1], padded[:, 1:])]
        best = np.where(np.arange(phones.shape[1] + 1) == 0, 0, np.full((len(words), 1), -np.inf))
        choices = []
        for letter in letters.T[..., None]:
            before = np.pad(best, ((0, 0), (2, 0)), constant_values=-np.inf)
            scores = [
                before[:, 2 - n : before.shape[1] - n] + self._scores[letter, first, second]
                for n, (first, second) in enumerate(options)
            ]
            choices.append(np.where(letter > 0, np.argmax(scores, axis=0), 0))
            best = np.where(letter > 0, np.max(scores, axis=0), best)
        sounds, said = np.zeros((*letters.shape, 2), int), (phones > 0).sum(axis=1)
        for place in reversed(range(letters.shape[1])):
            count = choices[place][rows, said]
            sounds[:, place, 0] = np.where(count == 2, padded[rows, said], 0)
            sounds[:, place, 1] = np.where(count > 0, padded[rows, said + 1], 0)
            said = said - count
        return sounds

    def _numbered(self, words: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Letters and phones, both padded with 0."""
        numbers = {phone: number for number, phone in enumerate(self._phones)}
        said = (next(iter(self._lexicon.entries[self._spellings[word]])) for word in words)
        letters = [[self._letters[letter] for letter in word] for word in words]
        phones = [[numbers[phone] for phone in pronunciation] for pronunciation in said]
        return _padded(letters), _padded(phones)


def _likeliest(
    parts: Sequence[Mapping[tuple[Symbol, ...], float]],
) -> dict[tuple[Symbol, ...], float]:
    """The best joins of one choice from each part, with their weights against the first."""
    joined: list[tuple[tuple[Symbol, ...], float]] = [((), 1.0)]
    for choices in parts:
        top = max(choices.values())
        longer = ((head + tail, a * b / top) for head, a in joined for tail, b in choices.items())
        joined = heapq.nlargest(2 * _CANDIDATES, longer, key=lambda pair: pair[1])
    return {symbols: weight for symbols, weight in joined if weight >= _LEAST_SHARE}


def _padded(rows: list[list[int]]) -> np.ndarray:
    return np.array(list(itertools.zip_longest(*rows, fillvalue=0))).T
