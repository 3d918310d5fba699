"""usage: python -m benchmarks.shipped.roles [--part dev] [MODEL ...]

Roles and utterances: on simulated conversations, on lone voices, and on the joined stories.
"""

import argparse
import logging
import time
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from benchmarks.corpus import RATE, record, recorded
from benchmarks.shipped import conversations, text
from benchmarks.shipped.conversations import Talk
from benchmarks.shipped.sets import PARTS, recordings
from childasr import Reading, Word, load
from childasr.audio.sources import AudioSamples
from childasr.corpus import Utterance
from childasr.experiment.scoring import draw_speakers, percentile_interval
from childasr.pipeline import Pipeline
from childasr.search.edits import count_errors
from childasr.shipped import DEFAULT, OFFLINE

# Every n-th recording of these sets is heard alone.
_LONE = {"stories": 2, "accents": 3, "librispeech": 7}
_TEENAGER, _TIMED_SECONDS = 13, 15

Counts = tuple[str, int, int]
"""A speaker, a count, and what it is out of."""


def transcribed(pipeline: Pipeline, utterances: Iterable[Utterance]) -> list[Reading]:
    samples = (AudioSamples(utterance.audio.load(RATE), RATE) for utterance in utterances)
    return pipeline.transcribe([*map(pipeline.voices, samples)])


def per_cent(counts: Iterable[Counts]) -> dict[str, Any]:
    """With its 95% interval, by a bootstrap over speakers."""
    speakers: dict[str, np.ndarray] = {}
    for speaker, *pair in counts:
        speakers[speaker] = speakers.get(speaker, 0) + np.array(pair)
    sums = np.stack(list(speakers.values()))
    (count, total), resampled = sums.sum(axis=0), draw_speakers(len(sums)) @ sums
    interval = percentile_interval(100 * resampled[:, 0] / resampled[:, 1], len(sums))
    return {"value": 100 * count / total, "interval": interval, "words": int(total)}


def right_roles(talk: Talk, reading: Reading) -> Counts:
    """A word belongs to the turn that it overlaps most, or else lies nearest to."""

    def role_of(word: Word) -> str:
        return max(talk.turns, key=lambda t: min(t.end, word.end) - max(t.start, word.start)).role

    return talk.whole.id, sum(w.role == role_of(w) for w in reading.words), len(reading.words)


def lone(pairs: Iterable[tuple[Utterance, Reading]], role: str) -> dict[str, Any]:
    return per_cent(
        (u.speaker, sum(w.role == role for w in r.words), len(r.words)) for u, r in pairs
    )


def errors(utterance: Utterance, reading: Reading) -> int:
    reference = text.words(" ".join(utterance.words))
    return count_errors(reference, text.nearest(reading.text, reference)).errors


def in_conversation(pipeline: Pipeline, part: str) -> dict[str, Any]:
    talks, natives = conversations.learners(part), conversations.natives(part)
    readings = transcribed(pipeline, (talk.whole for talk in talks))
    counts = list(map(right_roles, talks, readings))
    groups = {
        "all": lambda talk: True,
        "woman_and_under_12": lambda talk: talk.whole.sex == "f" and talk.whole.age < 12,
        "man_and_under_12": lambda talk: talk.whole.sex == "m" and talk.whole.age < 12,
        "from_12": lambda talk: talk.whole.age >= 12,
    }
    figures = {
        name: per_cent(count for talk, count in zip(talks, counts, strict=True) if has(talk))
        for name, has in groups.items()
    }
    heard = transcribed(pipeline, (talk.whole for talk in natives))
    figures["natives"] = per_cent(map(right_roles, natives, heard))

    turns = [turn.alone for talk in talks for turn in talk.turns]
    alone = dict(zip(turns, transcribed(pipeline, turns), strict=True))
    sums = [
        (
            t.whole.id,
            errors(t.whole, r),
            sum(errors(u, alone[u]) for u, *_ in t.turns),
            len(t.whole.words),
        )
        for t, r in zip(talks, readings, strict=True)
    ]
    figures["wer"] = per_cent((id, whole, words) for id, whole, _, words in sums)
    figures["wer_rise"] = per_cent((id, whole - apart, words) for id, whole, apart, words in sums)
    for name, role, has in (
        ("learner_children", "child", lambda u: u.is_child and u.age < _TEENAGER),
        ("teenagers", "child", lambda u: u.is_child and u.age >= _TEENAGER),
        ("learner_adults", "adult", lambda u: u.is_adult and u.age),
    ):
        figures[name] = lone((pair for pair in alone.items() if has(pair[0])), role)
    return figures


def whole_story(pipeline: Pipeline, part: str) -> dict[str, Any]:
    """The clips of the stories, each one utterance of the corpus, with the pauses between them
    restored as up to a second of silence. A clip's name holds its start and end in the session."""
    clips, parts = recordings("stories", part).utterances, []
    times = [[float(t.replace("p", ".")) for t in clip.id.split("_")[1:]] for clip in clips]
    for clip, (before, after) in zip(clips, pairwise([*times, times[-1][::-1]]), strict=True):
        pause = round(min(max(after[0] - before[1], 0), 1) * RATE)
        parts.append(np.pad(clip.audio.load(RATE).numpy(), (0, pause)))
    story = replace(clips[0], audio=AudioSamples(np.concatenate(parts), RATE))
    (reading,), joins = transcribed(pipeline, [story]), np.cumsum([*map(len, parts)]) / RATE
    clip_of = np.searchsorted(joins, [(word.start + word.end) / 2 for word in reading.words])
    true = np.diff(clip_of) > 0
    found = np.array([a.utterance != b.utterance for a, b in pairwise(reading.words)])
    return {
        **lone([(story, reading)], "child"),
        "recall": 100 * float(found[true].mean()),
        "precision": 100 * float(true[found].mean()),
        "length": len(reading.words) / (1 + int(found.sum())),
        "true_length": len(reading.words) / (1 + int(true.sum())),
    }


def slowdown(pipeline: Pipeline, recording: Utterance) -> float:
    """In per cent of CPU time, against the same model without its detector."""
    plain = Pipeline(replace(pipeline.recognizer, model=replace(pipeline.model, roles=None)))
    audio = AudioSamples(recording.audio.load(RATE)[: _TIMED_SECONDS * RATE], RATE)

    def seconds(one: Pipeline) -> float:
        start = time.process_time()
        one.transcribe([one.voices(audio)])
        return time.process_time() - start

    ours, theirs = np.min([[seconds(pipeline), seconds(plain)] for _ in range(3)], axis=0)
    return 100 * (ours / theirs - 1)


def measure(model: str, part: str) -> dict[str, Any]:
    pipeline = Pipeline(load(model))
    figures = in_conversation(pipeline, part)
    for name, every in _LONE.items():
        said = recordings(name, part).utterances[::every]
        readings, role = transcribed(pipeline, said), "child" if "stories" in name else "adult"
        figures[name] = lone(zip(said, readings, strict=True), role)
    figures["whole_story"] = whole_story(pipeline, part)
    figures["slowdown"] = slowdown(pipeline, recordings("stories_joined", part).utterances[0])
    return figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("models", nargs="*", default=[DEFAULT, OFFLINE])
    parser.add_argument("--part", choices=PARTS, default="test")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    name = "shipped_roles" + "_dev" * (options.part == "dev")
    for model in options.models:
        record(name, recorded(name) | {model: measure(model, options.part)})
