"""Running a recognizer over a part of a corpus, for several tasks at once."""

import itertools
import logging
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, TypedDict

import torch
from torch import Tensor

from childasr.adaptation.loop import Adapted, adapt_and_decode
from childasr.audio import Seconds
from childasr.corpus.utterance import Utterance, by_speaker
from childasr.errors import InputError
from childasr.experiment.choices import choices_of
from childasr.experiment.task import Task, takes_waveform
from childasr.jit import map_threads
from childasr.model import DECODED_TOGETHER, Model
from childasr.recognizer import Recognizer
from childasr.search.grammar import SearchSettings

logger = logging.getLogger(__name__)

Answers: TypeAlias = Mapping[str, Sequence[str]]


class Scored(NamedTuple):
    utterance: Utterance
    model: Model
    """The model as the recognizer's steps adapted it to this utterance."""
    frames: int
    """Those of the front end."""
    scores: Mapping[type, Any]
    """By class of task."""
    applied: tuple[bool, ...]
    """For each step, whether it changed the model."""


class Search(NamedTuple):
    task: Task
    settings: SearchSettings
    part: str


class Recognised(TypedDict):
    words: dict[str, dict[str, list[str]]]
    """By task and utterance."""
    seconds: dict[str, Seconds]
    """By task: its search, and its utterances' share of reading, adapting and scoring."""
    choices: dict[str, dict[str, float]]
    """By kind and utterance."""
    unadapted: list[int]
    """For each step, the number of utterances for which it left the model as it was."""


def scored(
    recognizer: Recognizer,
    utterances: Sequence[Utterance],
    tasks: Collection[Task],
    answers: Answers | None = None,
) -> Iterator[Scored]:
    """Adapt to one speaker, and score the tasks' utterances. An unreadable one has no frames."""
    base, kinds = recognizer.model, {type(task): task for task in tasks}
    wanted = {u.id for u in utterances if any(u.id in task.references for task in tasks)}
    if not wanted:
        return
    if all(step.scope != "speaker" for step in recognizer.steps):
        utterances = [utterance for utterance in utterances if utterance.id in wanted]

    def load(utterance: Utterance) -> Tensor | None:
        try:
            return utterance.audio.load(base.frontend.sample_rate)
        except InputError as error:
            logger.warning(f"{error} All words of {utterance.id} count as errors.")
            return None

    def score(utterance: Utterance, adapted: Adapted) -> Scored:
        model = adapted.model
        features = model.features(adapted.waveform)
        scores = {
            kind: task.score(model, adapted.waveform if takes_waveform(task) else features)
            for kind, task in kinds.items()
        }
        frames = len(features) * model.emission.stride
        return Scored(utterance, model, frames, scores, adapted.applied)

    readable, waveforms = [], []
    for utterance, waveform in zip(utterances, map_threads(load, utterances), strict=True):
        if waveform is not None:
            readable.append(utterance)
            waveforms.append(waveform)
        elif utterance.id in wanted:
            yield score(
                utterance, Adapted(0, base, torch.zeros(1), (False,) * len(recognizer.steps))
            )
    yield from adapt_and_decode(
        base,
        recognizer.steps,
        waveforms,
        lambda adapted: score(readable[adapted.number], adapted),
        known=None if answers is None else [answers.get(u.id, ()) for u in readable],
        wanted=[number for number, u in enumerate(readable) if u.id in wanted],
    )


def recognise(
    recognizer: Recognizer,
    searches: Mapping[str, Search],
    utterances: Sequence[Utterance],
    progress: Callable[[int], None] = lambda done: None,
    answers: Answers | None = None,
) -> Recognised:
    """Every task shares one adaptation, to all of a speaker's audio, and one scoring.

    Only an oracle's steps are given `answers`.
    """
    result = Recognised(
        words={task: {} for task in searches},
        seconds=dict.fromkeys(searches, 0.0),
        choices={},
        unadapted=[0] * len(recognizer.steps),
    )
    done, shared, plain = 0, 0.0, recognizer.model.frontend
    tasks = [search.task for search in searches.values()]
    for spoken in by_speaker(utterances).values():
        pending, clock = scored(recognizer, spoken, tasks, answers), time.perf_counter()
        while batch := list(itertools.islice(pending, DECODED_TOGETHER)):
            shared += time.perf_counter() - clock
            for task, search in searches.items():
                clock = time.perf_counter()
                result["words"][task] |= decode(batch, search)
                result["seconds"][task] += time.perf_counter() - clock
            for utterance, model, frames, _, applied in batch:
                for kind, value in choices_of(plain, model.frontend, frames).items():
                    result["choices"].setdefault(kind, {})[utterance.id] = value
                for number, changed in enumerate(applied):
                    result["unadapted"][number] += not changed
            done, clock = done + len(batch), time.perf_counter()
            progress(done)
    for task, words in result["words"].items():
        result["seconds"][task] += shared * len(words) / max(done, 1)
    return result


def decode(batch: Sequence[Scored], search: Search) -> dict[str, list[str]]:
    """The words of each scored utterance that the search includes, by id."""
    task, settings, part = search

    def best(item: Scored) -> tuple[str, list[str]]:
        words = task.decode(item.model, item.scores[type(task)], settings, part)
        return item.utterance.id, list(words)

    return dict(map_threads(best, [item for item in batch if item.utterance.id in task.references]))
