"""A random sample of transcribed speech as spectra, which every warp that is tried can share."""

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from childasr.corpus.utterance import Utterance
from childasr.frontend import Spectra
from childasr.hmm import Graph
from childasr.model import Model
from childasr.training.data.batches import examples


class SpectraBatch(NamedTuple):
    spectra: Spectra
    graph: Graph

    def rows(self, chosen: slice) -> "SpectraBatch":
        return SpectraBatch(Spectra(*(part[chosen] for part in self.spectra)), self.graph[chosen])


def sample_spectra(
    model: Model, utterances: Sequence[Utterance], most: int, batch_size: int, seed: int
) -> list[SpectraBatch]:
    """Batches of utterances of like length, in random order."""
    random, spectra = Random(seed), {}

    def count_frames(utterance: Utterance) -> int:
        spectra[utterance.id] = model.spectra(utterance.audio.load(model.frontend.sample_rate))
        return int(spectra[utterance.id].lengths)

    sample = random.sample(list(utterances), min(most, len(utterances)))
    usable = sorted(examples(model, sample, count_frames), key=lambda example: example.frames)
    groups = [usable[first : first + batch_size] for first in range(0, len(usable), batch_size)]
    random.shuffle(groups)
    return [
        SpectraBatch(
            Spectra.batch([spectra[example.utterance.id] for example in group]),
            Graph.batch(
                [model.transcript(u.words or (), u.pronunciations).graph for u, _ in group]
            ),
        )
        for group in groups
    ]
