"""The best path through the reading graph, as attempts at words and stretches of other speech."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import fmean
from typing import TypeAlias

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.states.tying import PAUSE
from childasr.alignment.aligner import Stretch, Window, search_text
from childasr.alignment.extent import WORD_LIST_ITEM, match_evidence
from childasr.alignment.following import Attempt, Sound, final_attempts
from childasr.alignment.graph import OTHER_SPEECH
from childasr.alignment.recording import Evidence, FramedRecording
from childasr.alignment.reference import Reference
from childasr.alignment.spoken_forms import chosen
from childasr.alignment.words import Followed
from childasr.assessment.graph import ALONE, Kind, Labels, compile_reading, frame_evidence
from childasr.assessment.weights import MATCH, weights_of
from childasr.audio import Seconds
from childasr.hmm import viterbi
from childasr.language.lexicon import SILENCE, Variants
from childasr.model import Model

EvidenceOf: TypeAlias = Callable[[slice], Evidence]
"""Of all states, for some frames."""

_FRAMES_TOGETHER = 2000
# A second voice lasts at least the first of these seconds, and a model reading the second.
_SHORTEST_TURN, _SHORTEST_READING = 0.5, 1.0
# A second pass begins within so many words of the start, goes back so many, and lasts so many.
_PASS_WORDS = 3


def reader_log_odds(child: Float[Tensor, " frame"], period: Seconds) -> Float[Tensor, " frame"]:
    """That it is the reader who speaks: the child if there is one, and otherwise anyone."""
    has_child = (child > 1).sum() * period >= _SHORTEST_TURN
    return child if has_child else torch.full_like(child, ALONE)


def match_measures(attempts: Sequence[Attempt], words: Sequence[Variants]) -> Tensor | None:
    """For the weights `MATCH`; None if no word was read. An adult's speech counts neither way, and
    another word in a word's place has no fit."""
    own = [attempt for attempt in attempts if not attempt.is_adult]
    # A wrong ending does not make a clean start another text.
    start = [(a.word, a.is_another) for a in own[:WORD_LIST_ITEM]]
    if start == [(word, False) for word in range(WORD_LIST_ITEM)]:
        own = [a for a in own if a.word < len(words) - WORD_LIST_ITEM or not a.is_another]
    if not (
        read := [s for a in final_attempts(own).values() if not a.is_another for s in a.sounds]
    ):
        return None
    fit = fmean(float(sound.log_posteriors[sound.phone]) for sound in read)
    others = sum(a.frames for a in own if a.is_another) / sum(a.frames for a in own)
    _, speech, *rest = match_evidence(own, words)
    return torch.tensor([fit, speech, *rest, others, 1.0])


def evidence_of(recording: FramedRecording, frames: slice, reader: Tensor) -> Tensor:
    """`frame_evidence`, in blocks, since a long recording's fits would not fit in memory."""
    bounds = [*range(frames.start, frames.stop, _FRAMES_TOGETHER), frames.stop]
    blocks = (slice(*pair) for pair in itertools.pairwise(bounds))
    model = recording.model
    return torch.cat([frame_evidence(model, recording.evidence(b).fits, reader[b]) for b in blocks])


def follow_reference(recording: FramedRecording, reference: Reference) -> Followed:
    """With the spoken forms that the reader chose."""
    reference = chosen(recording, reference, partial(follow_reading, recording))
    attempts = follow_reading(recording, reference.variants, reference.windows)
    if len(reference.texts) > WORD_LIST_ITEM:
        measures = match_measures(attempts, reference.variants)
        if measures is None or measures @ weights_of(recording.model)[MATCH] < 0:
            talk = (a._replace(word=OTHER_SPEECH, finished=False) for a in attempts)
            return Followed(recording, reference, list(talk), matches_text=False)
    return Followed(recording, reference, attempts)


def follow_reading(
    recording: FramedRecording, words: Sequence[Variants], windows: Sequence[Window] = ()
) -> list[Attempt]:
    """The attempts at a text of any length.

    Where the text is begun again after a voice that is not known for a child's, that was a model
    reading, whatever the detector of roles makes of the second voice.
    """
    child, period = recording.child_log_odds, recording.model.frame_period
    reader, alone = reader_log_odds(child, period), torch.full_like(child, ALONE)
    is_child, is_adult = child > 1, child < -1
    if is_child.any() and is_adult.sum() * period < _SHORTEST_READING:
        return _follow(recording, words, windows, reader)
    attempts = _follow(recording, words, windows, alone)
    if (start := _second_start(attempts)) and child[:start].sum() <= 0:
        reader = child.clone() if is_child[start:].sum() > is_adult[start:].sum() else alone.clone()
        reader[:start] = -ALONE
    return attempts if reader.equal(alone) else _follow(recording, words, windows, reader)


def _second_start(attempts: Sequence[Attempt]) -> int:
    """The frame at which the last pass through the text's first words may have begun, or 0."""
    read = [attempt for attempt in attempts if attempt.finished]
    returns = (
        before.end
        for before, again in itertools.pairwise(read[: 1 - _PASS_WORDS])
        if again.word < _PASS_WORDS <= before.word - again.word
    )
    return max(returns, default=0)


@torch.no_grad()
def _follow(
    recording: FramedRecording, words: Sequence[Variants], windows: Sequence[Window], reader: Tensor
) -> list[Attempt]:
    model, weights = recording.model, weights_of(recording.model)

    def search(stretch: Stretch) -> list[Attempt]:
        start, end = stretch.start, stretch.end
        if start.frame == end.frame:
            return []
        text = words[start.word : end.word]
        graph = compile_reading(model, text, stretch.is_first, stretch.is_last)
        evidence = evidence_of(recording, slice(start.frame, end.frame), reader)
        path = viterbi(graph.emissions(evidence, weights)[None], graph.weighted(weights)).states[0]
        if path[0] < 0:
            return []
        labels = graph.labels.along(path.numpy(), start.word)
        return list(attempts_along(labels, start.frame, model, words, recording.evidence))

    def is_own(word: Attempt) -> bool:
        return bool(reader[word.start : word.end].mean() > 0)

    return search_text(recording, words, search, windows, is_own)


def runs_along(path: Labels) -> Iterator[tuple[Kind, int, int, int]]:
    """Each attempt's kind and word, its first frame, and the one after its last."""
    kinds = path.kind.clip(max=Kind.PHONE)
    changes = (np.diff(kinds, prepend=-1) != 0) | (np.diff(path.word, prepend=-1) != 0)
    for start, end in itertools.pairwise([*changes.nonzero()[0].tolist(), len(kinds)]):
        if kinds[start] != Kind.PAUSE:
            yield Kind(kinds[start]), int(path.word[start]), start, end


def attempts_along(
    path: Labels, origin: int, model: Model, words: Sequence[Variants], evidence: EvidenceOf
) -> Iterator[Attempt]:
    """`origin` is the path's first frame in the recording."""
    runs, numbers = list(runs_along(path)), model.tying.numbers
    phones = {
        start: [numbers[p] for p in list(words[word])[path.variant[start]] if p != SILENCE]
        for kind, word, start, _ in runs
        if kind in (Kind.PHONE, Kind.ANOTHER)
    }
    last_phones = {end: phones[start][-1] for _, _, start, end in runs if start in phones}
    for kind, word, start, end in runs:
        if start not in phones:
            sound = Sound(PAUSE, origin + start, origin + end, 0.0, torch.zeros(0))
            is_adult = kind != Kind.TALK
            yield Attempt(word if kind == Kind.TOLD else OTHER_SPEECH, [sound], False, is_adult)
            continue
        own, kinds, places = phones[start], path.kind[start:end], path.place[start:end]
        if kind == Kind.ANOTHER:
            places = np.arange(end - start) * len(own) // (end - start)
        sides = last_phones.get(start, PAUSE), phones.get(end, [PAUSE])[0]
        frames, quiet = slice(origin + start, origin + end), kinds == Kind.BREAK
        sounds = _sounds(model, own, sides, places, quiet, frames.start, evidence(frames))
        changes = np.count_nonzero(
            np.diff(kinds == Kind.CHANGED, prepend=False)[kinds == Kind.CHANGED]
        )
        yield Attempt(
            word,
            sounds,
            finished=end == len(path.word) or path.word[end] != word,
            is_another=kind == Kind.ANOTHER,
            edits=max(len(own) - len(np.unique(places[kinds == Kind.PHONE])), int(changes)),
            quiet=tuple((frames.start + quiet.nonzero()[0]).tolist()),
        )


def _sounds(
    model: Model,
    phones: list[int],
    sides: tuple[int, int],
    places: Int[np.ndarray, " frame"],
    quiet: np.ndarray,
    start: int,
    evidence: Evidence,
) -> list[Sound]:
    """Each phone is measured in its context. One that was dropped gets a neighbour's frame."""
    tying, sounds = model.tying, []
    contexts = [tying.across(sides[0]), *phones, tying.across(sides[1])]
    for place, phone in enumerate(phones):
        frames = ((places == place) & ~quiet).nonzero()[0]
        if not len(frames):
            frames = np.array([min(np.searchsorted(places, place), len(places) - 1)])
        states = tying.table[contexts[place], phone, contexts[place + 2]].long()
        fit = float(evidence.fits[frames][:, states].amax(dim=1).mean())
        # A pause inside it is no part of its duration, but is of its word's.
        first = start + int(frames[0] if place + 1 < len(phones) else frames[-1] + 1 - len(frames))
        span = first, first + len(frames)
        sounds.append(Sound(phone, *span, fit, evidence.log_posteriors[frames].mean(dim=0)))
    return sounds
