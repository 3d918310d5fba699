"""What a report begins with: the best system of each task, and what each system is."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from childasr.acoustic.contract import Framewise
from childasr.experiment.config import Experiment
from childasr.experiment.requirements import with_inner_stages
from childasr.experiment.results import Row
from childasr.experiment.scoring import GROUPS, Outcome, grouped, score
from childasr.model import Model

_METHODS = {
    "Adapt": "adaptation, blended with the original",
    "AddPartner": "scores interpolated with a GMM-HMM's",
    "Augmented": "data augmentation",
    "BackOff": "articulatory tiers in context",
    "BaumWelch": "Baum-Welch training",
    "BestDuration": "each speaker's tempo, chosen by errors",
    "BestFactor": "one warp or tempo for all, chosen by errors",
    "BestSet": "a choice among the model sets",
    "Calibrate": "calibration of pronunciation scores",
    "ConstrainTiers": "only feature bundles that phones have",
    "FineTune": "fine-tuning of Whisper's encoder and decoder with the HMM",
    "Fmllr": "feature-space MLLR",
    "GuessTiers": "one guess for each tier",
    "Interpolate": "interpolation with partner states",
    "InterpolateMixtures": "interpolation with partner states",
    "JointCurve": "a warp curve learnt with the Gaussians",
    "LearnCurve": "a warp curve learnt by gradient",
    "LearnProjection": "a discriminant projection",
    "Map": "maximum a posteriori (MAP) adaptation",
    "Mllr": "maximum likelihood linear regression (MLLR)",
    "Mmi": "maximum mutual information (MMI)",
    "MultiWarp": "speech at several warps",
    "NetworkMmi": "lattice-free maximum mutual information (MMI)",
    "Normalised": "speaker-adaptive training",
    "PeriodByLikelihood": "a frame period chosen by likelihood",
    "PeriodByRate": "a frame period chosen by speaking rate",
    "PeriodLocal": "a frame period for each phone",
    "Perturbed": "speed perturbation",
    "PhoneSets": "a choice among the model sets for each phone",
    "Polyphones": "semi-continuous polyphones",
    "SimplexCurve": "a warp curve found by simplex search",
    "SpeakerCurve": "a warp curve for each speaker",
    "SpeakerDuration": "each speaker's tempo, changed by PSOLA",
    "StartTiers": "articulatory tiers",
    "TieTriphones": "tied triphones",
    "TiersAsEvidence": "articulatory tiers as further evidence",
    "TrainNetwork": "a new network",
    "TrainSets": "model sets trained on warped speech",
    "TransformSets": "model sets warped from the parameters",
    "TuneDecoder": "adapters in Whisper's decoder",
    "Vtln": "vocal tract length normalisation (VTLN)",
    "VtlnByDecoding": "VTLN by decoding at every warp",
}
"""By the name of a class. Any other is shown only by the name of its entry."""


class Verdict(NamedTuple):
    """On one task."""

    best: Row
    """On test, against the runner-up."""
    runner_up: Row
    chosen_on: str
    best_on_test: Row


def verdicts(outcomes: Sequence[Outcome]) -> Iterator[Verdict]:
    """Dev ranks the systems, since the lowest of many test errors is partly luck.
    An oracle has seen the answers, and does not compete."""
    everyone = {"all": GROUPS["all"]}
    for own in grouped((o for o in outcomes if not o.system.endswith("_oracle")), "task").values():
        tested = {outcome.system: outcome for outcome in own if outcome.part == "test"}
        rows = grouped(sorted(score(own, everyone), key=lambda row: row.error_rate), "part")
        ranked = [row for row in rows.get("dev") or rows.get("test") or [] if row.system in tested]
        if len(ranked) > 1:
            best, second = (tested[row.system] for row in ranked[:2])
            pair = score([replace(best, baseline=second.system), second], everyone)
            yield Verdict(pair[0], pair[1], ranked[0].part, rows["test"][0])


def description(experiment: Experiment, name: str, model: Model, utterances: int) -> str:
    """Of a system whose own stages have learnt from so many utterances."""
    system, kind = experiment.systems[name], "A hybrid of a network and an HMM"
    if model.encoder:
        kind = f"An HMM with a network on the encoder of {model.encoder.name}"
    elif isinstance(model.emission, Framewise):
        kind = "A GMM-HMM"
    sentences = [f"{kind}, with {model.tying.states:,} states"]
    if start := system.parent or experiment.model:
        sentences.append(f"It starts from {start}")
    if system.stages:
        whose = "all speakers" if "all" in system.speakers else " and ".join(system.speakers)
        stages = with_inner_stages(experiment.stages[stage] for stage in system.stages)
        methods = _listed(system.stages, stages)
        sentences.append(
            f"It learns from {utterances:,} {system.part} utterances of {whose}: {methods}"
        )
    if system.steps:
        methods = _listed(system.steps, (experiment.steps[step] for step in system.steps))
        sentences.append(f"It adapts to the speech that it recognises: {methods}")
    if system.given_transcripts:
        sentences.append("It is told the right answers")
    if model.second_pass:
        sentences.append("A second pass revises its words")
    return ". ".join(sentences) + "."


def _listed(names: Sequence[str], methods: Iterable[Any]) -> str:
    known = dict.fromkeys(filter(None, (_METHODS.get(type(method).__name__) for method in methods)))
    return f"{'; '.join(known)} ({', '.join(names)})" if known else ", ".join(names)
