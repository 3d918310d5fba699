"""Who says what in the demo's train, dev and test splits."""

from collections.abc import Iterator
from numbers import Integral
from random import Random
from typing import Literal

from childasr.corpus.demo.audio import speak
from childasr.corpus.demo.grammar import LEXICON, draw_digits, draw_sentence
from childasr.corpus.demo.speakers import draw_adult, draw_child
from childasr.corpus.demo.voice import Voice
from childasr.corpus.utterance import Corpus, Utterance
from childasr.errors import SettingError

_CREDIT = (
    "Synthetic speech, made by childasr's formant synthesiser. Nobody was recorded, "
    "and error rates on it do not predict those on real voices."
)
# Each three in a row cover the bands 6-8, 9-11 and 12-15, so the smallest split has them all.
_AGES = (6, 10, 14, 8, 11, 12, 7, 9, 15, 7, 10, 13)
_SEXES: tuple[Literal["f", "m"], ...] = ("f", "m")
_DIGITS_EVERY = 5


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

    def split(name: str, adults: int, children: int) -> tuple[Utterance, ...]:
        return tuple(
            utterance
            for place, speaker, voice in _cast(seed, name, adults, children)
            for utterance in _recite(seed, speaker, voice, place, utterances)
        )

    return Corpus(
        name="demo",
        train=split("train", speakers, speakers),
        dev=split("dev", max(2, speakers // 6), max(3, speakers // 2)),
        test=split("test", max(2, speakers // 3), max(3, speakers * 3 // 4)),
        lexicon=LEXICON,
        credit=_CREDIT,
    )


def _cast(seed: int, split: str, adults: int, children: int) -> Iterator[tuple[int, str, Voice]]:
    for place in range(adults):
        speaker = f"{split}-adult{place:02}"
        yield place, speaker, draw_adult(_SEXES[place % 2], Random(f"{seed} {speaker}"))
    for place in range(children):
        speaker = f"{split}-child{place:02}"
        age = _AGES[place % len(_AGES)]
        yield place, speaker, draw_child(age, _SEXES[place % 2], Random(f"{seed} {speaker}"))


def _recite(seed: int, speaker: str, voice: Voice, place: int, count: int) -> Iterator[Utterance]:
    for number in range(count):
        name = f"{speaker}-{number:03}"
        random = Random(f"{seed} {name}")
        # By turns rather than by chance, so that every group of speakers has digit strings.
        draw = draw_digits if (place + number) % _DIGITS_EVERY == 1 else draw_sentence
        yield speak(draw(random), voice, seed=random.getrandbits(63), id=name, speaker=speaker)
