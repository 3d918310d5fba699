"""The model, whose parts every step and stage varies."""

import copy
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from threading import Lock
from typing import Self

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from childasr.acoustic.calibration import Calibration
from childasr.acoustic.contract import Emission
from childasr.acoustic.emission import as_gaussian
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.acoustic.neural.voices import RoleDetector
from childasr.acoustic.states.tying import Tying, log_priors
from childasr.articulatory.tiers import Tiers
from childasr.audio import Seconds
from childasr.errors import InputError, SettingError
from childasr.frontend import Frontend, Spectra
from childasr.frontend.pauses import Piece, cut_at_pauses
from childasr.frontend.warps import Warp
from childasr.hmm import BestPath, Graph, forward, viterbi
from childasr.hmm.transitions import Transitions
from childasr.language.general import Language
from childasr.language.lexicon import SILENCE, Lexicon, Pronunciation
from childasr.language.registry import DEFAULT_LANGUAGE, language_of
from childasr.model.batched import map_groups
from childasr.model.encoder import Encoder
from childasr.model.features import Features
from childasr.model.scorer import Analysis, Frames, Partner, Scorer, Waveform
from childasr.search.decoder import Decoder, Hypothesis
from childasr.search.grammar import Grammar
from childasr.search.lattice import join_n_best
from childasr.search.phone_graph import PhoneGraph
from childasr.search.second_pass import LATTICE_BEAM, Recognition, SecondPass
from childasr.search.settings import SearchSettings
from childasr.search.transcript import compile_transcript

# Recordings that are in memory at once.
DECODED_TOGETHER = 64
# A second pass gets so much speech at once. Whisper's holds 4 MB for each second.
_SECOND_PASS_SAMPLES = 48 * 16_000

_compiled = lru_cache(maxsize=8)(Decoder)
_compiling = Lock()


@dataclass(frozen=True, eq=False)
class ModelSet:
    """Emissions for speech whose frequencies are `factor` times those of the training speech."""

    factor: float
    emission: GaussianMixtures


@dataclass(frozen=True, eq=False)
class Model:
    """An HMM recogniser. Models are cheap to vary with `dataclasses.replace`: parts are shared."""

    frontend: Frontend
    lexicon: Lexicon
    tying: Tying
    emission: Emission
    transitions: Transitions
    grammar: Grammar | None = None
    """Only decoding needs one."""
    search: SearchSettings = field(default_factory=SearchSettings)
    sets: tuple[ModelSet, ...] = ()
    """Emissions for other lengths of vocal tract, for a step to choose from."""
    generic: GaussianMixtures | None = None
    """One mixture of all speech, against which scores at different frame periods compare."""
    tiers: Tiers | None = None
    """Recognisers of articulatory features, which share the front end."""
    calibration: Calibration | None = None
    """Turns what `assess` measures into the scores that experts would give."""
    encoder: Encoder | None = None
    """Gives a network its features. The front end then only keeps time, and tells silence."""
    partner: Partner | None = None
    second_opinion: str | None = field(default=None, kw_only=True)
    """A shipped model that `align` asks which words were said, where this one is unsure."""
    large_whisper: Encoder | None = field(default=None, kw_only=True)
    """It joins Whisper's second pass, and has no part in the HMM."""
    reading_weights: tuple[tuple[str, float], ...] = field(default=(), kw_only=True)
    """Of the reading graph, by name. Those that it lacks have their defaults."""
    roles: RoleDetector | None = field(default=None, kw_only=True)
    """Tells a child's voice from an adult's."""

    def __post_init__(self) -> None:
        states = self.tying.states, self.emission.states, len(self.transitions.table.estimate)
        frontend = self.frontend
        if self.encoder and (frontend.warps or frontend.pace or frontend.duration_factor != 1):
            raise SettingError(
                "A pretrained encoder takes the recording as it is. "
                "Take the steps that change the warp or the rate out of its system."
            )
        if len(set(states)) > 1 or not (self.encoder or frontend.size == self.emission.size):
            raise SettingError(
                f"The model's parts do not fit: they have {states} states, and "
                f"{self.frontend.size} features for emissions of {self.emission.size}."
            )

    @classmethod
    def untrained(
        cls, lexicon: Lexicon, frontend: Frontend | None = None, states_per_phone: int = 3
    ) -> Self:
        """Monophones that are all alike, from which training starts."""
        frontend = frontend or Frontend()
        tying = Tying.monophones(SILENCE, lexicon.phones, states_per_phone)
        emission = GaussianMixtures(frontend.size, tying.states)
        return cls(frontend, lexicon, tying, emission, Transitions.uniform(tying.states))

    @property
    def device(self) -> torch.device:
        return self.transitions.device

    @property
    def language(self) -> Language:
        return language_of(self.grammar.language) if self.grammar else DEFAULT_LANGUAGE

    def is_foreign(self, language: Language) -> bool:
        """Whether it has not heard this language, and can only lend it its nearest phones."""
        return language is not self.language and language.suits(self.tying.phones)

    @property
    def is_trained(self) -> bool:
        return bool(self.emission.occupancy.any())

    @property
    def frame_period(self) -> Seconds:
        return self.frontend.frame_period * self.emission.stride

    @cached_property
    def scorer(self) -> Scorer:
        """The parts that lead from waveforms to log-emissions, as one module that shares them."""
        evidence = None
        if self.tiers and self.tiers.evidence_weight:
            evidence = partial(self.tiers.evidence, tying=self.tying)
        features = Features.of(self.frontend, self.encoder)
        return Scorer(features, self.emission, self.partner, evidence)

    @property
    def second_pass(self) -> SecondPass | None:
        return self.grammar.rescoring if self.grammar else None

    def pieces(self, waveform: Waveform) -> list[Piece]:
        """A recording, cut at its pauses into what `recognise` takes."""
        is_open = bool(self.grammar and self.grammar.is_open)
        return cut_at_pauses(waveform, self.frontend.sample_rate, long=is_open)

    @property
    def samples_per_search(self) -> int:
        """So much speech is worth giving to `recognise` at once."""
        return _SECOND_PASS_SAMPLES if self.second_pass else 1

    def boundary_times(self, frames: int) -> Float[np.ndarray, " frame+1"]:
        """When each of so many scored frames starts, and the last ends."""
        return self.frontend.boundary_times(frames * self.emission.stride)[:: self.emission.stride]

    def modules(self) -> nn.ModuleList:
        """The parts that have parameters."""
        emissions = self.emission, *(model_set.emission for model_set in self.sets), self.generic
        wholes = self.frontend, self.tiers, self.partner
        others = (module for whole in wholes if whole is not None for module in whole.modules())
        return nn.ModuleList(
            [*filter(None, emissions), self.transitions, *others, *filter(None, [self.roles])]
        )

    def to(self, device: torch.device | str) -> Self:
        """A copy with parameters of its own, on the device."""
        learnt = "frontend", "emission", "transitions", "sets", "generic", "tiers", "partner"
        parts = {name: getattr(self, name) for name in (*learnt, "roles")}
        model = replace(self, **copy.deepcopy(parts))
        model.modules().to(device)
        return model

    def require_tiers(self) -> Tiers:
        if self.tiers is None:
            raise SettingError(
                "The model has no articulatory tiers. Use english, or train one with "
                "`childasr run experiment=articulatory`."
            )
        return self.tiers

    def warped(self, warp: Warp) -> Self:
        """This model, with one more warp of the frequency axis."""
        return replace(self, frontend=self.frontend.warped(warp))

    def transcript(
        self, words: Sequence[str], pronunciations: Sequence[Pronunciation | None] | None = None
    ) -> PhoneGraph:
        """The graph of a transcript. `pronunciations` overrides the lexicon, word by word."""
        return compile_transcript(self.variants(words, pronunciations), self.tying)

    def variants(
        self, words: Sequence[str], pronunciations: Sequence[Pronunciation | None] | None = None
    ) -> list[Mapping[Pronunciation, float]]:
        """The ways to say each word."""
        variants = [
            {phones: 1.0} if phones else self.lexicon.entries.get(word)
            for word, phones in zip(words, pronunciations or [None] * len(words), strict=True)
        ]
        if unknown := [word for word, known in zip(words, variants, strict=True) if not known]:
            raise InputError(f"The lexicon lacks {', '.join(unknown)}. Add their pronunciations.")
        if odd := {p for given in pronunciations or () for p in given or ()} - {*self.tying.phones}:
            raise InputError(f"The model has no phone {', '.join(sorted(odd))}. Use the lexicon's.")
        return [known for known in variants if known]

    def graph(self, transcripts: Iterable[Sequence[str]]) -> Graph:
        """The graphs of several transcripts, as a batch."""
        return Graph.batch([self.transcript(words).graph for words in transcripts])

    def log_likelihood(
        self,
        features: Float[Tensor, "batch frame feature"],
        lengths: Int[Tensor, " batch"],
        graph: Graph,
    ) -> Float[Tensor, " batch"]:
        """The forward score, differentiable in the features and in the emission's parameters.

        `features` and `lengths` are the front end's, also for a network that scores fewer frames.
        """
        return forward(*self._scored(features, lengths, graph))

    def background(
        self, features: Float[Tensor, "batch frame feature"]
    ) -> Float[Tensor, "batch frame"]:
        """Each frame's log-likelihood whatever was said: all states, mixed as in training."""
        scores = as_gaussian(self.emission).score_states(features.flatten(0, 1)[None])[0]
        priors = log_priors(self.emission.occupancy)
        return (scores + priors).logsumexp(dim=1).view(features.shape[:2])

    def best_path(
        self,
        features: Float[Tensor, "batch frame feature"],
        lengths: Int[Tensor, " batch"],
        graph: Graph,
    ) -> BestPath:
        """The Viterbi path of each utterance through its graph."""
        return viterbi(*self._scored(features, lengths, graph))

    def spectra(self, waveform: Waveform) -> Spectra:
        """The spectra of one recording, on the model's device."""
        return self.frontend.spectra([waveform.to(self.device)])

    def features(self, waveform: Waveform, keep_silence: bool = False) -> Frames:
        """A recording's features in context; none if it is only silence, unless that is kept."""
        return self.scorer.analyse([waveform], keep_silence)[0].frames

    @torch.no_grad()
    def score(self, frames: Frames) -> Float[Tensor, "frame state"]:
        """Every state's log-emission, for any stretch of what `features` gave."""
        return self.scorer.score(frames)

    @torch.no_grad()
    def acoustic_scores(self, frames: Frames) -> Float[Tensor, "frame state"]:
        """`score` without the evidence of the articulatory tiers."""
        return self.scorer.score(frames, with_evidence=False)

    @torch.no_grad()
    def voices(
        self, features: Float[Tensor, "frame*stride feature"]
    ) -> Float[Tensor, "frame value"]:
        """For `child_log_odds`, from an `Analysis`. There are no values without a detector, or
        after a warp, which hides a voice's age."""
        frames = len(features) // self.emission.stride
        if not self.roles or self.frontend.is_adapted:
            return torch.zeros(frames, 0)
        if not frames:
            return torch.zeros(0, self.roles.output.out_features)
        return self.roles(features[None], torch.tensor([len(features)], device=self.device))[
            0
        ].cpu()

    def log_emissions(self, waveform: Waveform) -> Float[Tensor, "frame state"]:
        """Every state's score at every frame of one recording."""
        return self.score(self.features(waveform))

    def decode(self, waveforms: Iterable[Waveform]) -> list[Hypothesis]:
        """The best words for each recording."""

        def pieces_of(waveform: Waveform) -> list[Waveform]:
            return [p.waveform for p in self.pieces(waveform)] if self.second_pass else [waveform]

        def best(group: dict[int, Analysis]) -> list[Hypothesis]:
            return [r.best.hypothesis for r in self.recognise([*group.values()], lattice=False)]

        waiting, hypotheses = map(pieces_of, waveforms), list[Hypothesis]()
        while recordings := list(itertools.islice(waiting, DECODED_TOGETHER)):
            pieces = list(itertools.chain(*recordings))
            scorers = [self.scorer] * len(pieces)
            decoded = iter(map_groups(best, scorers, pieces, self.samples_per_search))
            hypotheses += (join_n_best([[next(decoded)] for _ in r], 1)[0] for r in recordings)
        return hypotheses

    @torch.no_grad()
    def recognise(
        self,
        analyses: Sequence[Analysis],
        alternatives: int = 0,
        written: bool = False,
        lattice: bool = True,
    ) -> list[Recognition]:
        """The HMM's search, and then any second pass, which takes up to 30 seconds a recording.

        Without `lattice`, one is made only if alternatives or a second pass need it.
        """
        beam = LATTICE_BEAM if lattice or alternatives or self.second_pass else None
        results = {}
        for number, (features, frames, waveform) in enumerate(analyses):
            scores = self.score(frames)
            best = self.decoder.start(self.transitions, self.search, beam).finish(scores)
            n_best = best.n_best(alternatives) if alternatives else []
            results[number] = Recognition(features, scores, best, n_best, waveform=waveform)
        is_open = self.grammar and self.grammar.is_open
        spoken = {n: r for n, r in results.items() if r.best.words or (is_open and len(r.scores))}
        if self.second_pass and spoken:
            revised = self.second_pass(self, list(spoken.values()), alternatives, written)
            results |= zip(spoken, revised, strict=True)
        return list(results.values())

    def decode_scores(self, scores: Sequence[Float[Tensor, "frame state"]]) -> list[Hypothesis]:
        """The first pass's words for `log_emissions`, which any grammar and settings may share."""
        return self.decoder(scores, self.transitions, self.search)

    @property
    def decoder(self) -> Decoder:
        """The grammar compiled for these states, which is done once."""
        if self.grammar is None:
            raise SettingError("The model has no grammar. Give it one: replace(model, grammar=...)")
        with _compiling:
            return _compiled(self.grammar, self.tying)

    def _scored(
        self, features: Tensor, lengths: Tensor, graph: Graph
    ) -> tuple[Tensor, Graph, Tensor]:
        """The arguments of `forward`. Only the states that each graph uses are scored."""
        graph, states = self.transitions(graph.to(features.device)).compact()
        lengths = torch.as_tensor(lengths, device=features.device)
        frames, lengths = self.emission.in_context(features, lengths)
        frames = frames if frames.shape[1] else nn.functional.pad(frames, (0, 0, 0, 1))
        return self.emission.score_states(frames, states), graph, lengths
