"""Sequence losses: maximum likelihood, and lattice-free MMI (Povey and others, 2016)."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Self, TypeAlias

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from childasr.acoustic.contract import Lengths, Scores
from childasr.acoustic.states.tying import Tying
from childasr.errors import SettingError
from childasr.hmm import Graph, forward
from childasr.hmm.transitions import Transitions, with_transitions
from childasr.language.general import Language
from childasr.language.lexicon import SILENCE, Lexicon
from childasr.language.registry import language_of
from childasr.model import Model
from childasr.nn.transcripts import Transcripts, Words
from childasr.runtime.precision import at_least_float32

logger = logging.getLogger(__name__)

Weights: TypeAlias = Float[Tensor, " batch"] | None
Targets: TypeAlias = Sequence[Words] | Graph
"""Each utterance's words, or their graphs."""


class HmmLoss(nn.Module):
    """Minus the log-likelihood per frame of the transcripts, summed over all their alignments.

    It owns the HMM: the tying of its `states`, and the transitions, which take gradients too. A
    transcript allows every pronunciation, and pauses between words. Scores must be log-likelihoods
    or `ScaledLikelihoods`; for unnormalised scores use `MmiLoss`.
    """

    counts: Float[Tensor, "state 2"]
    """How often training has stayed in each state and left it: a running sum."""
    decay = 0.99
    """Of `counts`, at each batch."""

    def __init__(self, lexicon: Lexicon, states_per_phone: int = 3, language: str = "en") -> None:
        """By the rules of the `language`, words that the lexicon lacks are pronounced."""
        super().__init__()
        tying = Tying.monophones(SILENCE, lexicon.phones, states_per_phone)
        self._hold(lexicon, tying, Transitions.uniform(tying.states), language_of(language))

    @classmethod
    def of(cls, model: Model) -> Self:
        """The model's HMM, whose transitions it shares."""
        loss = cls(Lexicon({}))
        loss._hold(model.lexicon, model.tying, model.transitions, model.language)
        return loss

    @property
    def states(self) -> int:
        return self.tying.states

    @property
    def occupancy(self) -> Float[Tensor, " state"]:
        return self.counts.sum(dim=1)

    def forward(
        self, scores: Scores, lengths: Lengths, words: Targets, weights: Weights = None
    ) -> Float[Tensor, ""]:
        """`weights` says how many times each utterance counts."""
        return per_frame(-self.log_likelihoods(scores, lengths, words, weights), lengths, weights)

    def log_likelihoods(
        self, scores: Scores, lengths: Lengths, words: Targets, weights: Weights = None
    ) -> Float[Tensor, " batch"]:
        """For each utterance; -inf for one that is too short for its words."""
        table, counting = self.transitions.log_probabilities, torch.is_grad_enabled()
        if counting and not table.requires_grad:
            table = table.detach().requires_grad_()
        graph = with_transitions(self.graph(words).to(table.device), table)
        totals = forward(self.checked(scores), graph, lengths)
        if counting:
            times = torch.ones_like(totals) if weights is None else weights.to(totals)
            (counts,) = torch.autograd.grad(totals, table, times, retain_graph=True)
            self.counts.mul_(self.decay).add_(counts)
        return totals

    def graph(self, words: Targets) -> Graph:
        """The transcripts' graphs, without the transitions' weights."""
        return words if isinstance(words, Graph) else self.transcripts.graph(words)

    def checked(self, scores: Scores) -> Scores:
        """As `forward` needs them: in full precision, and with at least one frame."""
        if scores.ndim != 3 or scores.shape[2] != self.states:
            raise SettingError(
                f"The scores have the shape {tuple(scores.shape)}. Make it (batch, frame, "
                f"{self.states}), with a score for each of the HMM's states."
            )
        scores = at_least_float32(scores)
        return scores if scores.shape[1] else nn.functional.pad(scores, (0, 0, 0, 1))

    def _hold(
        self, lexicon: Lexicon, tying: Tying, transitions: Transitions, language: Language
    ) -> None:
        self.lexicon, self.tying, self.transitions = lexicon, tying, transitions
        self.transcripts = Transcripts(lexicon, tying, language)
        self.register_buffer("counts", torch.zeros(tying.states, 2, device=transitions.device))


class MmiLoss(nn.Module):
    """Lattice-free maximum mutual information: the denominator's score less the transcript's.

    The denominator graph is a bigram of states, counted from the graphs of `transcripts`. Scores
    need not be normalised. `likelihood_weight` adds so much of `HmmLoss`, which keeps posteriors
    calibrated; it must be 0 for unnormalised scores.
    """

    log_bigram: Tensor

    def __init__(
        self, hmm: HmmLoss, transcripts: Iterable[Words | Graph], likelihood_weight: float = 0.0
    ) -> None:
        super().__init__()
        self.hmm, self.likelihood_weight = hmm, likelihood_weight
        graphs = (text if isinstance(text, Graph) else hmm.graph([text]) for text in transcripts)
        self.register_buffer("log_bigram", state_bigram(graphs, hmm.states))

    def forward(
        self, scores: Scores, lengths: Lengths, words: Targets, weights: Weights = None
    ) -> Float[Tensor, ""]:
        """`weights` says how many times each utterance counts."""
        return per_frame(-self.objectives(scores, lengths, words), lengths, weights)

    def objectives(
        self, scores: Scores, lengths: Lengths, words: Targets, penalties: Scores | float = 0.0
    ) -> Float[Tensor, " batch"]:
        """For each utterance. `penalties` are taken from the numerator's scores alone."""
        numerator, denominator = self.graphs(words)
        totals = self.hmm.log_likelihoods(scores - penalties, lengths, numerator)
        normalisers = forward(self.hmm.checked(scores), self.hmm.transitions(denominator), lengths)
        return (1 + self.likelihood_weight) * totals - normalisers.nan_to_num(neginf=0)

    def graphs(self, words: Targets) -> tuple[Graph, Graph]:
        """The numerator, and the denominator that holds all its paths, before the transitions."""
        graph, log_bigram = self.hmm.graph(words).to(self.log_bigram.device), self.log_bigram
        log_weights = graph.log_weights + log_bigram.flatten()[_state_pairs(graph, len(log_bigram))]
        denominator = Graph.from_dense(log_bigram.new_zeros(len(log_bigram)), log_bigram)
        return replace(graph, log_weights=log_weights), denominator


def state_bigram(graphs: Iterable[Graph], states: int) -> Float[Tensor, "state state"]:
    """The log weight of each state after each other: free to stay, and counted from the arcs."""
    counts = torch.zeros(states * states)
    for graph in graphs:
        pairs = _state_pairs(graph, states)[graph.log_weights.isfinite()]
        counts += torch.bincount(pairs.cpu(), minlength=len(counts))
    counts = counts.view(states, states).fill_diagonal_(0)
    return (counts / counts.sum(dim=1, keepdim=True).clamp(min=1)).fill_diagonal_(1).log()


def per_frame(
    losses: Float[Tensor, " batch"], lengths: Lengths, weights: Weights
) -> Float[Tensor, ""]:
    """The weighted mean over the frames, without the utterances that have no path."""
    possible = losses != torch.inf
    if not possible.all():
        logger.warning(
            f"The loss leaves out {int((~possible).sum())} of {len(losses)} utterances, which have "
            "no path. Check that text and audio match, lower states_per_phone or the network's "
            "stride, and give MmiLoss all the transcripts."
        )
    counted = possible * (1.0 if weights is None else weights.to(losses))
    frames = (torch.as_tensor(lengths).to(losses) * counted).sum()
    return (losses.where(possible, 0) * counted).sum() / frames.clamp(min=1e-6)


def _state_pairs(graph: Graph, states: int) -> Int[Tensor, "graph arc"]:
    return graph.columns.gather(1, graph.sources) * states + graph.columns.gather(1, graph.targets)
