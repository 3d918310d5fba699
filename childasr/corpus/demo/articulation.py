"""From phones to timed gestures: this speaker's targets, as they came out this time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from random import Random

from childasr.audio import Seconds
from childasr.corpus.demo.phones import GESTURES, Gesture
from childasr.corpus.demo.voice import Voice
from childasr.language.lexicon import SILENCE, Pronunciation

_PAUSE_PROBABILITY = 0.08
_FINAL_LENGTHENING = 1.15
# A closure cannot be told from the pause before it, so a long one would put the true start of
# the word where no aligner could find it.
_CLOSURE_AFTER_PAUSE: Seconds = 0.008
# Standard deviations, as multiples of the voice's variability.
_DURATION_SCATTER = 5.0
_LEVEL_SCATTER_DB = 50.0
_PITCH_SCATTER = 0.06


@dataclass(frozen=True)
class SpokenPhone:
    """One phone or pause as spoken, on the reference voice's frequency axis."""

    phone: str
    word: int | None
    """Its word's place in the utterance; a pause has none."""
    gestures: tuple[Gesture, ...]
    scales: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    """What accent and chance do to the three formants, and to the spectrum of frication."""
    level_db: float = 0.0
    pitch_scale: float = 1.0

    @property
    def duration(self) -> Seconds:
        return sum(gesture.duration for gesture in self.gestures)


def articulate(
    pronunciations: Sequence[Pronunciation], voice: Voice, seed: int
) -> list[SpokenPhone]:
    """Plan an utterance. The draws depend on `seed` alone, so two voices can say the same one."""
    random = Random(f"tokens {seed}")
    tokens = [_pause(random.uniform(0.15, 0.3) / voice.tempo)]
    for word, phones in enumerate(pronunciations):
        is_last = word == len(pronunciations) - 1
        pause_follows = random.random() < _PAUSE_PROBABILITY or is_last
        stretch = (_FINAL_LENGTHENING if pause_follows else 1.0) / voice.tempo
        for phone in phones:
            tokens.append(_token(phone, word, stretch, tokens[-1].word is None, voice, random))
        if pause_follows:
            tokens.append(_pause(random.uniform(0.15, 0.3) / voice.tempo))
    return tokens


def _pause(duration: Seconds) -> SpokenPhone:
    return SpokenPhone(SILENCE, None, (Gesture(duration, dominance=0.02),))


def _token(
    phone: str, word: int, stretch: float, after_pause: bool, voice: Voice, random: Random
) -> SpokenPhone:
    def scatter(source: Random, deviation: float) -> float:
        # Bounded, so that no formant crosses its neighbour by much and no duration vanishes.
        return (1 + deviation) ** min(max(source.gauss(), -2.5), 2.5)

    accent = Random(f"accent {voice.seed} {phone}")
    stretch *= scatter(random, _DURATION_SCATTER * voice.variability)
    gestures = tuple(
        replace(
            gesture,
            duration=stretch
            * (_CLOSURE_AFTER_PAUSE if after_pause and gesture.is_closure else gesture.duration),
        )
        for gesture in GESTURES[phone]
    )
    return SpokenPhone(
        phone,
        word,
        gestures,
        tuple(scatter(accent, voice.accent) * scatter(random, voice.variability) for _ in range(4)),
        level_db=random.gauss(0, _LEVEL_SCATTER_DB * voice.variability),
        pitch_scale=scatter(random, _PITCH_SCATTER),
    )
