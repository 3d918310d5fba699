"""Synthetic speech with fillers: read prompts, each with one "um" or "uh", in Piper's voices."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import torch
from huggingface_hub import hf_hub_download

from benchmarks.shipped import text
from childasr.audio.sources import AudioSamples
from childasr.corpus import Utterance
from childasr.search.edits import align_words

_VOICES = ("en_US-ljspeech-medium", "en_US-john-medium", "en_GB-cori-high")
_SENTENCES = 100


def with_fillers(prompts: Sequence[Utterance]) -> list[Utterance]:
    """A filler stands before any one word, with or without a pause on each side."""
    random, utterances = np.random.default_rng(0), []
    chosen = prompts[:: len(prompts) // _SENTENCES][:_SENTENCES]
    for prompt, voice in zip(chosen, itertools.cycle(_VOICES)):
        words, filler = [word.lower() for word in prompt.words or ()], random.choice(["um", "uh"])
        place, (before, after) = random.integers(len(words)), random.choice([",", ",", ""], 2)
        written = f"{' '.join(words[:place])}{before} {filler}{after} {' '.join(words[place:])}."
        audio = Synthesised(voice, written.lstrip(", ").capitalize())
        utterances.append(Utterance(prompt.id, audio, voice, text.words(written)))
    return utterances


def outcomes(utterances: Sequence[Utterance], texts: Mapping[str, str]) -> dict[str, float]:
    """Per cent of the fillers that are `written` as any filler, `dropped`, or made a `word`."""
    counts = Counter(dict.fromkeys(["written", "dropped", "word"], 0))
    for utterance in utterances:
        said, written = (
            ["um" if word in text.FILLERS else word for word in words]
            for words in (utterance.words or (), text.words(texts[utterance.id]))
        )
        (result,) = (ours for true, ours in align_words(said, written) if true == "um")
        counts["written" if "um" in written else "word" if result else "dropped"] += 1
    return {outcome: 100 * count / len(utterances) for outcome, count in counts.items()}


@dataclass(frozen=True)
class Synthesised:
    voice: str
    sentence: str

    def load(self, sample_rate: int) -> torch.Tensor:
        chunks = list(_voice(self.voice).synthesize(self.sentence))
        samples = np.pad(np.concatenate([chunk.audio_float_array for chunk in chunks]), 4000)
        return AudioSamples(torch.from_numpy(samples), chunks[0].sample_rate).load(sample_rate)

    def digest(self) -> str:
        return f"{self.voice}-{self.sentence}"


@cache
def _voice(name: str) -> Any:
    from piper import PiperVoice

    path = f"en/{name.replace('-', '/')}/{name}.onnx"
    return PiperVoice.load(
        *(hf_hub_download("rhasspy/piper-voices", path + e) for e in ("", ".json"))
    )
