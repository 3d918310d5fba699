"""Speech in a language that the model has not heard. Whisper writes it, and the HMM times it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, cast

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from childasr.acoustic.states.tying import PAUSE
from childasr.alignment.recording import weigh_scores
from childasr.audio import Seconds
from childasr.errors import SettingError
from childasr.language.frequencies import unigram_score
from childasr.language.general import Language
from childasr.language.lexicon import Lexicon
from childasr.language.registry import language_named
from childasr.language.speller import Speller, trimmed
from childasr.model import Model
from childasr.model.encoder import Encoder
from childasr.runtime.batching import in_step
from childasr.search.grammar import Grammar
from childasr.search.second_pass import LATTICE_BEAM, Recognition, SecondPass
from childasr.search.traceback import TimedWord
from childasr.shipped import DEFAULT
from childasr.whisper.decoder import Steps, TokenTree, decoder_of
from childasr.whisper.multilingual import drafts_of, language_scores, words_of
from childasr.whisper.rescoring import Rescoring

# A phrase lies between pauses of this length, and holds at least so much speech.
_PAUSE: Seconds = 0.24
_PHRASE: Seconds = 0.8
# These were chosen on dev. In nats: the evidence that a piece needs to be in another language, what
# a change of language within it costs, and the misfit below which Whisper is not even asked.
_FOREIGN, _CHANGE, _FAMILIAR = 2.2, 0.5, -1.0
# For each frame of speech, a foreign sentence may fit so much worse than the first pass's.
_MOST_LOSS = 4.0
# The weights of the misfit's two parts: see `_misfits`.
_OFF_THE_PATH, _UNCLEAR = 10.0, 5.0
# Narrower Whispers than whisper-small take too many learners for speakers of another language.
_LEAST_WIDTH = 768
# Beside Whisper's log probability: the weights of the HMM's and of the words' frequencies.
_ACOUSTIC_WEIGHT, _UNIGRAM_WEIGHT = 0.025, 0.2
_UNKNOWN_WORD, _MOST_RANKED = -25.0, 12


class _Stretch(NamedTuple):
    """Of a piece, in one language."""

    first: Recognition
    start: int
    """Its first frame in the piece."""
    language: Language | None
    """None is the model's own."""


@dataclass(frozen=True)
class AnyLanguage(SecondPass):
    """It leaves the model's own language to that model's second pass."""

    own: SecondPass
    detects: bool = True
    """If not, all speech is in the grammar's language, which the model has not heard."""
    punctuates = open_vocabulary = True

    def closed(self) -> Any:
        return self.own.closed()

    def __call__(
        self, model: Model, first: Sequence[Recognition], alternatives: int, written: bool
    ) -> list[Recognition]:
        cut = [self._stretches(model, recognition) for recognition in first]
        foreign = [_written(model, s.first, s.language) for c in cut for s in c if s.language]
        by_whisper = iter(in_step(foreign, TokenTree.grow))
        for whole, parts in zip(first, cut, strict=True):
            parts[:] = [
                self._checked(model, s, next(by_whisper)) if s.language else s for s in parts
            ]
            if not any(stretch.language for stretch in parts):
                parts[:] = [_Stretch(whole, 0, None)]
        own = [stretch.first for parts in cut for stretch in parts if not stretch.language]
        by_own = iter(self.own(model, own, alternatives, written) if own else ())
        revised = ([s if s.language else s._replace(first=next(by_own)) for s in c] for c in cut)
        joined = map(_joined, first, revised)
        return [one._replace(n_best=one.n_best[:alternatives]) for one in joined]

    def _checked(self, model: Model, stretch: _Stretch, written: Recognition) -> _Stretch:
        """What Whisper makes of a learner in their first language does not sound like them."""
        loss = _fit(model, stretch.first) - _fit(model, written) if self.detects else 0.0
        if loss > _MOST_LOSS * int(_misfits(model, stretch.first)[1].sum()):
            return stretch._replace(language=None)
        return stretch._replace(first=written)

    def _stretches(self, model: Model, first: Recognition) -> list[_Stretch]:
        if not self.detects:
            return [_Stretch(first, 0, model.language)]
        if len(runs := _runs(model, first)) < 2:
            return [_Stretch(first, 0, runs[0][1] if runs else None)]
        # Each is heard again by itself, since a language leads astray what is beside it.
        assert first.waveform is not None
        hop = round(model.frame_period * model.frontend.sample_rate)
        excerpts = (first.waveform[span.start * hop : span.stop * hop] for span, _ in runs)
        return [
            _Stretch(_first_pass(model, excerpt), span.start, language)
            for excerpt, (span, language) in zip(excerpts, runs, strict=True)
        ]


def in_language(model: Model, language: Language) -> Model:
    """The model, reading texts by the rules of another language."""
    lexicon = _lexicon(model, language)
    grammar = model.grammar or Grammar.word_loop(lexicon, lexicon.words[:1])
    return replace(model, lexicon=lexicon, grammar=replace(grammar, language=language.code))


def detecting(model: Model) -> Model:
    """The model, writing each phrase in the language that it is in, if its Whisper can tell."""
    return _with_pass(model, True) if _can_detect(model) else model


def writing_foreign(model: Model) -> Model:
    """One from `in_language`, with Whisper to write that language."""
    if not _has_whisper(model):
        raise SettingError(
            f"This model has no words of {model.language.name}. Use the model {DEFAULT}, or give "
            "the words with --vocabulary or --lm-text."
        )
    # This fails if Whisper lacks the language.
    decoder_of(_published(model), model.device).tokens_for(model.language)
    return _with_pass(model, False)


def _first_pass(model: Model, waveform: Float[Tensor, " sample"]) -> Recognition:
    features, frames, waveform = model.scorer.analyse([waveform], keep_silence=True)[0]
    search = model.decoder.start(model.transitions, model.search, LATTICE_BEAM)
    scores = model.score(frames)
    return Recognition(features, scores, search.finish(scores), [], waveform=waveform)


def _has_whisper(model: Model) -> bool:
    return isinstance(model.second_pass, Rescoring) and model.second_pass.open_vocabulary


def _can_detect(model: Model) -> bool:
    """Fine-tuning the encoder blunts Whisper's ear for languages."""
    if not (_has_whisper(model) and (encoder := model.encoder)) or encoder.padding is None:
        return False
    return not encoder.tuned and encoder.padding.shape[-1] >= _LEAST_WIDTH


def _with_pass(model: Model, detects: bool) -> Model:
    assert model.grammar and model.second_pass
    rescoring = AnyLanguage(model.second_pass, detects)
    return replace(model, grammar=replace(model.grammar, rescoring=rescoring))


def _published(model: Model) -> Encoder:
    """The best Whisper that the model has, without what it has learnt of its own language."""
    return model.large_whisper or replace(cast(Encoder, model.encoder), tuned=(), adapters=())


def _lexicon(model: Model, language: Language) -> Lexicon:
    """The language's in the model's phones. A model with phones of another kind keeps its own."""
    if not language.suits(phones := set(model.tying.phones)):
        return model.lexicon
    entries = language.lexicon().entries.items()
    return Lexicon({word: said for word, said in entries if all(map(phones.issuperset, said))})


@lru_cache(maxsize=2)
def _speller(model: Model, language: Language) -> Speller:
    return Speller(_lexicon(model, language), language)


def _runs(model: Model, first: Recognition) -> list[tuple[slice, Language | None]]:
    """The frames in the model's language, which is None here, and those in one other, in turn.

    Whisper alone takes a strong accent for the speaker's first language. But a learner's sounds
    still make words of the model's language, so the misfit of those words is added to its odds.
    """
    misfits, is_spoken = _misfits(model, first)
    phrases = _phrases(is_spoken, model.frame_period)
    evidence = torch.tensor([float(misfits[p][is_spoken[p]].mean()) for p in phrases])
    if not (evidence > _FAMILIAR).any():
        return []
    decoder = decoder_of(_published(replace(model, large_whisper=None)), model.device)
    tokens, stride = decoder.tokens_for(model.language), model.emission.stride
    if not (codes := list(tokens.languages)):
        return []
    parts = [first.features[phrase.start * stride : phrase.stop * stride] for phrase in phrases]
    scores = language_scores(decoder, tokens, parts)
    own = codes.index(model.language.whisper_code or model.language.code)
    odds = scores - scores[:, own, None] + evidence[:, None]
    odds[:, own] = -torch.inf
    other = int(odds.clamp(min=0).sum(dim=0).argmax())
    labelled = zip(phrases, _labels(odds[:, other].tolist()), strict=True)
    runs = []
    for is_foreign, group in itertools.groupby(labelled, lambda pair: pair[1]):
        run = [phrase for phrase, _ in group]
        language = language_named(codes[other]) if is_foreign else None
        runs.append((slice(run[0].start, run[-1].stop), language))
    return runs


def _misfits(model: Model, first: Recognition) -> tuple[Tensor, Bool[Tensor, " frame"]]:
    """How much worse the first pass's phone fits each frame than the best phone does, less how
    unclear the frame is, as it also is in noise; and which frames hold speech."""
    log_posteriors = weigh_scores(model, first.scores, torch.arange(0)).log_posteriors
    path = torch.full([len(log_posteriors)], PAUSE)
    for word in first.best.words:
        for phone, span in zip(word.phones, itertools.pairwise(word.boundaries), strict=True):
            path[slice(*span)] = phone
    best, phones = log_posteriors.max(dim=1)
    off_the_path = best - log_posteriors.gather(1, path[:, None])[:, 0]
    return _OFF_THE_PATH * off_the_path + _UNCLEAR * best, (phones != PAUSE) | (path != PAUSE)


def _phrases(is_spoken: Bool[Tensor, " frame"], period: Seconds) -> list[slice]:
    """They cover all frames, if any holds speech."""
    frames, least = is_spoken.nonzero()[:, 0].tolist(), _PHRASE / period
    cuts, counted = [0], 0
    for count, (frame, following) in enumerate(itertools.pairwise(frames), start=1):
        if following - frame > _PAUSE / period and least <= min(
            count - counted, len(frames) - count
        ):
            cuts.append((frame + following) // 2)
            counted = count
    return [slice(*span) for span in itertools.pairwise([*cuts, len(is_spoken)]) if frames]


def _labels(odds: Sequence[float]) -> list[bool]:
    """Which phrases are foreign, by Viterbi. Each run of them pays `_FOREIGN` once."""
    own, foreign = (0.0, list[bool]()), (-_FOREIGN, list[bool]())
    for gain in odds:
        before = max(own, (foreign[0] - _CHANGE, foreign[1]))
        begun = max(foreign, (own[0] - _FOREIGN - _CHANGE, own[1]))
        own, foreign = (before[0], [*before[1], False]), (begun[0] + gain, [*begun[1], True])
    return max(own, foreign)[1]


def _written(model: Model, first: Recognition, language: Language) -> Steps[Recognition]:
    """The best of Whisper's likeliest sentences and the empty one."""
    encoder, features = _published(model), first.features
    if model.large_whisper or (model.encoder and model.encoder.tuned):
        features = encoder(cast(Tensor, first.waveform))
    decoder, speller = decoder_of(encoder, model.device), _speller(model, language)
    tokens, ranked = decoder.tokens_for(language), dict[tuple[str, ...], Recognition]()
    known = language.word_frequencies()
    for draft in (yield from drafts_of(decoder, tokens, features)):
        written = words_of(draft, tokens)
        words = tuple(trimmed(text).lower() for text, _ in written)
        if words in ranked or (words and len(ranked) >= _MOST_RANKED):
            continue
        variants = [speller.variants(word.replace("-", "")) for word in words]
        if best := first.aligned(model, words, variants):
            # A small Whisper writes many words that do not exist, with the real one as runner-up.
            unigram = unigram_score(" ".join(words), known, _UNKNOWN_WORD) if known else 0.0
            added = _ACOUSTIC_WEIGHT * best.score + _UNIGRAM_WEIGHT * unigram
            ranked[words] = first._replace(
                best=best._replace(score=draft.log_probability + added),
                written=[f" {text}" for text, _ in written],
                log_probabilities=[log_probability for _, log_probability in written],
                languages=[language.code] * len(words),
            )
    n_best = sorted((one.best.hypothesis for one in ranked.values()), key=lambda h: -h.score)
    return ranked[n_best[0].words]._replace(n_best=n_best) if n_best else first


def _fit(model: Model, recognition: Recognition) -> float:
    """The acoustic score of its best words."""
    words, names = recognition.best.words, model.tying.phones
    variants = [{tuple(names[phone] for phone in word.phones): 1.0} for word in words]
    aligned = recognition.aligned(model, [word.word for word in words], variants)
    return aligned.score if aligned else -torch.inf


def _joined(whole: Recognition, stretches: Sequence[_Stretch]) -> Recognition:
    if not stretches[1:]:
        return stretches[0].first
    words, written, log_probabilities = list[TimedWord](), list[str](), list[float]()
    languages: list[str | None] = []
    for part, start, language in stretches:
        said = part.best.words
        words += (w._replace(boundaries=tuple(n + start for n in w.boundaries)) for w in said)
        written += part.written or (f" {word.word}" for word in said)
        log_probabilities += part.log_probabilities or [0.0] * len(said)
        languages += [language.code if language else None] * len(said)
    score = sum(part.best.score for part, _, _ in stretches)
    best = whole.best._replace(words=words, score=score)
    return whole._replace(
        best=best,
        n_best=[best.hypothesis],
        written=written,
        log_probabilities=log_probabilities,
        languages=languages,
    )
