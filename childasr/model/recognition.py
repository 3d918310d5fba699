"""From recordings to their words: the HMM's search, and then any second pass."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.neural.whisper.decoder import Steps, TokenTree
from childasr.batching import in_step
from childasr.frontend.pauses import cut_at_pauses
from childasr.model.analysis import Analysis, map_groups
from childasr.model.second_pass import LATTICE_BEAM, SecondPass, Sentence
from childasr.search.beam_search import SearchResult
from childasr.search.lattice import Hypothesis, join_n_best

if TYPE_CHECKING:
    from childasr.model.model import Model

# Whisper scores at most so many of the first pass's sentences. Under a user's grammar they must
# lie within so much of the best, in the language model's units.
_MOST_ALTERNATIVES, _MOST_REORDERED, _REORDERING_BEAM = 30, 6, 5.0
# Whisper's decoder takes its steps for so much speech at once, at 4 MB for each second.
_SAMPLES_IN_STEP = 48 * 16_000

Result = TypeVar("Result")


class Recognition(NamedTuple):
    scores: Float[Tensor, "frame state"]
    best: SearchResult
    """Its lattice is the first pass's."""
    n_best: list[Hypothesis]
    written: Sequence[str] | None = None
    """Each word as Whisper writes it: with any space before it, capitals and punctuation."""
    log_probabilities: Sequence[float] | None = None
    """Whisper's, of each word that it was free to choose."""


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

    def worked(number: int, analysis: Analysis) -> Steps[Result]:
        options = alternatives, written, lattice
        return work(number, (yield from _recognise(models[number], analysis, *options)))

    @torch.no_grad()
    def together(group: dict[int, Analysis]) -> list[Result]:
        return in_step([worked(*pair) for pair in group.items()], TokenTree.grow)

    rescores = any(model.grammar and model.grammar.rescoring for model in models)
    return map_groups(together, models, waveforms, _SAMPLES_IN_STEP if rescores else 1)


def _recognise(
    model: "Model", analysis: Analysis, alternatives: int, written: bool, lattice: bool
) -> Steps[Recognition]:
    features, scores = analysis.features, model.score(analysis.frames)
    rescoring = model.grammar and model.grammar.rescoring
    lattice_beam = LATTICE_BEAM if lattice or alternatives or rescoring else None
    first = model.decoder.start(model.transitions, model.search, lattice_beam).finish(scores)
    unchanged = Recognition(scores, first, first.n_best(alternatives) if alternatives else [])
    # Whisper hears words in any noise, so it is asked only if the HMM has heard some.
    if not (rescoring and first.words):
        return unchanged
    second = SecondPass(model, features, scores, first)
    if rescoring.open_vocabulary:
        sentences, others = (yield from _open(second, unchanged.n_best)), []
    else:
        least = first.score - _REORDERING_BEAM * model.search.lm_weight
        close = [other for other in first.n_best(_MOST_REORDERED) if other.score >= least]
        sentences = (yield from second.closed(close)) if close[1:] or written else []
        others = unchanged.n_best[len(close) :]
    if not sentences:
        return unchanged
    best, n_best = sentences[0], [sentence.hypothesis for sentence in sentences]
    n_best += [other._replace(score=min(other.score, n_best[-1].score)) for other in others]
    return Recognition(
        scores,
        SearchResult(best.words, best.score, first.lattice),
        n_best[:alternatives],
        best.path.written,
        best.path.log_probabilities if rescoring.open_vocabulary else None,
    )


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


def _open(second: SecondPass, alternatives: Sequence[Hypothesis]) -> Steps[list[Sentence]]:
    """The best sentence does not depend on how many alternatives are wanted."""
    sentences = yield from second.open()
    known = {sentence.path.words for sentence in sentences}
    more = [other.words for other in alternatives[:_MOST_ALTERNATIVES] if other.words not in known]
    if sentences and more and len(sentences) < len(alternatives):
        top, scored = sentences[0].score, (yield from second.given(more))
        sentences += [s._replace(score=min(s.score, top)) for s in scored]
    return sorted(sentences, key=lambda sentence: -sentence.score)
