"""A random sample of transcribed speech as spectra, which every warp that is tried can share."""

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from childasr.corpus.utterance import Utterance
from childasr.frontend import Spectra
from childasr.hmm import Graph
from childasr.model import Model
from childasr.runtime.batching import in_chunks
from childasr.training.data.batcher import Batcher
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
    random, most = Random(seed), min(most, len(utterances))
    if len({utterance.weight for utterance in utterances}) > 1:
        sample = random.choices(utterances, [utterance.weight for utterance in utterances], k=most)
    else:
        sample = random.sample(list(utterances), most)
    batcher = Batcher(model, sample, Workspace(variation=variation), 0)
    groups = in_chunks([index for group in batcher.groups for index in group], batch_size)
    random.shuffle(groups)
    return [
        SpectraBatch(
            Spectra.batch([model.spectra(example.waveform) for example in examples]),
            Graph.batch([model.transcript(e.words, e.pronunciations).graph for e in examples]),
        )
        for examples in (batcher.examples(group, 0) for group in groups)
    ]
