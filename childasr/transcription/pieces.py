"""Working on recordings of any length, piece by piece."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from childasr.adaptation.step import Waveforms
from childasr.frontend.pauses import Piece
from childasr.model import Model
from childasr.recognizer import Recognizer

Given = TypeVar("Given")
Result = TypeVar("Result")


def map_pieces(
    recognizer: Recognizer,
    waveforms: Waveforms,
    mapping: Callable[[Callable[[int, Given], Result], Sequence[Model], Waveforms], list[Result]],
    work: Callable[[Model, Piece, Given], Result],
) -> list[Sequence[Result]]:
    """Cut one speaker's recordings at pauses, adapt to all the pieces, and work on each with its
    model and with what `mapping` gives of it, such as `map_analysed`. Returns each recording's
    results, in order of time."""
    cut = [*map(recognizer.model.pieces, waveforms)]
    pieces = [piece for recording in cut for piece in recording]
    samples = [piece.waveform for piece in pieces]
    models = recognizer.adapt(samples)
    results = iter(mapping(lambda i, given: work(models[i], pieces[i], given), models, samples))
    return [[next(results) for _ in recording] for recording in cut]
