"""Choosing the language model's weight and the word penalty on dev."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from childasr.corpus.utterance import Utterance, by_speaker
from childasr.experiment.recognition import Search, decode, scored
from childasr.experiment.task import Grid, Task
from childasr.recognizer import Recognizer
from childasr.search.edits import count_errors
from childasr.search.grammar import SearchSettings


def tuning_subset(utterances: Sequence[Utterance], most: int) -> list[Utterance]:
    """A fixed subset that takes from every speaker in turn."""
    speakers = by_speaker(utterances).values()
    places = {u.id: i for spoken in speakers for i, u in enumerate(spoken)}
    return sorted(utterances, key=lambda utterance: places[utterance.id])[:most]


def tune(recognizer: Recognizer, task: Task, utterances: Sequence[Utterance]) -> SearchSettings:
    """The settings with the fewest errors. All that are tried share one scoring."""
    speakers = by_speaker(utterances).values()
    batch = cache(
        lambda: [item for spoken in speakers for item in scored(recognizer, spoken, [task])]
    )

    def errors(settings: SearchSettings) -> int:
        decoded = decode(batch(), Search(task, settings, "dev")).items()
        return sum(count_errors(task.references[id], words).errors for id, words in decoded)

    return descend(recognizer.model.search, task.grid, errors)


def descend(
    start: SearchSettings, grid: Grid, errors: Callable[[SearchSettings], int]
) -> SearchSettings:
    """From the middle of the grid, try every weight, and then every penalty at the best weight.

    The penalty is multiplied by the weight, so the best one hardly depends on it.
    """
    errors = cache(errors)
    weights = sorted(grid.lm_weights or [start.lm_weight])
    penalties = sorted(grid.word_penalties or [start.word_penalty])
    start = replace(start, word_penalty=penalties[len(penalties) // 2])
    start = _best([replace(start, lm_weight=weight) for weight in weights], errors)
    return _best([replace(start, word_penalty=penalty) for penalty in penalties], errors)


def _best(line: list[SearchSettings], errors: Callable[[SearchSettings], int]) -> SearchSettings:
    """The fewest errors. A tie goes to the better neighbours, and then to the middle."""
    if len(line) == 1:
        return line[0]
    counts = [errors(settings) for settings in line]
    around = [counts[0], *counts, counts[-1]]
    middle = len(line) // 2
    return line[
        min(range(len(line)), key=lambda i: (counts[i], around[i] + around[i + 2], abs(i - middle)))
    ]
