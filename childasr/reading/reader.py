"""Aligning and assessing a recording of a known text."""

import itertools
import logging
from dataclasses import replace
from functools import cache
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.audio import Seconds
from childasr.errors import InputError
from childasr.frontend.pauses import pieces
from childasr.jit import map_threads
from childasr.model import Model
from childasr.model.alignment.anchors import Cut, find_cuts
from childasr.model.alignment.edges import band_powers, trimmed
from childasr.model.alignment.following import Attempt, follow, is_within_reach
from childasr.model.alignment.graph import ALIGNING, ASSESSING, Costs
from childasr.reading.describing import Followed, aligned, assessed
from childasr.reading.results import Assessment, Reading
from childasr.reading.vocabulary import Script, Vocabulary
from childasr.recognizer import Recognizer
from childasr.search.transcript import least_frames

logger = logging.getLogger(__name__)

# A long recording is adapted to on so many of its pieces.
_PIECES_HEARD = 12
_SKIPPED_PASSAGE = {"skip": 400.0, "further_skip": 30.0}

Waveform = Float[Tensor, " sample"]


class Heard(NamedTuple):
    """A recording, ready for any text."""

    name: str
    model: Model
    features: Float[Tensor, "frame feature"]
    pieces: list[slice]
    """The frames between pauses."""
    times: list[Seconds]
    powers: np.ndarray
    duration: Seconds


class Reader:
    """Keep one for many recordings, from any number of threads.

    Of the recognizer's steps it uses those that recognise no words, such as VTLN: the others would
    adapt to the very mistakes that are to be found.
    """

    def __init__(self, recognizer: Recognizer, lexicon: Path | str | None = None) -> None:
        steps = tuple(step for step in recognizer.steps if getattr(step, "needs_no_words", False))
        self._recognizer = Recognizer(recognizer.model, steps)
        self.vocabulary = Vocabulary(recognizer.model, lexicon)
        self.sample_rate = recognizer.model.frontend.sample_rate

    def hear(self, waveform: Waveform, name: str) -> Heard:
        """Adapt to a recording. `name` is for messages."""
        model, parts = self._recognizer.model, pieces(waveform, self.sample_rate)
        for step in self._recognizer.steps:
            model = step(model, [waveform[p] for p in parts[:: len(parts) // _PIECES_HEARD + 1]])
        # Each piece is levelled by itself, as training utterances were, with any quiet after it.
        ends = itertools.pairwise([0, *(part.start for part in parts[1:]), len(waveform)])
        blocks = [slice(*pair) for pair in ends]
        features = map_threads(lambda block: model.features(waveform[block]), blocks)
        duration, frames = len(waveform) / self.sample_rate, [0, *map(len, features)]
        edges = [
            block.start / self.sample_rate + model.boundary_times(len(own))
            for block, own in zip(blocks, features, strict=True)
        ]
        times = np.concatenate([*(own[:-1] for own in edges), edges[-1][-1:]])
        return Heard(
            name,
            model,
            torch.cat(features),
            [slice(*pair) for pair in itertools.pairwise(itertools.accumulate(frames))],
            times.round(4).clip(max=duration).tolist(),
            band_powers(waveform, self.sample_rate),
            duration,
        )

    def align(self, heard: Heard, script: Script) -> Reading:
        followed = follow_all(heard, script, ALIGNING)
        if not followed.attempts:
            raise InputError(
                f"{heard.name}: the text is nowhere in it. Check that it holds speech."
            )
        reading = aligned(followed)
        if lost := [word.text for word in reading.words if word.start is None]:
            logger.warning(
                f"{heard.name}: {len(lost):,} words were not found, and have no times. The first "
                f'is "{lost[0]}". Check that the text is what was read.'
            )
        return reading

    def assess(self, heard: Heard, script: Script) -> Assessment:
        return assessed(follow_all(heard, script, ASSESSING))


def follow_all(heard: Heard, script: Script, costs: Costs) -> Followed:
    """Follow a text of any length."""
    model, features, words = heard.model, heard.features, script.variants
    if 0 < len(features) < least_frames(words, model.tying):
        raise InputError(
            f"{heard.name}: lasts {heard.duration:.2f} s, which is too short for "
            f"{len(script.texts):,} words. Check that text and audio match."
        )
    cuts = [Cut(0, 0), Cut(len(features), len(words))]
    if not is_within_reach(model, len(features), words):
        cuts = find_cuts(model, features, heard.pieces, words)
        # In a chapter, a passage that was not read must not be squeezed in beside the rest.
        costs = costs if costs.skip < inf else replace(costs, **_SKIPPED_PASSAGE)

    def within_reach(start: Cut, end: Cut) -> bool:
        return is_within_reach(model, end.frame - start.frame, words[start.word : end.word])

    @cache
    def between(ends: tuple[Cut, Cut]) -> list[Attempt]:
        start, end = ends
        own, text = features[start.frame : end.frame], words[start.word : end.word]
        return (follow(model, own, text, costs, *start) or []) if within_reach(*ends) else []

    def search(cuts: list[Cut]) -> list[Attempt]:
        return [each for own in map_threads(between, [*itertools.pairwise(cuts)]) for each in own]

    # Beside a word that was not found, the anchor may be the false one. So it is tried without.
    read, trusted = {attempt.word for attempt in search(cuts) if attempt.finished}, cuts[:1]
    for before, cut, after in zip(cuts, cuts[1:], cuts[2:], strict=False):
        if read.issuperset(range(before.word, after.word)) or not within_reach(trusted[-1], after):
            trusted.append(cut)
    attempts = search([*trusted, cuts[-1]])
    return Followed(
        model, script, attempts, trimmed(heard.times, attempts, heard.powers), heard.duration
    )
