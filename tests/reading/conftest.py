import pytest
import torch

from childasr.corpus.demo import Voice, speak
from childasr.pipeline import Pipeline


@pytest.fixture(scope="session")
def reader(adapting):
    return Pipeline(adapting)


@pytest.fixture(scope="session")
def say():
    """Phrases as one recording, with a pause between them, and each word's true start and end."""

    def say(*phrases, voice=Voice()):  # noqa: B008
        waveforms, spans, offset = [], [], 0.0
        for seed, phrase in enumerate(phrases):
            audio = speak(phrase, voice, seed=seed).audio
            waveforms.append(audio.load(16000))
            spans += [(offset + span.start, offset + span.end) for span in audio.word_spans]
            offset += len(waveforms[-1]) / 16000
        return torch.cat(waveforms), spans

    return say
