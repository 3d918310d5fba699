"""What each stage, step and task needs of a model, so that an impossible order is refused early.

A model is reduced to a set of traits, which each stage changes. Nothing is known after a stage of
a user's own, so what follows one is checked only when it runs.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Flag, auto
from typing import Any, NamedTuple

from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.acoustic.gaussian.semi_continuous import SemiContinuous
from childasr.adaptation.duration import BestDuration, SpeakerDuration
from childasr.adaptation.fmllr import Fmllr
from childasr.adaptation.frame_period import PeriodByLikelihood, PeriodByRate, PeriodLocal
from childasr.adaptation.model_sets import BestSet, PhoneSets
from childasr.adaptation.speaker_curve import SpeakerCurve
from childasr.adaptation.step import Step, check_order
from childasr.adaptation.vtln import Vtln, VtlnByDecoding
from childasr.errors import SettingError
from childasr.language.lexicon import is_vowel
from childasr.nn.transforms.removal import Crop
from childasr.recognizer import Recognizer
from childasr.training.adapt import Adapt
from childasr.training.articulatory.tier_context import BackOff
from childasr.training.articulatory.tier_uses import ConstrainTiers, GuessTiers, TiersAsEvidence
from childasr.training.articulatory.tiers import EachTier, StartTiers
from childasr.training.assessment.calibration import Calibrate
from childasr.training.assessment.second_opinion import AskSecondOpinion
from childasr.training.augmented import Augmented
from childasr.training.english_lexicon import UseEnglishLexicon
from childasr.training.gaussian.background import TrainBackground
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.gaussian.flat_start import FlatStart
from childasr.training.gaussian.map import Map
from childasr.training.gaussian.mllr import Mllr
from childasr.training.gaussian.mmi import Mmi
from childasr.training.gaussian.projection import LearnProjection
from childasr.training.gaussian.triphones import TieTriphones
from childasr.training.interpolation.mixtures import InterpolateMixtures
from childasr.training.interpolation.partners import Interpolate
from childasr.training.interpolation.polyphones import Polyphones
from childasr.training.neural.decoder import TuneDecoder
from childasr.training.neural.likelihood import TrainNetwork
from childasr.training.neural.mmi import NetworkMmi
from childasr.training.neural.partner import AddPartner
from childasr.training.sampled import Sampled
from childasr.training.stage import Chain, Stage
from childasr.training.vocal_tract.best_factor import BestFactor
from childasr.training.vocal_tract.joint_curve import JointCurve
from childasr.training.vocal_tract.mel_curve import LearnCurve
from childasr.training.vocal_tract.model_sets import TrainSets, TransformSets
from childasr.training.vocal_tract.simplex_curve import SimplexCurve
from childasr.training.vocal_tract.transformed_speech import MultiWarp, Normalised, Perturbed


class Has(Flag):
    """The traits of a model, and of the place where a stage runs."""

    NOTHING = 0
    TRAINING = auto()
    GAUSSIANS = auto()
    MIXTURES = auto()
    CODEBOOK = auto()
    NETWORK = auto()
    ENCODER = auto()
    WHISPER = auto()
    PROJECTION = auto()
    SETS = auto()
    BACKGROUND_MODEL = auto()
    TIERS = auto()
    TRAINED_TIERS = auto()
    GROUPED_TIERS = auto()
    GRAMMAR = auto()
    VOWELS = auto()
    VARIED_FRONTENDS = auto()
    TRANSFORMS = auto()


_NEEDED = {
    Has.TRAINING: "a trained model. Put flat_start and monophones before it",
    Has.GAUSSIANS: "a GMM-HMM, and the model has a network. Start from a system without one",
    Has.MIXTURES: "a GMM for each state. Start from a system without a codebook or a network",
    Has.CODEBOOK: "a codebook. Put the stage polyphones before it",
    Has.NETWORK: "a network. Put the stage small_network or encoder_network before it",
    Has.WHISPER: "Whisper with its padding. Start from encoder_network, with padded_recordings=4",
    Has.SETS: "model sets. Put train_sets or transform_sets before it, after tying and projection",
    Has.BACKGROUND_MODEL: "a background model. Put the stage ubm before it, after projection",
    Has.TIERS: "articulatory tiers. Put the stage tier_start before it, after projection",
    Has.TRAINED_TIERS: "trained tiers. Put the stages tier_start and tier_flat_start before it",
    Has.GRAMMAR: "a grammar to decode with. It serves only in a system with a task of words or "
    "phones, and not within another stage",
    Has.VOWELS: "phones whose names show the vowels. Use period_local, which counts no syllables",
}
_EXCLUDED = {
    Has.ENCODER: "a pretrained encoder, which has no front end to change. Take it out",
    Has.PROJECTION: "a model that has a projection already. Put it before the only one",
    Has.SETS: "a model with model sets. Put it before the stage that makes them",
    Has.GROUPED_TIERS: "tiers that depend on a speaker group. Put it before that stage",
    Has.VARIED_FRONTENDS: "speech with several front ends. "
    "Put it outside Normalised, MultiWarp and Perturbed",
    Has.TRANSFORMS: "transformed speech. Put it outside Augmented",
}


class _Rule(NamedTuple):
    needs: Has = Has.NOTHING
    excludes: Has = Has.NOTHING
    gives: Has = Has.NOTHING
    removes: Has = Has.NOTHING
    within: Has = Has.NOTHING
    """What holds for its inner stage alone."""
    partner: Has | None = None
    """What the system's partner must have, if the stage uses one."""


_GMM = Has.TRAINING | Has.GAUSSIANS
_MIXTURES = _GMM | Has.MIXTURES
_ALL_TIERS = Has.TIERS | Has.TRAINED_TIERS | Has.GROUPED_TIERS
_SURROUNDINGS = Has.VARIED_FRONTENDS | Has.TRANSFORMS
_ADAPTS_MIXTURES = _Rule(_MIXTURES, Has.SETS)
_CHANGES_FRONTEND = _Rule(Has.TRAINING, Has.ENCODER)

RULES: Mapping[type, _Rule] = {
    FlatStart: _Rule(excludes=Has.ENCODER, gives=_MIXTURES, removes=Has.CODEBOOK | Has.NETWORK),
    BaumWelch: _Rule(Has.GAUSSIANS, gives=Has.TRAINING),
    TieTriphones: _Rule(_GMM, gives=Has.MIXTURES, removes=Has.CODEBOOK | Has.SETS),
    LearnProjection: _Rule(
        _GMM,
        Has.PROJECTION,
        gives=Has.MIXTURES | Has.PROJECTION,
        removes=Has.CODEBOOK | Has.SETS | Has.BACKGROUND_MODEL | _ALL_TIERS,
    ),
    LearnCurve: _Rule(_GMM, Has.VARIED_FRONTENDS),
    JointCurve: _Rule(_MIXTURES, Has.VARIED_FRONTENDS | Has.PROJECTION | Has.SETS),
    SimplexCurve: _Rule(_MIXTURES, Has.VARIED_FRONTENDS),
    BestFactor: _Rule(Has.TRAINING | Has.GRAMMAR, Has.ENCODER | _SURROUNDINGS),
    TrainBackground: _Rule(Has.GAUSSIANS, gives=Has.BACKGROUND_MODEL),
    TrainSets: _Rule(_MIXTURES, gives=Has.SETS, within=Has.VARIED_FRONTENDS),
    TransformSets: _Rule(_MIXTURES, gives=Has.SETS),
    Polyphones: _Rule(_GMM, gives=Has.CODEBOOK, removes=Has.MIXTURES | Has.SETS),
    Interpolate: _Rule(Has.CODEBOOK, partner=Has.CODEBOOK),
    InterpolateMixtures: _Rule(_MIXTURES, Has.SETS, partner=Has.MIXTURES),
    Map: _ADAPTS_MIXTURES,
    Mllr: _ADAPTS_MIXTURES,
    Mmi: _ADAPTS_MIXTURES,
    Calibrate: _Rule(Has.TRAINING, Has.TRANSFORMS),
    UseEnglishLexicon: _Rule(),
    AskSecondOpinion: _Rule(),
    StartTiers: _Rule(gives=Has.TIERS, removes=_ALL_TIERS),
    EachTier: _Rule(Has.TIERS, Has.GROUPED_TIERS, gives=Has.TRAINED_TIERS),
    BackOff: _Rule(Has.TRAINED_TIERS, Has.GROUPED_TIERS),
    GuessTiers: _Rule(Has.TIERS, gives=Has.TRAINED_TIERS),
    ConstrainTiers: _Rule(Has.TIERS),
    TiersAsEvidence: _Rule(Has.TIERS),
    TrainNetwork: _Rule(
        excludes=Has.VARIED_FRONTENDS,
        gives=Has.TRAINING | Has.NETWORK,
        removes=~(Has.VOWELS | _SURROUNDINGS),
    ),
    NetworkMmi: _Rule(Has.NETWORK, Has.VARIED_FRONTENDS),
    TuneDecoder: _Rule(Has.WHISPER),
    AddPartner: _Rule(Has.NETWORK, partner=Has.GAUSSIANS),
    Adapt: _Rule(Has.TRAINING),
    Chain: _Rule(),
    Sampled: _Rule(),
    MultiWarp: _Rule(excludes=Has.ENCODER, within=Has.VARIED_FRONTENDS),
    Perturbed: _Rule(excludes=Has.ENCODER, within=Has.VARIED_FRONTENDS),
    Normalised: _Rule(within=Has.VARIED_FRONTENDS),
    Augmented: _Rule(excludes=Has.TRANSFORMS, within=Has.TRANSFORMS),
    Vtln: _Rule(_GMM),
    VtlnByDecoding: _Rule(Has.TRAINING | Has.GRAMMAR, Has.ENCODER),
    SpeakerCurve: _Rule(_GMM),
    BestSet: _Rule(Has.SETS | Has.GRAMMAR),
    PhoneSets: _Rule(Has.SETS | Has.GRAMMAR),
    PeriodByRate: _Rule(Has.TRAINING | Has.VOWELS, Has.ENCODER),
    PeriodByLikelihood: _Rule(Has.TRAINING | Has.BACKGROUND_MODEL, Has.ENCODER),
    PeriodLocal: _CHANGES_FRONTEND,
    SpeakerDuration: _CHANGES_FRONTEND,
    BestDuration: _Rule(Has.TRAINING | Has.GRAMMAR, Has.ENCODER),
    Fmllr: _Rule(_MIXTURES),
}


@dataclass(frozen=True)
class Outline:
    """What is known of a recognizer before it is trained."""

    traits: Has | None
    """None after a stage of a user's own."""
    steps: tuple[Step, ...] = ()

    @classmethod
    def of(cls, recognizer: Recognizer) -> "Outline":
        model, emission, tiers = recognizer.model, recognizer.model.emission, recognizer.model.tiers
        gaussian = isinstance(emission, GaussianMixtures | SemiContinuous)
        present = {
            Has.TRAINING: model.is_trained,
            Has.GAUSSIANS: gaussian,
            Has.MIXTURES: isinstance(emission, GaussianMixtures),
            Has.CODEBOOK: isinstance(emission, SemiContinuous),
            Has.NETWORK: not gaussian,
            Has.ENCODER: model.encoder,
            Has.WHISPER: model.encoder and model.encoder.padding is not None,
            Has.PROJECTION: model.frontend.projection,
            Has.SETS: model.sets,
            Has.BACKGROUND_MODEL: model.generic,
            Has.TIERS | Has.TRAINED_TIERS: tiers,
            Has.GRAMMAR: model.grammar,
            Has.VOWELS: any(map(is_vowel, model.tying.phones[1:])),
        }
        return cls(Has(sum(t.value for t, part in present.items() if part)), recognizer.steps)

    def changed(self, gives: Has = Has.NOTHING, removes: Has = Has.NOTHING) -> "Outline":
        return self if self.traits is None else replace(self, traits=self.traits & ~removes | gives)

    def require(self, subject: str, needs: Has, excludes: Has = Has.NOTHING) -> None:
        if self.traits is not None:
            for trait in needs & ~self.traits:
                raise SettingError(f"{subject} needs {_NEEDED[trait]}.")
            for trait in excludes & self.traits:
                raise SettingError(f"{subject} cannot work on {_EXCLUDED[trait]}.")

    def check_step(self, subject: str, step: Step) -> None:
        rule = _rule_of(step) or _Rule()
        self.require(subject, rule.needs, rule.excludes)

    def after(self, subject: str, stage: Stage, partner: "Outline | None") -> "Outline":
        """What the stage will make of this recognizer; a `SettingError` if it cannot run."""
        rule = _rule_of(stage)
        if rule is None or self.traits is None:
            return Outline(None)
        self.require(subject, rule.needs, rule.excludes)
        if isinstance(stage, Adapt):
            method = stage.method(Has.GAUSSIANS in self.traits, Has.WHISPER in self.traits)
            return self.after(subject, method, partner)
        if rule.partner is not None:
            if partner is None:
                raise SettingError(f"{subject} needs a second model. Give the system a partner.")
            partner.require(f"{subject}, in its partner,", rule.partner)

        if isinstance(stage, Normalised):
            check_order(steps := self.steps if stage.steps is None else stage.steps)
            for step in steps:
                self.check_step(f"{subject}, with the step {type(step).__name__},", step)
        # A tier is trained as a model of its own.
        on_tiers = isinstance(stage, EachTier | BackOff)
        inner = self
        if on_tiers:
            trained = Has.TRAINING if Has.TRAINED_TIERS in self.traits else Has.NOTHING
            inner = Outline(Has.GAUSSIANS | Has.MIXTURES | trained | self.traits & _SURROUNDINGS)
        inner = inner.changed(gives=rule.within)
        for part in _inner_stages(stage):
            inner = inner.after(subject, part, partner)
        inner = inner.changed(removes=rule.within & ~self.traits)
        result = self if on_tiers or isinstance(stage, TrainSets) else inner
        result = result.changed(rule.gives, rule.removes)
        return replace(result, steps=()) if isinstance(stage, TrainNetwork) else result


def with_inner_stages(stage: Stage) -> Iterator[Stage]:
    """The stage, and all that run within it."""
    yield stage
    for inner in _inner_stages(stage):
        yield from with_inner_stages(inner)


def may_use_partner(stage: Stage) -> bool:
    rules = map(_rule_of, with_inner_stages(stage))
    return any(rule is None or rule.partner is not None for rule in rules)


def _inner_stages(stage: Any) -> tuple[Stage, ...]:
    if isinstance(stage, Chain):
        return stage.stages
    if isinstance(stage, Adapt):
        return stage.stage, stage.network, stage.whisper
    return (stage.stage,) if callable(getattr(stage, "stage", None)) else ()


def _rule_of(method: Stage | Step) -> _Rule | None:
    """The class's rule, as the method's settings vary it."""
    rule = RULES.get(type(method))
    if rule is None:
        return None
    if isinstance(method, TrainNetwork | NetworkMmi) and method.schedule.teacher_weight:
        rule = rule._replace(partner=Has.TRAINING)
    match method:
        case LearnProjection(features=0):
            return _Rule()
        case Vtln(small_model=True):
            return _Rule(_MIXTURES)
        case BackOff(group=str()):
            return rule._replace(gives=Has.GROUPED_TIERS)
        case TrainNetwork(encoder=encoder) if encoder:
            is_padded = method.padded_recordings or encoder.padding is not None
            whisper = Has.WHISPER if is_padded else Has.NOTHING
            return rule._replace(gives=rule.gives | Has.ENCODER | whisper)
        case TrainNetwork(cross_entropy=True):
            return rule._replace(needs=Has.TRAINING)
        case Augmented(transforms=transforms) if any(isinstance(t, Crop) for t in transforms):
            return rule._replace(needs=Has.TRAINING)
    return rule
