"""From phones to timed gestures: this speaker's targets, as they came out this time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import mul
from random import Random

from childasr.audio import Seconds
from childasr.corpus.demo.phones import GESTURES, Gesture
from childasr.corpus.demo.voice import Voice
from childasr.language.lexicon import Pronunciation

_PAUSE_PROBABILITY = 0.08
_FINAL_LENGTHENING = 1.15
# A closure cannot be told from the pause before it, so a long one would put the true start of
# the word where no aligner could find it.
_CLOSURE_AFTER_PAUSE: Seconds = 0.008
# Standard deviations, as multiples of the voice's variability.
_DURATION_SCATTER = 5.0
_LEVEL_SCATTER_DB = 50.0
_PITCH_SCATTER = 0.06


def articulate(pronunciations: Sequence[Pronunciation], voice: Voice, seed: int) -> list[Gesture]:
    """Plan an utterance. The draws depend on `seed` alone, so two voices can say the same one."""
    random = Random(f"tokens {seed}")

    def pause() -> Gesture:
        return Gesture(random.uniform(0.15, 0.3) / voice.tempo, dominance=0.02)

    spoken = [pause()]
    for word, phones in enumerate(pronunciations):
        pause_follows = random.random() < _PAUSE_PROBABILITY or word == len(pronunciations) - 1
        stretch = (_FINAL_LENGTHENING if pause_follows else 1.0) / voice.tempo
        for number, phone in enumerate(phones):
            token = _token(phone, stretch, spoken[-1].place is None, voice, random)
            spoken += (replace(gesture, phone=phone, place=(word, number)) for gesture in token)
        if pause_follows:
            spoken.append(pause())
    return spoken


def _token(
    phone: str, stretch: float, after_pause: bool, voice: Voice, random: Random
) -> Iterator[Gesture]:
    """The reference's gestures, as accent and chance change them."""

    def scatter(source: Random, deviation: float) -> float:
        # Bounded, so that no formant crosses its neighbour by much and no duration vanishes.
        return (1 + deviation) ** min(max(source.gauss(), -2.5), 2.5)

    accent = Random(f"accent {voice.seed} {phone}")
    stretch *= scatter(random, _DURATION_SCATTER * voice.variability)
    scales = [scatter(accent, voice.accent) * scatter(random, voice.variability) for _ in range(4)]
    level_db = random.gauss(0, _LEVEL_SCATTER_DB * voice.variability)
    pitch_scale = scatter(random, _PITCH_SCATTER)
    for target in GESTURES[phone]:
        duration = _CLOSURE_AFTER_PAUSE if after_pause and target.is_closure else target.duration
        yield replace(
            target,
            duration=stretch * duration,
            formants=tuple(map(mul, target.formants, scales)),
            level_db=level_db,
            spectrum_scale=scales[3],
            pitch_scale=pitch_scale,
        )
