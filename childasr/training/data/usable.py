"""Which utterances can be trained on, and how many frames they have."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.model import Model
from childasr.runtime.batching import in_chunks
from childasr.runtime.jit import map_threads
from childasr.runtime.progress import counted
from childasr.search.transcript import least_frames
from childasr.text.tables import abridged
from childasr.training.data.feature_store import FeatureStore
from childasr.training.engine.sharing import Share, everywhere, interleaved
from childasr.training.stage import Workspace

logger = logging.getLogger(__name__)

# Forward-backward holds a number for each frame and state, and a graph has two or three times the
# states of its shortest path. This is about 3 minutes of reading.
_MOST_CELLS = 80_000_000
_UTTERANCES_TOGETHER = 128

FrameCounter: TypeAlias = Callable[[Utterance], int]
Outcome: TypeAlias = int | str
"""An utterance's frames, or why it cannot be trained on."""


class Usable(NamedTuple):
    utterance: Utterance
    frames: int


def trainable(
    model: Model, utterances: Sequence[Utterance], count_frames: FrameCounter, workspace: Workspace
) -> list[Usable]:
    """The utterances that can be trained on. The others are named in a warning."""
    job = partial(_outcomes, model, utterances, count_frames)
    return usable_of(utterances, interleaved(everywhere(job, workspace)))


def outcomes_with_features(
    model: Model, utterances: Sequence[Utterance], workspace: Workspace
) -> list[Outcome]:
    """On the way, the features are computed and stored."""
    job = partial(_with_features, model, utterances, workspace.features)
    return interleaved(everywhere(job, workspace))


def usable_of(utterances: Sequence[Utterance], outcomes: Sequence[Outcome]) -> list[Usable]:
    pairs = list(zip(utterances, outcomes, strict=True))
    usable = [Usable(utterance, frames) for utterance, frames in pairs if isinstance(frames, int)]
    problems = [f"{u.id}: {problem}" for u, problem in pairs if isinstance(problem, str)]
    listed = abridged(problems, "\n  ")
    if not usable:
        raise InputError(f"None of the {len(utterances)} utterances can be trained on.\n  {listed}")
    if problems:
        logger.warning(
            f"Training skips {len(problems)} of {len(utterances)} utterances:\n  {listed}"
        )
    return usable


def checked_frames(model: Model, utterance: Utterance, count_frames: FrameCounter) -> int:
    """Raises an `InputError` that says why an utterance cannot be trained on."""
    if utterance.words is None:
        raise InputError("It has no transcript. Give it one.")
    needed = least_frames(model.variants(utterance.words, utterance.pronunciations), model.tying)
    frames = count_frames(utterance)
    if frames < needed:
        raise InputError(
            f"Its {len(utterance.words)} words cannot fit in "
            f"{frames * model.frame_period:.2f} s. Check that text and audio match."
        )
    if frames * needed > _MOST_CELLS:
        raise InputError("It is too long to train on. Cut it into sentences, as `segments` does.")
    return frames


def _with_features(
    model: Model, utterances: Sequence[Utterance], store: FeatureStore, share: Share
) -> list[Outcome]:
    read = store.reader(model.frontend, share.device)
    return _outcomes(model, utterances, lambda u: len(read(u)), share, read.compute_together)


def _outcomes(
    model: Model,
    utterances: Sequence[Utterance],
    count_frames: FrameCounter,
    share: Share,
    prepare: Callable[[Sequence[Utterance]], None] = lambda utterances: None,
) -> list[Outcome]:
    def attempt(utterance: Utterance) -> Outcome:
        try:
            return checked_frames(model, utterance, count_frames)
        except InputError as error:
            return str(error)

    outcomes = []
    for chunk in counted(in_chunks(share.of(utterances), _UTTERANCES_TOGETHER)):
        prepare(chunk)
        outcomes += map_threads(attempt, chunk)
    return outcomes
