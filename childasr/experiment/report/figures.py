"""What is drawn of a run's systems, for the report and for TensorBoard."""

from collections.abc import Mapping, Sequence
from statistics import mean

import torch

from childasr.alignment import align
from childasr.corpus.utterance import Utterance, by_speaker
from childasr.errors import InputError
from childasr.experiment.choices import WARP_FACTORS
from childasr.experiment.report.alignment import alignment_plot
from childasr.experiment.report.compute import compute_plot
from childasr.experiment.report.plot import Plot
from childasr.experiment.report.warps import SpeakerWarp, warp_curve_plot
from childasr.experiment.results import Row
from childasr.experiment.systems import Built
from childasr.pipeline import Pipeline
from childasr.recognizer import Recognizer
from childasr.transcription.articulation import tier_spans

_CURVE_POINTS = 161
_LONGEST_SHOWN = 15.0
_MOST_TRIED = 20


def overview(systems: Mapping[str, Built], rows: Sequence[Row]) -> list[Plot]:
    """The learnt warp curves, and the cost of each system."""
    plots = []
    frontends = {name: built.recognizer.model.frontend for name, built in systems.items()}
    # A system that has only inherited its curve would hide its parent's.
    if warped := {n: f for n, f in frontends.items() if f.warps and systems[n].records}:
        hertz = torch.linspace(0, min(f.nyquist for f in warped.values()), _CURVE_POINTS)
        curves = {name: f.heard(hertz).detach().numpy() for name, f in warped.items()}
        plots.append(warp_curve_plot(hertz.numpy(), curves))
    learning = {name: built.training_seconds for name, built in systems.items()}
    tested = [row for row in rows if (row.part, row.group) == ("test", "all")]
    if len(systems) > 1 and tested:
        plots.append(compute_plot(tested, learning))
    return plots


def speaker_warps(built: Built, utterances: Sequence[Utterance]) -> list[SpeakerWarp]:
    """The factor that the system's steps chose for each speaker, averaged over utterances."""
    factors = built.choices.get(WARP_FACTORS, {})
    return [
        SpeakerWarp(
            name, mean(factors[u.id] for u in spoken), spoken[0].age, spoken[0].true_warp_factor
        )
        for name, spoken in by_speaker(u for u in utterances if u.id in factors).items()
    ]


def alignment(name: str, recognizer: Recognizer, utterances: Sequence[Utterance]) -> Plot | None:
    """The first short utterance that aligns with its transcript, over its spectrogram."""
    frontend = recognizer.model.frontend
    for utterance in utterances[:_MOST_TRIED]:
        try:
            waveform = utterance.audio.load(frontend.sample_rate)
            if len(waveform) > _LONGEST_SHOWN * frontend.sample_rate:
                continue
            # As the command `align` does it.
            aligner = Pipeline(recognizer).adapted(waveform)
            words, phones = align(aligner, waveform, utterance.words or ())
        except InputError:
            continue
        decibels = 10 * (frontend.spectra([waveform]).power[0] + 1e-6).log10()
        title = f"Alignment of {utterance.id} by {name}"
        tiers = tier_spans(recognizer.adapt([waveform])[0], waveform) if aligner.tiers else {}
        tiers |= {"phones": phones, "words": words}
        return alignment_plot(
            title, decibels.numpy(), frontend.frame_period, frontend.nyquist, tiers
        )
    return None
