"""Rehearsal on synthetic speech, so that a network which adapts does not forget other speech.

The network's training data is not at hand. But synthetic voices say every phone, and a network that
must still hear them as it did has little room to change on real voices.
"""

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.contract import Emission
from childasr.acoustic.neural.posteriors import SCALE
from childasr.acoustic.states.priors import log_priors
from childasr.corpus.demo import load_demo
from childasr.model import Model
from childasr.nn.dataset import SpeechDataset
from childasr.nn.transforms.channel import Equaliser
from childasr.nn.transforms.room import Echo, Noise
from childasr.nn.transforms.voice import Speed
from childasr.runtime.batching import padded
from childasr.runtime.jit import map_threads
from childasr.training.data.extraction import extract

# About ten minutes in all, and twelve seconds in a step.
_SPEAKERS, _SENTENCES, _BATCH = 40, 3, 5
_TRANSFORMS = (
    Speed((0.9, 1.15)),
    Echo(probability=0.3),
    Noise(probability=0.3),
    Equaliser(probability=0.7),
)


class Rehearsal:
    @torch.no_grad()
    def __init__(self, model: Model) -> None:
        """The posteriors that the model gives now are the ones to keep."""
        utterances = load_demo(0, _SPEAKERS, _SENTENCES).train
        speech = SpeechDataset(utterances, _TRANSFORMS, model.frontend.sample_rate)
        waveforms = map_threads(lambda n: speech.example(n, [0]).waveform, range(len(speech)))
        features = extract([model.frontend] * len(speech), waveforms)
        count = len(features) // _BATCH
        self._batches = [features[first::count] for first in range(count)]
        self._targets = [_log_posteriors(model.emission, batch).half() for batch in self._batches]

    def divergence(self, emission: Emission, seed: int) -> Float[Tensor, ""]:
        """From the posteriors that are to be kept, for each frame of one batch."""
        number = seed % len(self._batches)
        now = _log_posteriors(emission, self._batches[number])
        targets = self._targets[number].to(now).log_softmax(dim=1)
        return torch.nn.functional.kl_div(now, targets, reduction="batchmean", log_target=True)


def _log_posteriors(emission: Emission, batch: list[Tensor]) -> Float[Tensor, "frame state"]:
    scores, lengths = emission(*(part.to(emission.occupancy.device) for part in padded(batch)))
    inside = torch.arange(scores.shape[1], device=lengths.device) < lengths[:, None]
    return scores[inside] / SCALE + log_priors(emission.occupancy)
