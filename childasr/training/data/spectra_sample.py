"""A random sample of transcribed speech as spectra, which every warp that is tried can share."""

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from childasr.corpus.utterance import Utterance
from childasr.frontend import Spectra
from childasr.hmm import Graph
from childasr.model import Model
from childasr.training.data.usable import trainable
from childasr.training.stage import Variation, Workspace


class SpectraBatch(NamedTuple):
    spectra: Spectra
    graph: Graph

    def rows(self, chosen: slice) -> "SpectraBatch":
        return SpectraBatch(Spectra(*(part[chosen] for part in self.spectra)), self.graph[chosen])


def sample_spectra(
    model: Model,
    utterances: Sequence[Utterance],
    most: int,
    batch_size: int,
    seed: int,
    variation: Variation,
) -> list[SpectraBatch]:
    """Batches of utterances of like length, in random order. Weights are chances to be drawn."""
    random, spectra = Random(seed), {}
    most = min(most, len(utterances))
    if len({utterance.weight for utterance in utterances}) > 1:
        sample = random.choices(utterances, [utterance.weight for utterance in utterances], k=most)
    else:
        sample = random.sample(list(utterances), most)

    def count_frames(utterance: Utterance) -> int:
        return model.frontend.frame_count(len(utterance.audio.load(model.frontend.sample_rate)))

    usable = sorted(
        trainable(model, sample, count_frames, Workspace()), key=lambda entry: entry.frames
    )
    dataset, transcripts = variation.dataset([utterance for utterance, _ in usable], model), {}
    for index in range(len(dataset)):
        example = dataset.example(index, variation.seed_of(0))
        spectra[index] = model.spectra(example.waveform)
        transcripts[index] = model.transcript(example.words, example.pronunciations).graph
    groups = [
        [*spectra][first : first + batch_size] for first in range(0, len(spectra), batch_size)
    ]
    random.shuffle(groups)
    return [
        SpectraBatch(
            Spectra.batch([spectra[index] for index in group]),
            Graph.batch([transcripts[index] for index in group]),
        )
        for group in groups
    ]
