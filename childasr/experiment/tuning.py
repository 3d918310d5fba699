"""Choosing the language model's weight and the word penalty on dev."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from childasr.corpus.splits import in_turns
from childasr.corpus.utterance import Speech, Utterance, by_speaker
from childasr.experiment.recognition import Search, portions
from childasr.experiment.task import Grid, Task
from childasr.recognizer import Recognizer
from childasr.runtime.progress import counted
from childasr.search.edits import count_errors
from childasr.search.settings import SearchSettings
from childasr.training.engine.sharing import Share, everywhere
from childasr.training.stage import Workspace

ErrorCounter = Callable[[Sequence[SearchSettings]], Sequence[int]]


def tuning_subset(utterances: Speech, most: int) -> list[Utterance]:
    """A fixed subset that takes from every speaker in turn."""
    return in_turns(by_speaker(utterances).values())[:most]


def tune(
    recognizer: Recognizer, task: Task, utterances: Speech, workspace: Workspace
) -> SearchSettings:
    """The settings with the fewest errors.

    The model adapts once. Each recording is then scored once for all weights and once for all
    penalties, so no scores are kept.
    """
    return everywhere(partial(_tuned, recognizer, task, utterances), workspace)[0]


def descend(start: SearchSettings, grid: Grid, errors: ErrorCounter) -> SearchSettings:
    """From the middle of the grid, try every weight, and then every penalty at the best weight.

    The penalty is multiplied by the weight, so the best one hardly depends on it.
    """
    known: dict[SearchSettings, int] = {}

    def best(line: list[SearchSettings]) -> SearchSettings:
        if len(line) == 1:
            return line[0]
        if new := [settings for settings in dict.fromkeys(line) if settings not in known]:
            known.update(zip(new, errors(new), strict=True))
        counts, middle = [known[settings] for settings in line], len(line) // 2
        # A tie goes to the better neighbours, and then to the middle.
        around = [counts[0], *counts, counts[-1]]
        ranks = [(n, around[i] + around[i + 2], abs(i - middle)) for i, n in enumerate(counts)]
        return line[ranks.index(min(ranks))]

    weights = sorted(grid.lm_weights or [start.lm_weight])
    penalties = sorted(grid.word_penalties or [start.word_penalty])
    start = replace(start, word_penalty=penalties[len(penalties) // 2])
    start = best([replace(start, lm_weight=weight) for weight in weights])
    return best([replace(start, word_penalty=penalty) for penalty in penalties])


def _tuned(recognizer: Recognizer, task: Task, utterances: Speech, share: Share) -> SearchSettings:
    """Every process counts the errors of its share, and all take the same way."""
    own = list(portions(recognizer, utterances, [task], share))

    def errors(line: Sequence[SearchSettings]) -> list[int]:
        searches = {settings: Search(task, settings, "dev") for settings in line}
        decoded = [one for portion in counted(own) for one in portion.decode(searches)]
        pairs = [(task.references[one.id], one.words) for one in decoded]
        counts = [sum(count_errors(said, words[s]).errors for said, words in pairs) for s in line]
        return [*map(sum, zip(*share.gathered(counts), strict=True))]

    return descend(recognizer.model.search, task.grid, errors)
