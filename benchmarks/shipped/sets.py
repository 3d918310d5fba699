"""The test sets of the shipped models, and their dev counterparts, as folders of WAV files."""

import csv
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import scipy.signal
import soundfile
import torch

from benchmarks.corpus import RATE, RESULTS, corpus
from benchmarks.shipped.fillers import with_fillers
from childasr import nn
from childasr.audio.sources import AudioFile, AudioSamples, find_recordings
from childasr.corpus import Corpus, Utterance, load_librispeech
from childasr.corpus.utterance import by_speaker
from childasr.errors import InputError
from childasr.nn.dataset import Draw, Example

PARTS = ("dev", "test")
_HILLENBRAND_DEV_CHILDREN = ("b01", "b05", "b10", "b14", "g02", "g07", "g11")
_DEV_CLIPS_PER_CLASS = 2
_ECHO = nn.Echo(seconds=(0.5, 0.5), below_db=(6.0, 6.0))
_TALKERS, _BABBLE_BELOW_DB = 6, 10.0


@dataclass(frozen=True)
class Recordings:
    """One set's dev or test part. Each utterance is the file `folder/ID.wav`."""

    name: str
    part: str
    utterances: tuple[Utterance, ...]
    vocabulary: dict[str, str] | None = None
    """For a closed-vocabulary task: the words, with their phones."""

    @property
    def folder(self) -> Path:
        return RESULTS / "sets" / self.part / self.name

    def path(self, utterance: Utterance) -> Path:
        """The file is written when it is first asked for."""
        path = self.folder / f"{utterance.id}.wav"
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            samples, partial = utterance.audio.load(RATE), path.with_suffix(f".{os.getpid()}")
            samples = samples / max(float(samples.abs().max()), 1)
            soundfile.write(partial, samples.numpy(), RATE, "PCM_16", format="WAV")
            partial.replace(path)
        return path


def recordings(name: str, part: str) -> Recordings:
    vocabulary = _hillenbrand_words() if name == "hillenbrand" else None
    return Recordings(name, part, tuple(SETS[name](part)), vocabulary)


def _children(part: str) -> list[Utterance]:
    return [utterance for utterance in getattr(corpus(), part) if utterance.is_child]


def _noisy_children(part: str, rooms: Sequence[Path | None] = (None,)) -> list[Utterance]:
    return [
        replace(utterance, audio=_InRoom(utterance, part, seed, rooms[seed % len(rooms)]))
        for seed, utterance in enumerate(_children(part)[::2])
    ]


def _real_rooms(part: str) -> list[Utterance]:
    """Every third impulse response is for test, and the next for dev."""
    return _noisy_children(part, find_recordings(folder_of("CHILDASR_ROOMS"))[part == "dev" :: 3])


@dataclass(frozen=True)
class _InRoom:
    """Simulated: an echo, and six of LibriSpeech's speakers of the same part, talking at once."""

    utterance: Utterance
    part: str
    seed: int
    room: Path | None
    """A recorded impulse response, in place of the simulated one."""

    def load(self, sample_rate: int) -> torch.Tensor:
        random = np.random.default_rng([PARTS.index(self.part), self.seed])
        clean = Example(self.utterance.audio.load(sample_rate), sample_rate, (), self.utterance)
        speech = _ECHO(clean, Draw(random, nn.SpeechDataset([]))).waveform
        if self.room:
            response = AudioFile(self.room).load(sample_rate).numpy()
            echoed = scipy.signal.fftconvolve(clean.waveform, response[np.abs(response).argmax() :])
            speech = torch.from_numpy(echoed[: len(speech)]).float()
            speech *= clean.waveform.std() / speech.std()
        speakers, babble = list(by_speaker(_adults(self.part)).values()), torch.zeros_like(speech)
        for speaker in random.choice(len(speakers), _TALKERS, replace=False):
            said = speakers[speaker]
            voice = said[random.integers(len(said))].audio.load(sample_rate)
            places = (int(random.integers(len(voice))) + torch.arange(len(speech))) % len(voice)
            babble += voice[places] / voice.std()
        # Against the mean power of the whole recording, with its pauses.
        return speech + babble * speech.std() / babble.std() * 10 ** (-_BABBLE_BELOW_DB / 20)

    def digest(self) -> str:
        room = self.room and self.room.name
        return f"{self.utterance.audio.digest()}-{self.part}-{self.seed}-{room}"


def _adults(part: str) -> Sequence[Utterance]:
    return getattr(_librispeech(), part)


@cache
def _librispeech() -> Corpus:
    root = os.environ.get("CHILDASR_LIBRISPEECH") or None
    return load_librispeech(root, train=["train-clean-5", "dev-clean"], half_test=True)


def _hillenbrand(part: str) -> list[Utterance]:
    """Dev is the adults and seven children, and test the other children."""
    paths = {path.stem: path for path in find_recordings(folder_of("CHILDASR_HILLENBRAND"))}
    utterances = []
    for row in hillenbrand_table():
        name, talker = row["name"], row["name"][:3]
        is_child = talker[0] in "bg"
        if (is_child and talker not in _HILLENBRAND_DEV_CHILDREN) == (part == "test"):
            audio, words = AudioFile(paths[name]), (row["word"],)
            age = "child" if is_child else "adult"
            utterances.append(Utterance(name, audio, talker, words, age_group=age))
    return utterances


def _hillenbrand_words() -> dict[str, str]:
    return {row["word"]: f"HH {row['vowel']} D" for row in hillenbrand_table()}


def hillenbrand_table() -> list[dict[str, str]]:
    with (folder_of("CHILDASR_HILLENBRAND") / "words.csv").open() as file:
        return list(csv.DictReader(file))


def _no_speech(part: str) -> list[Utterance]:
    """Files are named CLASS_CLIP. The first two of each class are dev, and the others test."""
    paths = sorted(find_recordings(folder_of("CHILDASR_NOISE")))
    clips = (Utterance(p.stem, AudioFile(p), p.stem.partition("_")[0], ()) for p in paths)
    chosen = slice(_DEV_CLIPS_PER_CLASS) if part == "dev" else slice(_DEV_CLIPS_PER_CLASS, None)
    return [clip for of_class in by_speaker(clips).values() for clip in of_class[chosen]]


def _stories(_: str) -> list[Utterance]:
    """One child, so dev and test are the same. A name holds the clip's start, as in `7_12p5_14`."""
    paths = find_recordings(folder_of("CHILDASR_STORIES"))
    paths.sort(key=lambda path: float(path.stem.split("_")[1].replace("p", ".")))
    return [
        Utterance(p.stem, AudioFile(p), "child", (*p.with_suffix(".txt").read_text().split(),))
        for p in paths
    ]


def _stories_joined(part: str) -> list[Utterance]:
    clips = _stories(part)
    audio = AudioSamples(torch.cat([clip.audio.load(RATE) for clip in clips]), RATE)
    return [Utterance("joined", audio, "child", sum((clip.words or () for clip in clips), ()))]


def _accents(part: str) -> list[Utterance]:
    words = (*(folder_of("CHILDASR_ACCENTS") / "passage.txt").read_text().split(),)
    paths = find_recordings(folder_of("CHILDASR_ACCENTS") / part)
    return [Utterance(path.stem, AudioFile(path), path.stem, words) for path in paths]


def folder_of(variable: str) -> Path:
    if not os.environ.get(variable):
        raise InputError(f"Set {variable} to the set's folder. docs/model.md says what it holds.")
    return Path(os.environ[variable])


SETS: dict[str, Callable[[str], Sequence[Utterance]]] = {
    "children": _children,
    "noisy_children": _noisy_children,
    "real_rooms": _real_rooms,
    "librispeech": _adults,
    "accents": _accents,
    "stories": _stories,
    "stories_joined": _stories_joined,
    "fillers": lambda part: with_fillers(_children(part)),
    "hillenbrand": _hillenbrand,
    "no_speech": _no_speech,
}
