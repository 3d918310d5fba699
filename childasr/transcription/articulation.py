"""The articulatory tiers of a recording of any length."""

from jaxtyping import Float
from torch import Tensor

from childasr.articulatory.tiers import Articulation, runs
from childasr.frontend.pauses import Piece
from childasr.model import Model, Span
from childasr.model.recognition import Analysis, map_analysed
from childasr.recognizer import Recognizer
from childasr.transcription.pieces import map_pieces


def articulate(recognizer: Recognizer, waveform: Float[Tensor, " sample"]) -> dict[str, list[Span]]:
    """Each tier's values, in seconds."""
    tiers = recognizer.model.require_tiers().table.tiers

    def recognise(model: Model, piece: Piece, analysis: Analysis) -> dict[str, list[Span]]:
        return {
            tier: [Span(value, *piece.in_recording(times)) for value, *times in spans]
            for tier, spans in _spans(model, analysis.frames).items()
        }

    (pieces,) = map_pieces(recognizer, [waveform], map_analysed, recognise)
    return {tier: [span for piece in pieces for span in piece[tier]] for tier in tiers}


def tier_spans(model: Model, waveform: Float[Tensor, " sample"]) -> dict[str, list[Span]]:
    """For one utterance. Neighbours of one value are one span, and pauses are left out."""
    return _spans(model, model.features(waveform))


def _spans(model: Model, features: Float[Tensor, "frame feature"]) -> dict[str, list[Span]]:
    tiers = model.require_tiers()
    times = model.boundary_times(len(features)).tolist()
    decoded = Articulation(tiers, features)
    return {
        name: [Span(s.value, times[s.start], times[s.end]) for s in runs(decoded.stretches(name))]
        for name in tiers.table.tiers
    }
