"""Running a recognizer over a part of a corpus, for several tasks at once."""

import itertools
import logging
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypedDict

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.corpus.utterance import Seconds, Utterance, by_speaker
from childasr.errors import InputError
from childasr.frontend import LinearWarp
from childasr.jit import map_threads
from childasr.model import DECODED_TOGETHER, Model
from childasr.recognizer import Recognizer
from childasr.search.grammar import Grammar, SearchSettings

logger = logging.getLogger(__name__)


class Scored(NamedTuple):
    utterance: Utterance
    model: Model
    """The model as the recognizer's steps adapted it to this utterance."""
    scores: Float[Tensor, "frame state"]


class Search(NamedTuple):
    grammar: Grammar
    settings: SearchSettings
    ids: Collection[str]


class Recognised(TypedDict):
    words: dict[str, dict[str, list[str]]]
    """By task and utterance."""
    seconds: dict[str, Seconds]
    """By task: its search, and its utterances' share of reading, adapting and scoring."""
    warp_factors: dict[str, float]
    """By utterance, where a step chose one."""


def scored(
    recognizer: Recognizer, utterances: Sequence[Utterance], wanted: Collection[str]
) -> Iterator[Scored]:
    """Adapt to one speaker, and score the utterances wanted. An unreadable one has no frames."""
    base = recognizer.model
    if all(step.scope == "utterance" for step in recognizer.steps):
        utterances = [utterance for utterance in utterances if utterance.id in wanted]

    def load(utterance: Utterance) -> Tensor | None:
        try:
            return utterance.audio.load(base.frontend.sample_rate)
        except InputError as error:
            logger.warning(f"{error} All words of {utterance.id} count as errors.")
            return None

    def score(utterance: Utterance, model: Model, waveform: Tensor) -> Scored:
        return Scored(utterance, model, model.log_emissions(waveform))

    waveforms = map_threads(load, utterances)
    models = iter(recognizer.adapt([waveform for waveform in waveforms if waveform is not None]))
    adapted = [
        (utterance, base, torch.zeros(1))
        if waveform is None
        else (utterance, next(models), waveform)
        for utterance, waveform in zip(utterances, waveforms, strict=True)
    ]
    adapted = [each for each in adapted if each[0].id in wanted]
    for first in range(0, len(adapted), DECODED_TOGETHER):
        yield from map_threads(lambda each: score(*each), adapted[first : first + DECODED_TOGETHER])


def recognise(
    recognizer: Recognizer,
    searches: Mapping[str, Search],
    utterances: Sequence[Utterance],
    progress: Callable[[int], None] = lambda done: None,
) -> Recognised:
    """Every task shares one adaptation, to all of a speaker's audio, and one scoring."""
    result = Recognised(
        words={task: {} for task in searches}, seconds=dict.fromkeys(searches, 0.0), warp_factors={}
    )
    done, shared, inherited = 0, 0.0, len(recognizer.model.frontend.warps)
    wanted = {id for search in searches.values() for id in search.ids}
    for own in by_speaker(utterances).values():
        if not any(utterance.id in wanted for utterance in own):
            continue
        heard, clock = scored(recognizer, own, wanted), time.perf_counter()
        while some := list(itertools.islice(heard, DECODED_TOGETHER)):
            shared += time.perf_counter() - clock
            for task, search in searches.items():
                clock = time.perf_counter()
                result["words"][task] |= decode(some, search)
                result["seconds"][task] += time.perf_counter() - clock
            for utterance, model, _ in some:
                for warp in model.frontend.warps[inherited:]:
                    if isinstance(warp, LinearWarp):
                        result["warp_factors"][utterance.id] = warp.factor.item()
            done, clock = done + len(some), time.perf_counter()
            progress(done)
    for task, words in result["words"].items():
        result["seconds"][task] += shared * len(words) / max(done, 1)
    return result


def decode(heard: Sequence[Scored], search: Search) -> dict[str, list[str]]:
    """The words of each scored utterance that the search includes, by id."""
    words: dict[str, list[str]] = {}
    wanted = (each for each in heard if each.utterance.id in search.ids)
    for model, group in itertools.groupby(wanted, key=lambda each: each.model):
        utterances, _, scores = zip(*group, strict=True)
        found = replace(model, grammar=search.grammar, search=search.settings).decode_scores(scores)
        words |= {u.id: list(best.words) for u, best in zip(utterances, found, strict=True)}
    return words
