"""From recordings to their words: the HMM's search, and then any second pass."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.frontend.pauses import cut_at_pauses
from childasr.model.analysis import Analysis, map_groups
from childasr.search.lattice import Hypothesis, join_n_best
from childasr.search.second_pass import LATTICE_BEAM, Recognition

if TYPE_CHECKING:
    from childasr.model.model import Model

# A second pass gets so much speech at once. Whisper's holds 4 MB for each second.
_SAMPLES_TOGETHER = 48 * 16_000

Result = TypeVar("Result")


def map_recognised(
    work: Callable[[int, Recognition], Result],
    models: Sequence["Model"],
    waveforms: Sequence[Float[Tensor, " sample"]],
    alternatives: int = 0,
    written: bool = False,
    lattice: bool = True,
) -> list[Result]:
    """What `work` makes of each recording's number and its recognition under its model, in order.

    With a second pass, a recording may last up to 30 seconds. Without `lattice`, one is made only
    if alternatives or a second pass need it.
    """

    @torch.no_grad()
    def together(group: dict[int, Analysis]) -> list[Result]:
        model = models[next(iter(group))]
        second_pass = model.grammar and model.grammar.rescoring
        beam = LATTICE_BEAM if lattice or alternatives or second_pass else None
        results = {n: _first_pass(model, group[n], beam, alternatives) for n in group}
        # Whisper hears words in any noise, so a second pass is asked only if the HMM found some.
        spoken = {number: result for number, result in results.items() if result.best.words}
        if second_pass and spoken:
            revised = second_pass(model, list(spoken.values()), alternatives, written)
            results |= zip(spoken, revised, strict=True)
        return [work(*pair) for pair in results.items()]

    rescores = any(model.grammar and model.grammar.rescoring for model in models)
    return map_groups(together, models, waveforms, _SAMPLES_TOGETHER if rescores else 1)


def _first_pass(
    model: "Model", analysis: Analysis, lattice_beam: float | None, alternatives: int
) -> Recognition:
    scores = model.score(analysis.frames)
    best = model.decoder.start(model.transitions, model.search, lattice_beam).finish(scores)
    n_best = best.n_best(alternatives) if alternatives else []
    return Recognition(analysis.features, scores, best, n_best)


def decode_each(
    models: Sequence["Model"], waveforms: Sequence[Float[Tensor, " sample"]]
) -> list[Hypothesis]:
    """The best words of each recording, under a model of its own."""

    def pieces_of(model: "Model", waveform: Tensor) -> list[Tensor]:
        if not (model.grammar and model.grammar.rescoring):
            return [waveform]
        return [piece.waveform for piece in cut_at_pauses(waveform, model.frontend.sample_rate)]

    def best(_: int, recognition: Recognition) -> Hypothesis:
        return recognition.best.hypothesis

    cut = list(map(pieces_of, models, waveforms))
    owners = [model for model, pieces in zip(models, cut, strict=True) for _ in pieces]
    samples = [piece for pieces in cut for piece in pieces]
    decoded = iter(map_recognised(best, owners, samples, lattice=False))
    return [join_n_best([[next(decoded)] for _ in pieces], 1)[0] for pieces in cut]
