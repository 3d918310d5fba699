"""What each stage and step needs of a model, so that an impossible order is refused early.

A model is reduced to a set of traits, which each stage changes. Nothing is known after a stage of
a user's own, so what follows one is checked only when it runs. A rule is made of these terms:

    trait    the model must have it         +trait   the stage gives it
    !trait   the model must not have it     -trait   the stage takes it away
    &trait   the partner must have it       >trait   it holds for the inner stage alone
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.acoustic.gaussian.semi_continuous import SemiContinuous
from childasr.adaptation.step import Step, check_order
from childasr.errors import SettingError
from childasr.language.lexicon import is_vowel
from childasr.nn.transforms.removal import Crop
from childasr.recognizer import Recognizer

NEEDED = {
    "trained": "a trained model. Put flat_start and monophones before it",
    "gaussians": "a GMM-HMM, and the model has a network. Start from a system without one",
    "mixtures": "a GMM for each state. Start from a system without a codebook or a network",
    "codebook": "a codebook. Put the stage polyphones before it",
    "network": "a network. Put the stage small_network or encoder_network before it",
    "whisper": "Whisper with its padding. Start from encoder_network, with padded_recordings=4",
    "sets": "model sets. Put train_sets or transform_sets before it, after tying and projection",
    "ubm": "a background model. Put the stage ubm before it, after projection",
    "tiers": "articulatory tiers. Put the stage tier_start before it, after projection",
    "trained_tiers": "trained tiers. Put the stages tier_start and tier_flat_start before it",
    "grammar": "a grammar to decode with. It serves only in a system with a task of words or "
    "phones, and not within another stage",
    "vowels": "phones whose names show the vowels. Use period_local, which counts no syllables",
}
EXCLUDED = {
    "encoder": "a pretrained encoder, which has no front end to change. Take it out",
    "projection": "a model that has a projection already. Put it before the only one",
    "sets": "a model with model sets. Put it before the stage that makes them",
    "grouped_tiers": "tiers that depend on a speaker group. Put it before that stage",
    "varied": "speech with several front ends. Put it outside Normalised, MultiWarp and Perturbed",
    "augmented": "transformed speech. Put it outside Augmented",
}
_GMM, _MIXTURES = "trained gaussians", "trained gaussians mixtures"
RULES = {
    "FlatStart": "!encoder +trained +gaussians +mixtures -codebook -network",
    "BaumWelch": "gaussians +trained",
    "TieTriphones": f"{_GMM} +mixtures -codebook -sets",
    "LearnProjection": f"{_GMM} !projection +projection +mixtures -codebook -sets -ubm "
    "-tiers -trained_tiers -grouped_tiers",
    "LearnCurve": f"{_GMM} !varied",
    "JointCurve": f"{_MIXTURES} !projection !sets !varied",
    "SimplexCurve": f"{_MIXTURES} !varied",
    "BestFactor": "trained grammar !encoder !varied !augmented",
    "TrainBackground": "gaussians +ubm",
    "TrainSets": f"{_MIXTURES} +sets >varied",
    "TransformSets": f"{_MIXTURES} +sets",
    "Polyphones": f"{_GMM} +codebook -mixtures -sets",
    "Interpolate": "codebook &codebook",
    "InterpolateMixtures": f"{_MIXTURES} !sets &mixtures",
    **dict.fromkeys(["Map", "Mllr", "Mmi"], f"{_MIXTURES} !sets"),
    **dict.fromkeys(["Calibrate", "TrainReadingGraph"], "trained !augmented"),
    "StartTiers": "+tiers -trained_tiers -grouped_tiers",
    "EachTier": "tiers !grouped_tiers +trained_tiers",
    "BackOff": "trained_tiers !grouped_tiers",
    "GuessTiers": "tiers +trained_tiers",
    **dict.fromkeys(["ConstrainTiers", "TiersAsEvidence"], "tiers"),
    "TrainNetwork": "!varied +trained +network",
    **dict.fromkeys(["NetworkMmi", "LearnRoles"], "network !varied"),
    **dict.fromkeys(["FineTune", "TuneDecoder", "LearnGate", "AddLargeWhisper"], "whisper"),
    "AddPartner": "network &gaussians",
    "Adapt": "trained",
    **dict.fromkeys(["MultiWarp", "Perturbed"], "!encoder >varied"),
    "Normalised": ">varied",
    "Augmented": "!augmented >augmented",
    **dict.fromkeys(["Chain", "Sampled", "UseEnglishLexicon", "AskSecondOpinion"], ""),
    **dict.fromkeys(["Vtln", "SpeakerCurve"], _GMM),
    **dict.fromkeys(["VtlnByDecoding", "BestDuration"], "trained grammar !encoder"),
    **dict.fromkeys(["BestSet", "PhoneSets"], "sets grammar"),
    **dict.fromkeys(["PeriodLocal", "SpeakerDuration"], "trained !encoder"),
    "PeriodByRate": "trained vowels !encoder",
    "PeriodByLikelihood": "trained ubm !encoder",
    "Fmllr": _MIXTURES,
}
"""By the name of a class of ours."""


@dataclass(frozen=True)
class Outline:
    """What is known of a recognizer before it is trained."""

    traits: frozenset[str] | None
    """None after a stage of a user's own."""
    steps: tuple[Step, ...] = ()

    @classmethod
    def of(cls, recognizer: Recognizer) -> "Outline":
        model, emission = recognizer.model, recognizer.model.emission
        gaussian = isinstance(emission, GaussianMixtures | SemiContinuous)
        present = {
            "trained": model.is_trained,
            "gaussians" if gaussian else "network": True,
            "mixtures" if isinstance(emission, GaussianMixtures) else "codebook": gaussian,
            "encoder": model.encoder,
            "whisper": model.encoder and model.encoder.padding is not None,
            "projection": model.frontend.projection,
            "sets": model.sets,
            "ubm": model.generic,
            "tiers": model.tiers,
            "trained_tiers": model.tiers,
            "grammar": model.grammar,
            "vowels": any(map(is_vowel, model.tying.phones[1:])),
        }
        return cls(frozenset(filter(present.get, present)), recognizer.steps)

    def changed(self, gives: Iterable[str] = (), removes: Iterable[str] = ()) -> "Outline":
        if self.traits is None:
            return self
        return replace(self, traits=self.traits.difference(removes).union(gives))

    def require(self, subject: str, rule: str | None) -> None:
        if self.traits is not None:
            for trait in (t for t in terms(rule, "") if t not in self.traits):
                raise SettingError(f"{subject} needs {NEEDED[trait]}.")
            for trait in (t for t in terms(rule, "!") if t in self.traits):
                raise SettingError(f"{subject} cannot work on {EXCLUDED[trait]}.")

    def after(self, subject: str, stage: Any, partner: "Outline | None") -> "Outline":
        """What the stage will make of this recognizer; a `SettingError` if it cannot run."""
        rule, kind, traits = rule_of(stage), type(stage).__name__, self.traits
        if rule is None or traits is None:
            return Outline(None)
        self.require(subject, rule)
        for trait in terms(rule, "&"):
            if partner is None:
                raise SettingError(f"{subject} needs a second model. Give the system a partner.")
            partner.require(f"{subject}, in its partner,", trait)
        start = result = self
        match kind:
            case "Adapt":
                method = stage.method("gaussians" in traits, "whisper" in traits)
                return self.after(subject, method, partner)
            case "TrainNetwork":
                result = Outline(traits & {"vowels", "varied", "augmented"})
            case "Normalised":
                check_order(steps := self.steps if stage.steps is None else stage.steps)
                for step in steps:
                    self.require(f"{subject}, with the step {type(step).__name__},", rule_of(step))
            case "EachTier" | "BackOff":  # A tier is trained as a model of its own.
                start = Outline(traits & {"varied", "augmented"} | {"gaussians", "mixtures"})
                start = start.changed(["trained"] if "trained_tiers" in traits else [])
        inner = start.changed(terms(rule, ">"))
        for part in _inner_stages(stage):
            inner = inner.after(subject, part, partner)
        if kind not in ("TrainNetwork", "EachTier", "BackOff", "TrainSets"):
            result = inner.changed(removes={*terms(rule, ">")} - traits)
        return result.changed(terms(rule, "+"), terms(rule, "-"))


def rule_of(method: Any) -> str | None:
    """The class's rule, as the method's settings vary it. None for a class of a user's own."""
    kind = type(method).__name__
    if (rule := RULES.get(kind)) is None or not type(method).__module__.startswith("childasr."):
        return None
    if kind in ("TrainNetwork", "NetworkMmi", "FineTune") and method.schedule.teacher_weight:
        rule += " &trained"
    match kind:
        case "LearnProjection" if not method.features:
            return ""
        case "Vtln" if method.small_model:
            return _MIXTURES
        case "BackOff" if method.group:
            return f"{rule} +grouped_tiers"
        case "TrainNetwork" if method.encoder:
            is_padded = method.padded_recordings or method.encoder.padding is not None
            return f"{rule} +encoder +whisper" if is_padded else f"{rule} +encoder"
        case "TrainNetwork" if method.cross_entropy:
            return f"{rule} trained"
        case "Augmented" if any(isinstance(transform, Crop) for transform in method.transforms):
            return f"{rule} trained"
    return rule


def terms(rule: str | None, sign: str) -> list[str]:
    """The rule's traits that have this sign."""
    return re.findall(rf"(?<!\S){re.escape(sign)}(\w+)", rule or "")


def with_inner_stages(stages: Iterable[Any]) -> Iterator[Any]:
    """The stages, and all that run within them."""
    for stage in stages:
        yield stage
        yield from with_inner_stages(_inner_stages(stage))


def _inner_stages(stage: Any) -> list[Any]:
    held = (getattr(stage, name, None) for name in ("stage", "stages", "network", "whisper"))
    parts = (part for one in held for part in (one if isinstance(one, tuple) else [one]))
    # The network of these is a design, and no stage.
    has_design = type(stage).__name__ in ("TrainNetwork", "LearnRoles")
    return [] if has_design else [*filter(callable, parts)]
