"""The articulatory tiers of a recording of any length."""

from jaxtyping import Float
from torch import Tensor

from childasr.articulatory.tiers import Articulation, runs
from childasr.frontend.pauses import pieces
from childasr.jit import map_threads
from childasr.model import Model, Span
from childasr.recognizer import Recognizer


def articulate(recognizer: Recognizer, waveform: Float[Tensor, " sample"]) -> dict[str, list[Span]]:
    """Each tier's values, in seconds."""
    rate = recognizer.model.frontend.sample_rate
    parts = pieces(waveform, rate)
    pairs = list(zip(recognizer.adapt([waveform[part] for part in parts]), parts, strict=True))
    found = map_threads(lambda pair: tier_spans(pair[0], waveform[pair[1]]), pairs)
    return {
        tier: [
            Span(value, *(round(min(part.start / rate + t, part.stop / rate), 4) for t in times))
            for part, own in zip(parts, found, strict=True)
            for value, *times in own[tier]
        ]
        for tier in recognizer.model.require_tiers().table.tiers
    }


def tier_spans(model: Model, waveform: Float[Tensor, " sample"]) -> dict[str, list[Span]]:
    """For one utterance. Neighbours of one value are one span, and pauses are left out."""
    tiers, features = model.require_tiers(), model.features(waveform)
    times = model.boundary_times(len(features)).tolist()
    found = Articulation(tiers, features)
    return {
        name: [Span(s.value, times[s.start], times[s.end]) for s in runs(found.stretches(name))]
        for name in tiers.table.tiers
    }
