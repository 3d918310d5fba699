"""Telling a misread word from one that was read rightly, with whatever accent.

Each word competes with its near neighbours. A detector weighs the best of these rivals: how much
better each fits, whether it is a real word, which sound differs, and how the other words fit.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from random import Random
from statistics import fmean
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.states.tying import PAUSE
from childasr.alignment.following import Attempt
from childasr.assessment.neighbours import Phones, Scorer, padded, scorer_of, single_edits
from childasr.assessment.search import EvidenceOf
from childasr.language.lexicon import Pronunciation, is_vowel
from childasr.language.near_words import ANY_WORD, NearWords, near_words
from childasr.model import Model
from childasr.search.transcript import Variants

RIVALS, _REACH = 8, 8
_LONGEST_WORD, _WORDS_KEPT = 24, 2048
# Log probabilities: of what is no word, and of a common word.
_NO_WORD, _COMMON = -22.0, -11.6
# A rival is ranked by its log-likelihood ratio plus so many times its log probability.
_PRIOR_WEIGHT = 3.0
# Without a detector, a rival's log odds are the root of its log-likelihood ratio for each 0.1 s
# that a phone lasts, plus so many times its log probability, less this. They were chosen on dev.
_RULE_PRIOR_WEIGHT, _RULE_BIAS = 0.4, 7.75
# What was said is sought among so many words. It pays these for having no likeness to the text's
# word, by whether the reading graph took it for another, and for each further edit. Chosen on dev.
_COMMON_WORDS, _FAR, _EDIT = 6000, {False: 70.0, True: 15.0}, 45.0
_CLEAREST = 1000.0
_OTHER_ENDING = -1, PAUSE, PAUSE


class Candidates(NamedTuple):
    """A word's neighbours."""

    phones: list[Phones]
    edits: Int[np.ndarray, "candidate 3"]
    log_probabilities: Float[np.ndarray, " candidate"]
    with_own: Int[np.ndarray, "row place"]
    """Padded, after the word's own pronunciations."""


class Contest(NamedTuple):
    """One attempt at a word against all of its neighbours."""

    attempt: Attempt
    candidates: Candidates
    ratios: Float[np.ndarray, " candidate"]
    """Each one's log-likelihood, less the word's."""
    seconds: float
    scores_of: Scorer


class Rivals(NamedTuple):
    """The best of a word's neighbours."""

    phones: list[Phones]
    ratios: Float[np.ndarray, " rival"]
    log_odds_by_rule: Float[np.ndarray, " rival"]
    measures: Float[Tensor, "rival measure"]


class Verdict(NamedTuple):
    log_odds: float
    """That something else was said."""
    said: Pronunciation
    """What that was. It is the word itself if nothing fits better."""
    spelling: str | None


class Misreadings:
    """Keep one for a model: it holds the neighbours of the words that it has met."""

    def __init__(self, model: Model) -> None:
        self._model, self._names = model, model.tying.phones
        self._vowels = np.array([False, *map(is_vowel, self._names[1:])])
        self._candidates = lru_cache(_WORDS_KEPT)(self._find_candidates)

    @torch.no_grad()
    def judge(
        self, contest: Contest | None, attempt: Attempt, others: Sequence[float], is_alone: bool
    ) -> Verdict:
        """`others` are the fits of the words around it, which show the reader's accent."""
        if contest is None:
            return Verdict(-math.inf, self._named(attempt.phones), None)
        rivals, calibration = self.rivals(contest, others), self._model.calibration
        log_odds = torch.from_numpy(rivals.log_odds_by_rule)
        if calibration and (detector := calibration.detector):
            log_odds = detector(rivals.measures).cpu() + detector.alone * is_alone
        better, total = torch.from_numpy(rivals.ratios > 0), float(log_odds.logsumexp(dim=0))
        said = attempt.phones
        if not (better.any() or attempt.is_another):
            total = -math.inf
        elif total > 0:
            said = self._said(contest, rivals.phones[int((log_odds + 1e3 * better).argmax())])
        return Verdict(total, self._named(said), self._words.spelling(self._named(said)))

    def _said(self, contest: Contest, neighbour: Phones) -> Phones:
        """The best of what any number of edits lead to, from the word's likeliest `neighbour` or
        from the likeliest common word."""
        words, rows, priors = self._common
        common = words[int((contest.scores_of(rows) + _PRIOR_WEIGHT * priors).argmax())]
        near = self._climbed(contest, neighbour, 0.0)
        _, best = max(near, self._climbed(contest, common, _FAR[contest.attempt.is_another]))
        is_own = best == contest.attempt.phones
        return neighbour if is_own else best

    def _climbed(self, contest: Contest, phones: Phones, cost: float) -> tuple[float, Phones]:
        """Edit while that pays. Gives the score less the costs, with the phones."""

        def ranked(phones: Phones, score: float, cost: float) -> tuple[float, Phones]:
            prior = max(self._words.log_probability(self._named(phones)), _NO_WORD)
            return score + _PRIOR_WEIGHT * prior - cost, phones

        score = float(contest.scores_of(padded([phones]))[0])
        best = ranked(phones, score, cost)
        for _ in range(_LONGEST_WORD):
            others = list(single_edits(phones, len(self._names)))
            scores = contest.scores_of(padded(others))
            if scores.max() < score + _EDIT:
                break
            phones, score, cost = others[scores.argmax()], float(scores.max()), cost + _EDIT
            best = max(best, ranked(phones, score, cost))
        return best

    def contest(
        self,
        model: Model,
        evidence: EvidenceOf,
        attempts: Sequence[Attempt],
        place: int,
        word: Variants,
    ) -> Contest | None:
        """Of `attempts[place]`. None for a word that is too long to have been read at all."""
        attempt = attempts[place]
        if len(attempt.sounds) > _LONGEST_WORD:
            return None
        candidates = self._candidates(attempt.phones, tuple(word))
        if len(candidates.phones) < RIVALS:
            return None
        scores_of = scorer_of(model, evidence, attempts, place)
        own, others = np.split(scores_of(candidates.with_own), [len(word)])
        # A word may be too long for the frames in which another was said.
        best = max(own.max(), others.max() - _CLEAREST)
        seconds = (attempt.frames - len(attempt.quiet)) * model.frame_period
        ratios = (others - best).clip(min=-200)
        return Contest(attempt, candidates, ratios, seconds, scores_of)

    def rivals(self, contest: Contest, others: Sequence[float]) -> Rivals:
        """Stored detectors depend on the order of the measures."""
        attempt, candidates, ratios, seconds, _ = contest
        ranks = ratios + _PRIOR_WEIGHT * candidates.log_probabilities.clip(min=_NO_WORD)
        best = np.argsort(-ranks, kind="stable")[:RIVALS]
        place, expected, said = candidates.edits[best].T
        priors, length = candidates.log_probabilities[best], len(attempt.sounds)
        fits = np.array([sound.fit for sound in attempt.sounds]).clip(min=-20) / 5
        slowness, is_word = seconds / length / 0.1, np.isfinite(priors)
        vowel_expected, vowel_said = self._vowels[expected], self._vowels[said]
        of_rivals = [
            *map(_compressed, (ratios[best], ratios[best] - ratios.max())),
            *map(_compressed, (ranks[best] - ranks.max(), ratios[best] / slowness)),
            *(is_word, np.where(is_word, priors - ANY_WORD, 0) / 3),
            *((place >= 0) & (expected == PAUSE), (place >= 0) & (said == PAUSE), place < 0),
            *(place == 0, place + (expected != PAUSE) == length),
            *(vowel_expected, vowel_said, vowel_expected & vowel_said),
            fits[place.clip(0, length - 1)],
        ]
        of_word = [
            *(fits.min(), fits.mean(), fits.max(), math.log(length), math.log(slowness)),
            _compressed(ratios.max()),
            (fmean(others) / 3 - 1) * len(others) / (len(others) + 2) if others else 0.0,
            1 / (1 + len(others)),
        ]
        identities = np.eye(len(self._names))
        columns = np.stack(of_rivals, axis=1), np.tile(np.array(of_word), (RIVALS, 1))
        of_path = (
            attempt.is_another,
            attempt.edits / length,
            min(attempt.edits, 2),
            bool(attempt.quiet),
        )
        more = identities[expected], identities[said], np.tile(of_path, (RIVALS, 1))
        measures = np.hstack([*columns, *more])
        phones = [candidates.phones[number] for number in best]
        by_rule = 5 * _compressed(ratios[best] / slowness) - _RULE_BIAS * (not attempt.is_another)
        by_rule += _RULE_PRIOR_WEIGHT * priors.clip(min=_NO_WORD)
        return Rivals(phones, ratios[best], by_rule, torch.from_numpy(measures).float())

    def near_miss(self, word: Variants, random: Random, endings: bool = False) -> Variants | None:
        """A common word that is one sound away, for planting a misreading in a text.

        A changed vowel, a changed consonant, an added sound and a dropped one are equally likely,
        and so is another ending if that is allowed.
        """
        candidates = self._candidates(self.numbered(next(iter(word))), tuple(word))
        kinds: dict[tuple[bool, ...], list[Variants]] = {}
        for number in (candidates.log_probabilities > _COMMON).nonzero()[0]:
            spelling = self._words.spelling(self._named(candidates.phones[number]))
            other = self._words.lexicon.entries[spelling or ""]
            place, expected, said = candidates.edits[number]
            if (place >= 0 or endings) and word.keys().isdisjoint(other):
                kind = expected == PAUSE, said == PAUSE, said != PAUSE and self._vowels[expected]
                if all(map(self._can_say, other)):
                    kinds.setdefault(kind, []).append(other)
        return random.choice(random.choice([*kinds.values()])) if kinds else None

    def numbered(self, phones: Pronunciation) -> Phones:
        return tuple(map(self._model.tying.numbers.__getitem__, phones))

    def _named(self, phones: Phones) -> Pronunciation:
        return tuple(map(self._names.__getitem__, phones))

    def _can_say(self, phones: Pronunciation) -> bool:
        return self._model.tying.numbers.keys() >= set(phones)

    def _find_candidates(self, phones: Phones, word: tuple[Pronunciation, ...]) -> Candidates:
        own, edits = [*map(self.numbered, word)], single_edits(phones, len(self._names))
        endings = filter(self._can_say, self._words.other_endings(self._named(phones)))
        others = [o for o in dict.fromkeys([*edits, *map(self.numbered, endings)]) if o not in own]
        kinds = np.array([edits.get(other, _OTHER_ENDING) for other in others], np.int16)
        priors = np.array([self._words.log_probability(self._named(o)) for o in others], np.float32)
        return Candidates(others, kinds.reshape(-1, 3), priors, padded([*own, *others]))

    @cached_property
    def _common(self) -> tuple[list[Phones], np.ndarray, np.ndarray]:
        """Sorted, so that they share their beginnings; padded; and their log probabilities."""
        named = sorted(filter(self._can_say, self._words.commonest(_COMMON_WORDS)))
        words = [*map(self.numbered, named)]
        return words, padded(words), np.array([*map(self._words.log_probability, named)])

    @cached_property
    def _words(self) -> NearWords:
        return near_words(self._model.language, self._model.lexicon, self._names[1:])


def fits_around(attempts: Sequence[Attempt], place: int) -> list[float]:
    """Of the other words within about a sentence."""
    near = range(max(place - _REACH, 0), min(place + _REACH + 1, len(attempts)))
    return [attempts[other].fit for other in near if other != place and attempts[other].finished]


def _compressed(ratios: np.ndarray) -> np.ndarray:
    return np.sign(ratios) * np.sqrt(np.abs(ratios)) / 5
