"""Running a recognizer over a part of a corpus, for several tasks at once."""

import logging
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypedDict, TypeVar

import torch
from torch import Tensor

from childasr.adaptation.loop import Adapted, adapt_to_speaker
from childasr.audio import Seconds
from childasr.corpus.utterance import Utterance, by_speaker
from childasr.errors import InputError
from childasr.experiment.choices import choices_of
from childasr.experiment.task import Task, takes_waveform
from childasr.model import DECODED_TOGETHER, Model
from childasr.model.recognition import Analysis, map_analysed
from childasr.recognizer import Recognizer
from childasr.runtime.batching import in_chunks
from childasr.runtime.jit import map_threads
from childasr.runtime.progress import counted
from childasr.search.settings import SearchSettings
from childasr.training.engine.sharing import Share, everywhere
from childasr.training.stage import Workspace

logger = logging.getLogger(__name__)

Answers: TypeAlias = Mapping[str, Sequence[str]]
Result = TypeVar("Result")


class Scored(NamedTuple):
    utterance: Utterance
    adapted: Adapted
    frames: int
    """Those of the front end."""
    scores: Mapping[type, Any]
    """By class of task."""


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


class Portion:
    """Utterances that are adapted together. Between passes it holds their models, and no audio."""

    def __init__(
        self,
        recognizer: Recognizer,
        utterances: Sequence[Utterance],
        tasks: Collection[Task],
        answers: Answers | None,
    ) -> None:
        self._recognizer, self._utterances, self._answers = recognizer, utterances, answers
        self._kinds = {type(task): task for task in tasks}
        self._wanted = [n for n, u in enumerate(utterances) if _is_wanted(u, tasks)]
        self._adapted: dict[int, Adapted] | None = None

    def map(self, work: Callable[[Scored], Result]) -> list[Result]:
        """For the tasks' utterances. An unreadable one has no frames."""
        base, steps = self._recognizer.model, self._recognizer.steps
        loaded = map_threads(partial(_load, base), self._utterances)
        if self._adapted is None:
            self._adapted = self._adapt({n: w for n, w in enumerate(loaded) if w is not None})
        adapted = [self._adapted.get(n, Adapted(base, (False,) * len(steps))) for n in self._wanted]
        waveforms = [torch.zeros(1) if (w := loaded[n]) is None else w for n in self._wanted]

        def scored(number: int, analysis: Analysis) -> Result:
            model, frames = adapted[number].model, analysis.frames
            scores = {
                kind: task.score(model, waveforms[number] if takes_waveform(task) else frames)
                for kind, task in self._kinds.items()
            }
            utterance = self._utterances[self._wanted[number]]
            return work(
                Scored(utterance, adapted[number], len(frames) * model.emission.stride, scores)
            )

        return map_analysed(scored, [model for model, _ in adapted], waveforms)

    def _adapt(self, readable: Mapping[int, Tensor]) -> dict[int, Adapted]:
        answers, places = self._answers, {number: place for place, number in enumerate(readable)}
        wanted = [number for number in self._wanted if number in readable]
        adapted = adapt_to_speaker(
            self._recognizer.model,
            self._recognizer.steps,
            list(readable.values()),
            known=None
            if answers is None
            else [answers.get(self._utterances[n].id, ()) for n in readable],
            wanted=[places[number] for number in wanted],
        )
        return dict(zip(wanted, adapted, strict=True))


def portions(
    recognizer: Recognizer,
    utterances: Sequence[Utterance],
    tasks: Collection[Task],
    share: Share,
    answers: Answers | None = None,
) -> Iterator[Portion]:
    """One process's part of the work. Steps of speaker scope see all of a speaker's audio."""
    groups: Sequence[Sequence[Utterance]]
    if any(step.scope == "speaker" for step in recognizer.steps):
        speakers = by_speaker(utterances).values()
        wanted = [spoken for spoken in speakers if any(_is_wanted(u, tasks) for u in spoken)]
        groups = share.of(sorted(wanted, key=len))
    else:
        groups = in_chunks(
            share.of([u for u in utterances if _is_wanted(u, tasks)]), DECODED_TOGETHER
        )
    recognizer = recognizer.to(share.device)
    return (Portion(recognizer, group, tasks, answers) for group in counted(groups))


def recognise(
    recognizer: Recognizer,
    searches: Mapping[str, Search],
    utterances: Sequence[Utterance],
    workspace: Workspace,
    answers: Answers | None = None,
) -> Recognised:
    """Every task shares one adaptation and one scoring. Only an oracle's steps get `answers`."""
    result = Recognised(
        words={task: {} for task in searches},
        seconds=dict.fromkeys(searches, 0.0),
        choices={},
        unadapted=[0] * len(recognizer.steps),
    )
    shares = everywhere(
        partial(_decode_share, recognizer, searches, utterances, answers), workspace
    )
    decoded = {one.id: one for own, *_ in shares for one in own}
    threads = sum(threads for *_, threads in shares)
    for one in (decoded[u.id] for u in utterances if u.id in decoded):
        for task, words in one.words.items():
            result["words"][task][one.id] = words
            result["seconds"][task] += one.seconds[task] / threads
        for kind, value in one.choices.items():
            result["choices"].setdefault(kind, {})[one.id] = value
        for number, changed in enumerate(one.applied):
            result["unadapted"][number] += not changed
    common = max(max(seconds for _, seconds, _ in shares) - sum(result["seconds"].values()), 0)
    for task, by_id in result["words"].items():
        result["seconds"][task] += common * len(by_id) / max(len(decoded), 1)
    return result


def decode(scored: Scored, search: Search) -> list[str]:
    task, settings, part = search
    return list(task.decode(scored.adapted.model, scored.scores[type(task)], settings, part))


class _Decoded(NamedTuple):
    id: str
    words: dict[str, list[str]]
    seconds: dict[str, Seconds]
    """Both by task."""
    choices: Mapping[str, float]
    applied: tuple[bool, ...]


def _decode_share(
    recognizer: Recognizer,
    searches: Mapping[str, Search],
    utterances: Sequence[Utterance],
    answers: Answers | None,
    share: Share,
) -> tuple[list[_Decoded], Seconds, int]:
    """With the time that it took, and the number of threads."""

    def decoded(scored: Scored) -> _Decoded:
        id, (model, applied), words, seconds = scored.utterance.id, scored.adapted, {}, {}
        for task, search in searches.items():
            if id in search.task.references:
                clock = time.perf_counter()
                words[task] = decode(scored, search)
                seconds[task] = time.perf_counter() - clock
        choices = choices_of(recognizer.model.frontend, model.frontend, scored.frames)
        return _Decoded(id, words, seconds, choices, applied)

    start, tasks = time.perf_counter(), [search.task for search in searches.values()]
    own = portions(recognizer, utterances, tasks, share, answers)
    results = [one for portion in own for one in portion.map(decoded)]
    return results, time.perf_counter() - start, torch.get_num_threads()


def _is_wanted(utterance: Utterance, tasks: Collection[Task]) -> bool:
    return any(utterance.id in task.references for task in tasks)


def _load(model: Model, utterance: Utterance) -> Tensor | None:
    try:
        return utterance.audio.load(model.frontend.sample_rate)
    except InputError as error:
        logger.warning(f"{error} All words of {utterance.id} count as errors.")
        return None
