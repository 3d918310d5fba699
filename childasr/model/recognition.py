"""Working on many recordings at once, each under a model of its own."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from childasr.model.batched import map_groups
from childasr.model.model import Model
from childasr.model.scorer import Analysis, Waveform
from childasr.search.second_pass import Recognition

Result = TypeVar("Result")


def map_analysed(
    work: Callable[[int, Analysis], Result], models: Sequence[Model], waveforms: Sequence[Waveform]
) -> list[Result]:
    """What `work` makes of each recording's number and its analysis, in order."""
    scorers = [model.scorer for model in models]
    return map_groups(lambda group: [work(*pair) for pair in group.items()], scorers, waveforms)


def map_recognised(
    work: Callable[[int, Recognition], Result],
    models: Sequence[Model],
    waveforms: Sequence[Waveform],
    alternatives: int = 0,
    written: bool = False,
) -> list[Result]:
    """The same for its recognition, as `Model.recognise` gives it."""

    def recognised(group: dict[int, Analysis]) -> list[Result]:
        model = models[next(iter(group))]
        return list(map(work, group, model.recognise([*group.values()], alternatives, written)))

    samples = max((model.samples_per_search for model in models), default=1)
    return map_groups(recognised, [model.scorer for model in models], waveforms, samples)
