"""Running a recognizer over a part of a corpus, for several tasks at once."""

import logging
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from statistics import mean
from typing import Any, NamedTuple, TypeAlias, TypedDict

import torch
from torch import Tensor

from childasr.adaptation.step import Adapted, adapt_to_speaker
from childasr.audio import Seconds
from childasr.corpus.utterance import Speech, Utterance, by_speaker
from childasr.errors import InputError
from childasr.experiment.task import Task
from childasr.frontend import Frontend, LinearWarp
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

KINDS = "warp_factors", "duration_factors", "frame_periods"
"""Of what steps choose for an utterance. Each is also a folder of a run."""
WARP_FACTORS, DURATION_FACTORS, FRAME_PERIODS = KINDS


class Search(NamedTuple):
    task: Task
    settings: SearchSettings
    part: str


class Decoded(NamedTuple):
    id: str
    words: dict[Any, list[str]]
    seconds: dict[Any, Seconds]
    """Both by the key of each search whose task has the utterance."""
    choices: Mapping[str, float]
    applied: tuple[bool, ...]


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

    def __init__(self, recognizer: Recognizer, utterances: Speech, answers: Answers | None) -> None:
        self._recognizer, self._utterances, self._answers = recognizer, utterances, answers
        self._adapted: dict[int, Adapted] | None = None

    def decode(self, searches: Mapping[Any, Search]) -> list[Decoded]:
        """Every call must have the same tasks. An unreadable recording has no frames."""
        base, steps = self._recognizer.model, self._recognizer.steps
        tasks = [search.task for search in searches.values()]
        wanted = [n for n, u in enumerate(self._utterances) if _is_wanted(u, tasks)]
        loaded = map_threads(partial(_load, base), self._utterances)
        if self._adapted is None:
            readable = {n: waveform for n, waveform in enumerate(loaded) if waveform is not None}
            self._adapted = self._adapt(readable, [n for n in wanted if n in readable])
        adapted = [self._adapted.get(n, Adapted(base, (False,) * len(steps))) for n in wanted]
        waveforms = [torch.zeros(1) if (w := loaded[n]) is None else w for n in wanted]

        def decoded(place: int, analysis: Analysis) -> Decoded:
            id, (model, applied) = self._utterances[wanted[place]].id, adapted[place]
            features, frames = analysis.frames, len(analysis.frames) * model.emission.stride
            one = Decoded(id, {}, {}, choices_of(base.frontend, model.frontend, frames), applied)
            scores: dict[tuple[type, bool], Any] = {}
            for key, (task, settings, part) in searches.items():
                if id in task.references:
                    whole = getattr(task, "takes_waveform", False)
                    if (kind := (type(task), whole)) not in scores:
                        scores[kind] = task.score(model, waveforms[place] if whole else features)
                    clock = time.perf_counter()
                    one.words[key] = list(task.decode(model, scores[kind], settings, part))
                    one.seconds[key] = time.perf_counter() - clock
            return one

        return map_analysed(decoded, [model for model, _ in adapted], waveforms)

    def _adapt(self, readable: Mapping[int, Tensor], wanted: Sequence[int]) -> dict[int, Adapted]:
        model, steps, known = self._recognizer.model, self._recognizer.steps, None
        if self._answers is not None:
            known = [self._answers.get(self._utterances[n].id, ()) for n in readable]
        places = [place for place, number in enumerate(readable) if number in wanted]
        adapted = adapt_to_speaker(model, steps, [*readable.values()], known=known, wanted=places)
        return dict(zip(wanted, adapted, strict=True))


def portions(
    recognizer: Recognizer,
    utterances: Speech,
    tasks: Collection[Task],
    share: Share,
    answers: Answers | None = None,
) -> Iterator[Portion]:
    """One process's part of the work. Steps of speaker scope see all of a speaker's audio."""
    groups: Sequence[Speech]
    if any(step.scope == "speaker" for step in recognizer.steps):
        speakers = by_speaker(utterances).values()
        wanted = [spoken for spoken in speakers if any(_is_wanted(u, tasks) for u in spoken)]
        groups = share.of(sorted(wanted, key=len))
    else:
        own = share.of([u for u in utterances if _is_wanted(u, tasks)])
        groups = in_chunks(own, DECODED_TOGETHER)
    recognizer = recognizer.to(share.device)
    return (Portion(recognizer, group, answers) for group in counted(groups))


def recognise(
    recognizer: Recognizer,
    searches: Mapping[str, Search],
    utterances: Speech,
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
    work = partial(_decode_share, recognizer, searches, utterances, answers)
    shares = everywhere(work, workspace)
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


def choices_of(plain: Frontend, adapted: Frontend, frames: int) -> dict[str, float]:
    """By kind. The frame period is the mean over a recording of so many frames."""
    chosen = {}
    for warp in adapted.warps[len(plain.warps) :]:
        if isinstance(warp, LinearWarp):
            chosen[WARP_FACTORS] = warp.factor.item()
    if adapted.duration_factor != plain.duration_factor:
        chosen[DURATION_FACTORS] = adapted.duration_factor
    if adapted.pace and frames:
        times = adapted.boundary_times(frames) * adapted.duration_factor
        chosen[FRAME_PERIODS] = float(times[-1] - times[0]) / frames
    return chosen


def by_speaker_mean(
    chosen: Mapping[str, float], utterances: Iterable[Utterance]
) -> list[tuple[Utterance, float]]:
    """For each speaker, their first utterance and the mean of what was chosen for all of theirs."""
    speakers = by_speaker(u for u in utterances if u.id in chosen).values()
    return [(spoken[0], mean(chosen[u.id] for u in spoken)) for spoken in speakers]


def _decode_share(
    recognizer: Recognizer,
    searches: Mapping[str, Search],
    utterances: Speech,
    answers: Answers | None,
    share: Share,
) -> tuple[list[Decoded], Seconds, int]:
    """With the time that it took, and the number of threads."""
    start, tasks = time.perf_counter(), [search.task for search in searches.values()]
    own = portions(recognizer, utterances, tasks, share, answers)
    results = [one for portion in own for one in portion.decode(searches)]
    return results, time.perf_counter() - start, torch.get_num_threads()


def _is_wanted(utterance: Utterance, tasks: Collection[Task]) -> bool:
    return any(utterance.id in task.references for task in tasks)


def _load(model: Model, utterance: Utterance) -> Tensor | None:
    try:
        return utterance.audio.load(model.frontend.sample_rate)
    except InputError as error:
        logger.warning(f"{error} All words of {utterance.id} count as errors.")
        return None
