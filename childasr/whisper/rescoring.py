"""Searching a recording again with Whisper's decoder, and ranking what is found by the HMM."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any, NamedTuple, Self

from childasr.errors import SettingError, require_positive
from childasr.runtime.batching import in_step
from childasr.search.beam_search import SearchResult
from childasr.search.lattice import Hypothesis
from childasr.search.second_pass import POSTERIOR_SCALE, Recognition, SecondPass
from childasr.search.traceback import TimedWord
from childasr.whisper.decoder import Steps, TokenTree, WhisperDecoder, decoder_of
from childasr.whisper.open_lexicon import open_lexicon
from childasr.whisper.prefixes import PrefixScorer
from childasr.whisper.proposals import GivenSentences, LatticeWords, Proposals
from childasr.whisper.sentences import Sentences, Words
from childasr.whisper.token_search import Path, TokenSearch, unheard_log_probabilities
from childasr.whisper.tokens import Tokens

_PHONE_COST = 1.0
"""In nats of the second pass, for each phone of the words that are still to come."""
_MOST_RANKED = 12
# Whisper scores at most so many of the first pass's sentences. Under a user's grammar they must
# lie within so much of the best, in the language model's units.
_MOST_ALTERNATIVES, _MOST_REORDERED, _REORDERING_BEAM = 30, 6, 5.0


@dataclass(frozen=True)
class Rescoring(SecondPass):
    """A second pass with Whisper's decoder, for a network on Whisper's encoder.

    A sentence scores Whisper's log probability, plus `acoustic_weight` times the HMM's score, plus
    `lm_weight` times the n-gram's log probability, less `word_penalty` for each word.
    """

    acoustic_weight: float = 0.025
    lm_weight: float = 0.4
    word_penalty: float = 1.0
    paths: int = 5
    beam: float = 6.0
    """At most so many paths survive a token, and none that is further behind the best."""
    closed_weight: float = 0.15
    """Under a user's grammar, Whisper only reorders the first pass's sentences. Its log probability
    is added by this weight, after that of the same tokens without the audio is taken off."""
    open_vocabulary: bool = True
    """Whether Whisper may write words that the grammar lacks."""
    punctuates = True

    def __post_init__(self) -> None:
        require_positive(self, "acoustic_weight", "paths", "beam")
        if not (self.lm_weight >= 0 and self.closed_weight >= 0):
            raise SettingError("Make lm_weight and closed_weight 0 or more.")

    def closed(self) -> Self:
        return replace(self, open_vocabulary=False)

    def __call__(
        self, model: Any, first: Sequence[Recognition], alternatives: int, written: bool
    ) -> list[Recognition]:
        """The recordings share the decoder's steps."""
        searches = [JointSearch(model, self, recognition) for recognition in first]
        return in_step([s.revised(alternatives, written) for s in searches], TokenTree.grow)


class Sentence(NamedTuple):
    """One that the second pass has scored."""

    path: Path
    words: list[TimedWord]
    score: float


class JointSearch:
    """Whisper's decoder and the HMM on one recording of up to 30 seconds."""

    def __init__(self, model: Any, weights: Rescoring, first: Recognition) -> None:
        self._model, self._weights, self._first = model, weights, first
        phone_cost = _PHONE_COST / weights.acoustic_weight
        scorer = PrefixScorer(
            first.scores, model.emission.occupancy, model.tying, model.transitions, phone_cost
        )
        self._sentences = Sentences(
            scorer,
            open_lexicon(model.grammar),
            weights.acoustic_weight,
            weights.lm_weight,
            weights.word_penalty,
        )

    def revised(self, alternatives: int, written: bool) -> Steps[Recognition]:
        first, is_open = self._first, self._weights.open_vocabulary
        if is_open:
            sentences, others = (yield from self.open()), []
        else:
            least = first.best.score - _REORDERING_BEAM * self._model.search.lm_weight
            close = [other for other in first.best.n_best(_MOST_REORDERED) if other.score >= least]
            sentences = (yield from self.closed(close)) if close[1:] or written else []
            others = first.n_best[len(close) :]
        if not sentences:
            return first
        best, n_best = sentences[0], [Hypothesis(s.path.words, s.score) for s in sentences]
        n_best += [other._replace(score=min(other.score, n_best[-1].score)) for other in others]
        return first._replace(
            best=SearchResult(best.words, best.score, first.best.lattice),
            n_best=n_best[:alternatives],
            written=best.path.written,
            log_probabilities=best.path.log_probabilities if is_open else None,
        )

    def open(self) -> Steps[list[Sentence]]:
        """Sentences of any words, best first. The best does not depend on how many are wanted."""
        assert self._first.best.lattice
        scale, weights = POSTERIOR_SCALE / self._model.search.lm_weight, self._weights
        proposals = LatticeWords(self._first.best.lattice, scale)
        paths = yield from self._search(proposals, weights.paths, weights.beam)
        sentences, wanted = self._ranked(paths[:_MOST_RANKED]), self._first.n_best
        known = {sentence.path.words for sentence in sentences}
        more = [other.words for other in wanted[:_MOST_ALTERNATIVES] if other.words not in known]
        if sentences and more and len(sentences) < len(wanted):
            top, scored = sentences[0].score, (yield from self.given(more))
            sentences += [s._replace(score=min(s.score, top)) for s in scored]
        return sorted(sentences, key=lambda sentence: -sentence.score)

    def given(self, sentences: Sequence[Words]) -> Steps[list[Sentence]]:
        """These sentences, scored as `open` scores its own."""
        paths = yield from self._search(GivenSentences(sentences), 2 * len(sentences), inf)
        return self._ranked(paths)

    def closed(self, hypotheses: Sequence[Hypothesis]) -> Steps[list[Sentence]]:
        """The first pass's sentences, in the order that Whisper's evidence puts them in."""
        sentences = yield from self.given([hypothesis.words for hypothesis in hypotheses])
        paths, first_scores = [sentence.path for sentence in sentences], dict(hypotheses)
        unheard = (
            unheard_log_probabilities(self._decoder, self._tokens, paths) if paths[1:] else [0.0]
        )
        weight = self._weights.closed_weight * self._model.search.lm_weight
        rescored = [
            sentence._replace(
                score=first_scores[path.words] + weight * (path.log_probability - prior)
            )
            for sentence, path, prior in zip(sentences, paths, unheard, strict=False)
        ]
        return sorted(rescored, key=lambda sentence: -sentence.score)

    @cached_property
    def _decoder(self) -> WhisperDecoder:
        if self._model.encoder is None:
            raise SettingError("Rescoring needs a network on Whisper's encoder. Take it out.")
        return decoder_of(self._model.encoder, self._first.features.device)

    @property
    def _tokens(self) -> Tokens:
        return self._decoder.tokens_for(self._model.language)

    @cached_property
    def _tree(self) -> TokenTree:
        return TokenTree(self._decoder, self._first.features)

    def _search(self, proposals: Proposals, most_paths: int, beam: float) -> Steps[list[Path]]:
        search = TokenSearch(self._tree, self._tokens, self._sentences, proposals)
        return search.run(most_paths, beam)

    def _ranked(self, paths: Sequence[Path]) -> list[Sentence]:
        """With the score and the times of a forced alignment, in which phones have contexts."""
        ranked = []
        for path in paths:
            variants = [*map(self._sentences.lexicon.variants, path.words)]
            if aligned := self._first.aligned(self._model, path.words, variants):
                score = path.log_probability + self._sentences.lm_score(path.words)
                score += self._weights.acoustic_weight * aligned.score
                ranked.append(Sentence(path, aligned.words, score))
        return sorted(ranked, key=lambda sentence: -sentence.score)
