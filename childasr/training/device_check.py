"""The main kinds of work on a device and on the CPU: whether they agree, and how fast each is."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.corpus.demo import load_demo
from childasr.hmm import forward
from childasr.live.follower import Follower
from childasr.model import Model
from childasr.model.recognition import map_analysed
from childasr.recognizer import Recognizer
from childasr.recognizer.loading import load
from childasr.search.grammar import Grammar
from childasr.shipped import FOR_ALIGNING, OFFLINE

# As a share of the answer's spread. A GPU's convolutions keep only ten bits of each product.
_TOLERANCE = 0.02
_RATE, _UTTERANCES = 16000, 40


class Finding(NamedTuple):
    work: str
    speeds: list[float]
    """In times real time, for each device."""
    agrees: bool


def compare_devices(
    devices: Sequence[torch.device], utterances: int = _UTTERANCES
) -> Iterator[Finding]:
    """On synthetic speech. The first device's answers are taken for right."""
    speech = load_demo().train[:utterances]
    waveforms = [utterance.audio.load(_RATE) for utterance in speech]
    texts = [[word.lower() for word in utterance.words or ()] for utterance in speech]
    gaussians, network = load(FOR_ALIGNING).model, load(OFFLINE).model
    network = replace(network, grammar=Grammar.word_loop(network.lexicon, set().union(*texts)))
    places = [_works(gaussians.to(d), network.to(d), waveforms, texts) for d in devices]
    seconds = sum(map(len, waveforms)) / _RATE
    for name in places[0]:
        times, answers = zip(*(_timed(works[name]) for works in places), strict=True)
        agrees = all(_agree(answers[0], answer) for answer in answers)
        yield Finding(name, [seconds / taken for taken in times], agrees)


def _works(
    gaussians: Model, network: Model, waveforms: Sequence[Tensor], texts: Sequence[Sequence[str]]
) -> dict[str, Callable[[], Tensor]]:
    def scores(model: Model) -> list[Tensor]:
        models = [model] * len(waveforms)
        return map_analysed(lambda _, analysis: model.score(analysis.frames), models, waveforms)

    @torch.no_grad()
    def features() -> Tensor:
        return gaussians.frontend([waveform.to(gaussians.device) for waveform in waveforms])[0]

    rows = scores(gaussians)
    padded, lengths = pad_sequence(rows, batch_first=True), [*map(len, rows)]
    with torch.no_grad():
        graph = gaussians.graph(texts).to(gaussians.device)
        weighted, states = gaussians.transitions(graph).compact()
        used = padded.gather(2, states[:, None].expand(-1, padded.shape[1], -1))

    def occupancy() -> Tensor:
        leaf = used.detach().requires_grad_()
        return torch.autograd.grad(forward(leaf, weighted, lengths).sum(), leaf)[0]

    recognizer = Recognizer(network)

    def followed() -> Tensor:
        """The times of the words, as marked live and then with hindsight."""
        times = list[float]()
        for waveform, text in zip(waveforms, texts, strict=True):
            follower = Follower(" ".join(text), _RATE, model=recognizer)
            live = {word.index: word.end for word in follower.feed(waveform)}
            for index, word in enumerate(follower.finish().words):
                times += [live.get(index) or word.end or 0.0, word.start or 0.0]
        return torch.tensor(times)

    return {
        "features": features,
        "features and Gaussians": lambda: torch.cat(scores(gaussians)),
        "forward-backward": occupancy,
        "features and network": lambda: torch.cat(scores(network)),
        "recognition": lambda: torch.tensor([best.score for best in network.decode(waveforms)]),
        "following and assessing": followed,
    }


def _timed(work: Callable[[], Tensor]) -> tuple[float, Tensor]:
    """After a first run, which compiles kernels. Reading one number waits for the device."""
    answer = work().cpu()
    start = time.perf_counter()
    work().flatten()[0].item()
    return time.perf_counter() - start, answer


def _agree(expected: Tensor, actual: Tensor) -> bool:
    if actual.shape != expected.shape:
        return False
    return bool((actual - expected).square().mean().sqrt() <= _TOLERANCE * expected.std())
