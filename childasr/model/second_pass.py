"""Searching a recording again with Whisper's decoder, and ranking what is found by the HMM."""

from collections.abc import Sequence
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.neural.whisper.decoder import Steps, TokenTree, WhisperDecoder, decoder_of
from childasr.acoustic.states.tying import PAUSE
from childasr.errors import SettingError
from childasr.hmm import viterbi
from childasr.search.beam_search import SearchResult
from childasr.search.joint.open_lexicon import open_lexicon
from childasr.search.joint.prefixes import PrefixScorer
from childasr.search.joint.proposals import GivenSentences, LatticeWords, Proposals
from childasr.search.joint.sentences import Sentences, Words
from childasr.search.joint.token_search import Path, TokenSearch, unheard_log_probabilities
from childasr.search.lattice import Hypothesis
from childasr.search.traceback import TimedWord
from childasr.search.transcript import compile_transcript

if TYPE_CHECKING:
    from childasr.model.model import Model

# These were chosen on dev.
LATTICE_BEAM = 9.0
POSTERIOR_SCALE = 0.7
"""Path scores are multiplied by this, and divided by the language model's weight."""
_PHONE_COST = 1.0
"""In nats of the second pass, for each phone of the words that are still to come."""
_MOST_RANKED = 12


class Sentence(NamedTuple):
    """One that the second pass has scored."""

    path: Path
    words: list[TimedWord]
    score: float

    @property
    def hypothesis(self) -> Hypothesis:
        return Hypothesis(self.path.words, self.score)


class SecondPass:
    """Whisper's decoder and the HMM on one recording of up to 30 seconds."""

    def __init__(
        self,
        model: "Model",
        encoded: Float[Tensor, "frame feature"],
        scores: Float[Tensor, "frame state"],
        first_pass: SearchResult,
    ) -> None:
        assert model.grammar
        assert model.grammar.rescoring
        self._model, self._weights = model, model.grammar.rescoring
        self._encoded, self._scores, self._first_pass = encoded, scores, first_pass
        phone_cost = _PHONE_COST / self._weights.acoustic_weight
        scorer = PrefixScorer(
            scores, model.emission.occupancy, model.tying, model.transitions, phone_cost
        )
        self._sentences = Sentences(scorer, open_lexicon(model.grammar), self._weights)

    def open(self) -> Steps[list[Sentence]]:
        """Sentences of any words, best first."""
        assert self._first_pass.lattice
        scale, weights = POSTERIOR_SCALE / self._model.search.lm_weight, self._weights
        proposals = LatticeWords(self._first_pass.lattice, scale)
        paths = yield from self._search(proposals, weights.paths, weights.beam)
        return self._ranked(paths[:_MOST_RANKED])

    def given(self, sentences: Sequence[Words]) -> Steps[list[Sentence]]:
        """These sentences, scored as `open` scores its own."""
        paths = yield from self._search(GivenSentences(sentences), 2 * len(sentences), inf)
        return self._ranked(paths)

    def closed(self, hypotheses: Sequence[Hypothesis]) -> Steps[list[Sentence]]:
        """The first pass's sentences, in the order that Whisper's evidence puts them in."""
        sentences = yield from self.given([hypothesis.words for hypothesis in hypotheses])
        paths, first_scores = [sentence.path for sentence in sentences], dict(hypotheses)
        unheard = unheard_log_probabilities(self._decoder, paths) if paths[1:] else [0.0]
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
        return decoder_of(self._model.encoder, self._encoded.device)

    @cached_property
    def _tree(self) -> TokenTree:
        return TokenTree(self._decoder, self._encoded)

    def _search(self, proposals: Proposals, most_paths: int, beam: float) -> Steps[list[Path]]:
        search = TokenSearch(self._tree, self._decoder.tokens, self._sentences, proposals)
        return search.run(most_paths, beam)

    def _ranked(self, paths: Sequence[Path]) -> list[Sentence]:
        """With the score and the times of a forced alignment, in which phones have contexts."""
        model, lexicon, ranked = self._model, self._sentences.lexicon, []
        for path in paths:
            transcript = compile_transcript([*map(lexicon.variants, path.words)], model.tying)
            best = viterbi(self._scores[None], model.transitions(transcript.graph.to(model.device)))
            if (acoustic := float(best.scores[0])) == -inf:
                continue
            phones = [s for s in transcript.segments(best.states[0]) if s.phone != PAUSE]
            words = []
            for number, word in enumerate(path.words):
                own = [segment for segment in phones if segment.word == number]
                boundaries = (*(segment.start for segment in own), own[-1].end)
                words.append(TimedWord(word, tuple(s.phone for s in own), boundaries))
            score = path.log_probability + self._sentences.language(path.words)
            ranked.append(Sentence(path, words, score + self._weights.acoustic_weight * acoustic))
        return sorted(ranked, key=lambda sentence: -sentence.score)
