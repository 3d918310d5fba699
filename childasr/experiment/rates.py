"""Each utterance's speaking rate, from its text and its level, and so alike for every system."""

import math
from collections.abc import Mapping
from functools import lru_cache, partial

import numpy as np

from childasr.adaptation.speaking_rate import SHORTEST_PAUSE
from childasr.audio import Seconds
from childasr.corpus.utterance import Audio, Corpus, Speech, Utterance, by_speaker
from childasr.errors import InputError
from childasr.experiment.scoring import RATE_GROUPS, Group
from childasr.frontend import Frontend
from childasr.frontend.level import is_silent, voiced_frames
from childasr.language.lexicon import Lexicon, is_vowel
from childasr.training.engine.sharing import map_shared
from childasr.training.stage import Workspace


def speaking_rates(
    utterances: Speech, lexicon: Lexicon, workspace: Workspace | None = None
) -> dict[str, float]:
    """Syllables a second, by id, for the utterances that have both. Pauses do not count."""
    seconds = map_shared(_spoken_seconds, [u.audio for u in utterances], workspace or Workspace())
    rates = {
        utterance.id: round(_syllables(utterance, lexicon) / spoken, 3)
        for utterance, spoken in zip(utterances, seconds, strict=True)
        if spoken
    }
    return {id: rate for id, rate in rates.items() if rate}


def fastest_speakers(utterances: Speech, share: float, lexicon: Lexicon) -> list[Utterance]:
    """The speech of that share of the speakers whose median rate is highest."""
    if share == 1:
        return list(utterances)
    rates = speaking_rates(utterances, lexicon)
    medians = {
        name: np.median([rates.get(utterance.id, 0) for utterance in spoken])
        for name, spoken in by_speaker(utterances).items()
    }
    chosen = sorted(medians, key=lambda name: -medians[name])[: math.ceil(share * len(medians))]
    return [utterance for utterance in utterances if utterance.speaker in chosen]


def rate_groups(corpus: Corpus, rates: Mapping[str, float]) -> dict[str, Group]:
    """Thirds of the children's utterances, taken apart in dev and in test."""
    members: dict[str, set[str]] = {name: set() for name in RATE_GROUPS}
    for part in (corpus.dev, corpus.test):
        ids = sorted((u.id for u in part if u.is_child and u.id in rates), key=rates.__getitem__)
        for name, third in zip(RATE_GROUPS, np.array_split(ids, 3), strict=True):
            members[name].update(third.tolist())
    return {name: partial(lambda own, u: u.id in own, ids) for name, ids in members.items()}


def _syllables(utterance: Utterance, lexicon: Lexicon) -> int:
    """A word that the lexicon lacks counts as one."""
    if utterance.phones:
        return sum(map(is_vowel, utterance.phones))
    variants = [lexicon.entries.get(word) for word in utterance.words or ()]
    return sum(sum(map(is_vowel, next(iter(known)))) if known else 1 for known in variants)


@lru_cache(maxsize=100_000)
def _spoken_seconds(audio: Audio) -> Seconds:
    frontend = Frontend()
    try:
        spectra = frontend.spectra([audio.load(frontend.sample_rate)])
    except InputError:
        return 0.0
    if is_silent(spectra.power[0]):
        return 0.0
    voiced = voiced_frames(spectra, frontend.nyquist)[0].nonzero()[:, 0]
    gaps = voiced.diff() * frontend.frame_period
    # The consonants on either side of a pause take about as long as the shortest pause.
    return float(gaps.clamp(max=SHORTEST_PAUSE).sum()) + SHORTEST_PAUSE
