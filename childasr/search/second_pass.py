"""What a second pass is: a way to revise the words that the HMM's own search has found."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from math import inf
from typing import Any, NamedTuple, Protocol, Self

from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.states.tying import PAUSE
from childasr.hmm import viterbi
from childasr.language.lexicon import Variants
from childasr.search.beam_search import SearchResult
from childasr.search.lattice import Hypothesis
from childasr.search.traceback import TimedWord
from childasr.search.transcript import compile_transcript

# These were chosen on dev.
LATTICE_BEAM = 9.0
POSTERIOR_SCALE = 0.7
"""Path scores are multiplied by this, and divided by the language model's weight."""


class Recognition(NamedTuple):
    """Of one recording, under a `Model`."""

    features: Float[Tensor, "frame feature"]
    scores: Float[Tensor, "frame state"]
    best: SearchResult
    """Its lattice is the first pass's."""
    n_best: list[Hypothesis]
    written: Sequence[str] | None = None
    """Each word as a second pass writes it: with any space before it, capitals and punctuation."""
    log_probabilities: Sequence[float] | None = None
    """A second pass's, of each word that it was free to choose."""
    waveform: Float[Tensor, " sample"] | None = None
    languages: Sequence[str | None] | None = None
    """The code of each word that is in a language which the model has not heard."""

    def aligned(
        self, model: Any, words: Sequence[str], variants: Sequence[Variants]
    ) -> SearchResult | None:
        """The forced alignment of any words, with its acoustic score; None if they cannot fit."""
        transcript = compile_transcript(variants, model.tying)
        best = viterbi(self.scores[None], model.transitions(transcript.graph.to(model.device)))
        if (score := float(best.scores[0])) == -inf:
            return None
        segments = (s for s in transcript.segments(best.states[0]) if s.phone != PAUSE)
        timed = []
        for number, group in groupby(segments, lambda segment: segment.word):
            _, phones, _, starts, ends = zip(*group, strict=True)
            timed.append(TimedWord(words[number], phones, (*starts, ends[-1])))
        return SearchResult(timed, score, self.best.lattice)

    def reranked(self, model: Any, hypotheses: Iterable[Hypothesis], alternatives: int) -> Self:
        """With these sentences of the grammar's words, in the order of their scores."""
        ranked = sorted(hypotheses, key=lambda hypothesis: -hypothesis.score)
        entries = model.grammar.lexicon.entries
        for place, (words, score) in enumerate(ranked):
            if best := self.aligned(model, words, [entries[word] for word in words]):
                n_best = ranked[place : place + alternatives]
                return self._replace(best=best._replace(score=score), n_best=n_best)
        return self


class SecondPass(Protocol):
    """A frozen dataclass, whose fields are its settings. A grammar holds it as `rescoring`.

    One that derives from this class needs only `__call__`.
    """

    def __call__(
        self, model: Any, first: Sequence[Recognition], alternatives: int, written: bool
    ) -> list[Recognition]:
        """Revise a batch of the `Model`'s recognitions, each of up to 30 seconds.

        Unless the pass has an `open_vocabulary`, it is given only those that have words.
        An n-best list has at most so many `alternatives`. `written` asks for that field.
        """

    @property
    def open_vocabulary(self) -> bool:
        """Whether it may write words that the grammar lacks."""
        return False

    def closed(self) -> Self:
        """The same, keeping to the words of a user's grammar."""
        return self
