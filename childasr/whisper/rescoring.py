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
from childasr.whisper.decoder import ROOT, Growth, Steps, TokenTree, WhisperDecoder, decoder_of
from childasr.whisper.ensemble import Ensemble, Member
from childasr.whisper.prefixes import PrefixScorer
from childasr.whisper.proposals import GivenSentences, LatticeWords, Proposals
from childasr.whisper.sentences import Sentences, Words, open_lexicon
from childasr.whisper.token_search import Path, TokenSearch, unheard_log_probabilities

_PHONE_COST = 1.0
"""In nats of the second pass, for each phone of the words that are still to come."""
_MOST_RANKED = 12
# Whisper scores at most so many of the first pass's sentences. Under a user's grammar they must
# lie within so much of the best, in the language model's units.
_MOST_ALTERNATIVES, _MOST_REORDERED, _REORDERING_BEAM = 30, 6, 5.0
# A decoder with a smaller share is not worth its time.
_LEAST_SHARE = 0.15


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
    unknown_cost: float = 0.0
    """For each word that the lexicon lacks."""
    no_speech_weight: float = 2.0
    no_speech_bonus: float = 7.0
    """The empty sentence scores that many times the log probability of Whisper's token for no
    speech, plus this. It is to outweigh a word heard in a baby's cry, but no spoken one."""
    unfamiliar_share: float = 1.0
    """In speech that the model's gate turns away, `acoustic_weight` and `word_penalty` fall to this
    share. The n-gram, which knows only read sentences, then has no weight."""
    filler_bonus: float = 0.0
    """Added to the logits of fillers in such speech, since Whisper takes many for short words."""
    leading_share: float = 0.7
    """With a `large_whisper`: the adapters' share in familiar speech, and its own in any other."""

    def __post_init__(self) -> None:
        require_positive(self, "acoustic_weight", "paths", "beam")
        if not (self.lm_weight >= 0 and self.closed_weight >= 0):
            raise SettingError("Make lm_weight and closed_weight 0 or more.")
        if not (0 < self.unfamiliar_share <= 1 and 0 < self.leading_share <= 1):
            raise SettingError("Make unfamiliar_share and leading_share above 0, and at most 1.")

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
        gate = model.encoder.gate if model.encoder and weights.open_vocabulary else None
        heard = first.features, first.scores, model.tying
        self._familiarity = gate.familiarity(*heard) if gate else 1.0
        share = 1 - (1 - self._familiarity) * (1 - weights.unfamiliar_share)
        phone_cost = _PHONE_COST / (share * weights.acoustic_weight)
        scorer = PrefixScorer(
            first.scores, model.emission.occupancy, model.tying, model.transitions, phone_cost
        )
        self._sentences = Sentences(
            scorer,
            open_lexicon(model.grammar),
            share * weights.acoustic_weight,
            self._familiarity * weights.lm_weight,
            share * weights.word_penalty,
            weights.unknown_cost,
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
        sentences = yield from self._with_silence(self._ranked(paths[:_MOST_RANKED]))
        wanted = self._first.n_best
        known = {sentence.path.words for sentence in sentences}
        more = [other.words for other in wanted[:_MOST_ALTERNATIVES] if other.words not in known]
        if sentences and more and len(sentences) < len(wanted):
            top, scored = sentences[0].score, (yield from self.given(more))
            sentences += [s._replace(score=min(s.score, top)) for s in scored]
        return _best_first(sentences)

    def given(self, sentences: Sequence[Words]) -> Steps[list[Sentence]]:
        """These sentences, scored as `open` scores its own."""
        paths = yield from self._search(GivenSentences(sentences), 2 * len(sentences), inf)
        return self._ranked(paths)

    def closed(self, hypotheses: Sequence[Hypothesis]) -> Steps[list[Sentence]]:
        """The first pass's sentences, in the order that Whisper's evidence puts them in."""
        sentences = yield from self.given([hypothesis.words for hypothesis in hypotheses])
        paths, first_scores = [sentence.path for sentence in sentences], dict(hypotheses)
        decoder, tokens = self._decoder(self._model.encoder), self._whisper.tokens
        unheard = unheard_log_probabilities(decoder, tokens, paths) if paths[1:] else [0.0]
        weight = self._weights.closed_weight * self._model.search.lm_weight
        rescored = [
            sentence._replace(
                score=first_scores[path.words] + weight * (path.log_probability - prior)
            )
            for sentence, path, prior in zip(sentences, paths, unheard, strict=False)
        ]
        return _best_first(rescored)

    def _with_silence(self, sentences: list[Sentence]) -> Steps[list[Sentence]]:
        """With the empty sentence, if it can win. The published decoder takes any short phrase
        for no speech, so the model's own is asked."""
        silence = self._ranked([Path(log_probability=self._weights.no_speech_bonus)])
        if not silence or (sentences and sentences[0].score > silence[0].score):
            return sentences
        decoder = self._decoder(self._model.encoder)
        tokens = decoder.tokens_for(self._model.language)
        logits = yield Growth(TokenTree(decoder, self._first.features), tokens.start[:1], [ROOT])
        no_speech = float(logits[0].log_softmax(dim=0)[tokens.no_speech])
        score = silence[0].score + self._weights.no_speech_weight * no_speech
        return _best_first([*sentences, silence[0]._replace(score=score)])

    def _decoder(self, encoder: Any) -> WhisperDecoder:
        if encoder is None:
            raise SettingError("Rescoring needs a network on Whisper's encoder. Take it out.")
        return decoder_of(encoder, self._first.features.device)

    @cached_property
    def _whisper(self) -> Ensemble:
        """The decoders for learners and for natives, as the gate divides them; and a large one."""
        model, first, familiar = self._model, self._first, self._familiarity
        is_open, lead = self._weights.open_vocabulary, self._weights.leading_share
        members, adapted, large = [], familiar, 0.0
        if model.large_whisper and is_open:
            adapted, large = familiar * lead, familiar * (1 - lead) + (1 - familiar) * lead
        if adapted >= _LEAST_SHARE:
            members.append(Member(self._decoder(model.encoder), first.features, adapted))
        if (plain := 1 - adapted - large) >= _LEAST_SHARE:
            gate = model.encoder.gate
            native = replace(model.encoder, adapters=gate.native_adapters if gate else ())
            members.append(Member(self._decoder(native), first.features, plain))
        if large >= _LEAST_SHARE:
            features = model.large_whisper(first.waveform)
            members.append(Member(self._decoder(model.large_whisper), features, large))
        return Ensemble(members, model.language, (1 - familiar) * self._weights.filler_bonus)

    def _search(self, proposals: Proposals, most_paths: int, beam: float) -> Steps[list[Path]]:
        return TokenSearch(self._whisper, self._sentences, proposals).run(most_paths, beam)

    def _ranked(self, paths: Sequence[Path]) -> list[Sentence]:
        """With the score and the times of a forced alignment, in which phones have contexts."""
        ranked = []
        for path in paths:
            variants = [*map(self._sentences.lexicon.variants, path.words)]
            if aligned := self._first.aligned(self._model, path.words, variants):
                score = path.log_probability + self._sentences.lm_score(path.words)
                score += self._sentences.acoustic_weight * aligned.score
                ranked.append(Sentence(path, aligned.words, score))
        return _best_first(ranked)


def _best_first(sentences: list[Sentence]) -> list[Sentence]:
    return sorted(sentences, key=lambda sentence: -sentence.score)
