"""Which utterances can be trained on, and how many frames they have."""

import logging
import math
from collections.abc import Callable
from functools import partial

from childasr.audio import Seconds
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.model import Model
from childasr.search.transcript import least_frames
from childasr.text.tables import abridged
from childasr.training.data.extraction import frontend_of, samples_of
from childasr.training.data.feature_store import FeatureStore
from childasr.training.engine.sharing import map_shared
from childasr.training.stage import Speech, Workspace

logger = logging.getLogger(__name__)

# Forward-backward holds a number for each frame and state, and a graph has two or three times the
# states of its shortest path. This is about 3 minutes of reading.
_MOST_CELLS = 80_000_000


def trainable(
    model: Model, utterances: Speech, workspace: Workspace, longest: Seconds = math.inf
) -> list[tuple[Utterance, int]]:
    """Each usable utterance, and its frames. The others are named in a warning."""
    outcome = partial(_frames_or_problem, model, workspace.features, longest)
    outcomes = map_shared(outcome, utterances, workspace)
    pairs = list(zip(utterances, outcomes, strict=True))
    usable = [(utterance, frames) for utterance, frames in pairs if isinstance(frames, int)]
    problems = [f"{u.id}: {problem}" for u, problem in pairs if isinstance(problem, str)]
    listed = abridged(problems, "\n  ")
    if not usable:
        raise InputError(f"None of the {len(utterances)} utterances can be trained on.\n  {listed}")
    if problems:
        logger.warning(
            f"Training skips {len(problems)} of {len(utterances)} utterances:\n  {listed}"
        )
    return usable


def checked_frames(
    model: Model, utterance: Utterance, count_frames: Callable[[Utterance], int]
) -> int:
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


def _frames_or_problem(
    model: Model, store: FeatureStore, longest: Seconds, utterance: Utterance
) -> int | str:
    def count_frames(utterance: Utterance) -> int:
        frontend = frontend_of(utterance, model.frontend)
        samples, _ = samples_of(store, utterance, frontend.sample_rate)
        if samples > longest * frontend.sample_rate:
            raise InputError(f"It lasts over {longest:g} s. Cut it into sentences.")
        return frontend.frame_count(samples) // model.emission.stride

    try:
        return checked_frames(model, utterance, count_frames)
    except InputError as error:
        return str(error)
