"""Who says what in the demo's train, dev and test splits."""

from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from random import Random
from typing import Literal

from childasr.corpus.demo.audio import speak
from childasr.corpus.demo.grammar import LEXICON, draw_digits, draw_sentence
from childasr.corpus.demo.voice import (
    ADULT_VARIABILITY,
    CHILD_VARIABILITY,
    SIGNAL_TO_NOISE_DB,
    YOUNGEST_WARP_FACTOR,
    Voice,
)
from childasr.corpus.utterance import ADULT_AGE, Corpus, Utterance
from childasr.errors import SettingError

_CREDIT = (
    "Synthetic speech, made by childasr's formant synthesiser. Nobody was recorded, "
    "and error rates on it do not predict those on real voices."
)
# Each three in a row cover the bands 6-8, 9-11 and 12-15, so the smallest split has them all.
_AGES = (6, 10, 14, 8, 11, 12, 7, 9, 15, 7, 10, 13)
_SEXES: tuple[Literal["f", "m"], ...] = ("f", "m")
_DIGITS_EVERY = 5

_YOUNGEST_AGE = 6
_GROWN_WARP_FACTOR = 1.07


def load_demo(seed: int = 0, speakers: int = 12, utterances: int = 12) -> Corpus:
    """Plan the corpus; no audio is made until it is loaded.

    Train has `speakers` adults and as many children, dev and test fewer, and each says
    `utterances` things. Raising either number only adds to the corpus.
    """
    for name, value, least in (
        ("seed", seed, 0),
        ("speakers", speakers, 2),
        ("utterances", utterances, 1),
    ):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise SettingError(
                f"The demo corpus cannot have {name}={value!r}. "
                f"Choose a whole number from {least} up."
            )

    train = _speech(seed, "train", speakers, speakers, utterances)
    dev = _speech(seed, "dev", max(2, speakers // 6), max(3, speakers // 2), utterances)
    test = _speech(seed, "test", max(2, speakers // 3), max(3, speakers * 3 // 4), utterances)
    return Corpus("demo", tuple(train), tuple(dev), tuple(test), LEXICON, _CREDIT)


def _speech(seed: int, split: str, adults: int, children: int, count: int) -> Iterator[Utterance]:
    for kind, size in (("adult", adults), ("child", children)):
        for place in range(size):
            speaker, sex = f"{split}-{kind}{place:02}", _SEXES[place % 2]
            random, age = Random(f"{seed} {speaker}"), _AGES[place % len(_AGES)]
            voice = draw_adult(sex, random) if kind == "adult" else draw_child(age, sex, random)
            yield from _recite(seed, speaker, voice, place, count)


def _recite(seed: int, speaker: str, voice: Voice, place: int, count: int) -> Iterator[Utterance]:
    for number in range(count):
        name = f"{speaker}-{number:03}"
        random = Random(f"{seed} {name}")
        # By turns rather than by chance, so that every group of speakers has digit strings.
        draw = draw_digits if (place + number) % _DIGITS_EVERY == 1 else draw_sentence
        yield speak(draw(random), voice, seed=random.getrandbits(63), id=name, speaker=speaker)


def draw_adult(sex: Literal["f", "m"], random: Random) -> Voice:
    """Men and women lie either side of the reference, so that their mean warp factor is 1."""
    return replace(
        _draw_timbre(random),
        warp_factor=random.uniform(1.02, 1.08) if sex == "f" else random.uniform(0.93, 0.98),
        pitch_hz=random.uniform(175, 230) if sex == "f" else random.uniform(95, 135),
        tempo=random.uniform(0.92, 1.08),
        age=random.randint(20, 60),
        sex=sex,
    )


def draw_child(age: int, sex: Literal["f", "m"], random: Random) -> Voice:
    """The younger the child, the shorter the tract and the higher, slower and looser the speech."""
    youth = (ADULT_AGE - age) / (ADULT_AGE - _YOUNGEST_AGE)
    warp_factor = _GROWN_WARP_FACTOR + (YOUNGEST_WARP_FACTOR - _GROWN_WARP_FACTOR) * youth
    grown_pitch_hz = 215 if sex == "f" else 165
    return replace(
        _draw_timbre(random),
        warp_factor=warp_factor + random.uniform(-0.025, 0.025),
        pitch_hz=(grown_pitch_hz + (290 - grown_pitch_hz) * youth) * random.uniform(0.94, 1.06),
        tempo=(0.96 - 0.18 * youth) * random.uniform(0.95, 1.05),
        variability=ADULT_VARIABILITY + (CHILD_VARIABILITY - ADULT_VARIABILITY) * youth,
        age=age,
        sex=sex,
    )


def _draw_timbre(random: Random) -> Voice:
    return Voice(
        gain_db=random.uniform(-6, 6),
        tilt_db_per_octave=random.uniform(-1, 1),
        signal_to_noise_db=SIGNAL_TO_NOISE_DB + random.uniform(-3, 3),
        seed=random.getrandbits(32),
    )
