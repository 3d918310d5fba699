"""An assessment as one page, which holds its recording and needs no network."""

import base64
import io
import math
from collections import Counter
from functools import cache
from statistics import fmean
from typing import TypeAlias

import jinja2
import soundfile

from childasr.formats import Source
from childasr.formats.json_lines import as_data
from childasr.results import Assessment, Insertion, Pause, Word

_LONG_PAUSE, _GOOD_SCORE = 1.0, 85

_Line: TypeAlias = list[tuple[int, Word] | tuple[None, Insertion | Pause]]


def as_page(assessment: Assessment, source: Source) -> str:
    name, waveform = source.name, source.waveforms[assessment.words[0].channel]
    sound, samples = io.BytesIO(), waveform.cpu() - waveform.mean().cpu()
    samples /= samples.abs().max().clamp(min=1e-9) / 0.9
    soundfile.write(sound, samples.numpy(), source.sample_rate, "PCM_16", format="FLAC")
    pauses = [pause for pause in assessment.pauses if pause.end - pause.start >= _LONG_PAUSE]
    return template("reading.html").render(
        name=name,
        assessment=assessment,
        data=as_data(assessment, name),
        totals=totals(assessment),
        long_pauses=len(pauses),
        paragraphs=_paragraphs(assessment, [*assessment.insertions, *pauses]),
        look_of=_look,
        good=_GOOD_SCORE,
        sound=base64.b64encode(sound.getvalue()).decode(),
    )


def totals(assessment: Assessment) -> dict[str, int | str | None]:
    """As a page shows them. Its script adds them up again after a correction."""
    reached = [word for word in assessment.words if word.reached is not False]
    kinds = Counter(map(_kind, reached))
    scores = [word.score or 0 for word in reached if word.status != "skipped"]
    return {
        "rate": _rounded(assessment.words_correct_per_minute),
        "accuracy": _rounded(assessment.accuracy),
        "seconds": f"{assessment.seconds:.1f}",
        "reached": len(reached),
        "correct": max(len(reached) - assessment.errors, 0),
        **{kind: kinds[kind] for kind in ("misread", "unclear", "skipped", "told", "hesitation")},
        "pronunciation": _rounded(fmean(scores)) if scores else None,
    }


def _kind(word: Word) -> str:
    """The page's name for a word's mark."""
    if word.miscue in ("told", "hesitation"):
        return word.miscue
    if word.status == "mispronounced":
        return "misread" if word.misread else "unclear"
    return str(word.status)


def what_happened(word: Word) -> str:
    """For a misread word, the other word or else its phones; for any other, its mark."""
    if _kind(word) != "misread":
        return _kind(word)
    return f"“{word.said_text}”" if word.said_text else f"/{' '.join(word.said or ())}/"


@cache
def template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader(__package__, "pages")
    return jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    ).get_template(name)


def _look(word: Word) -> tuple[str, str]:
    """A word's style, and the note under it."""
    if word.status == "skipped":
        return ("unreached", "") if word.reached is False else ("skipped", _kind(word))
    score = _rounded(word.score or 0)
    if word.status == "mispronounced":
        return word.status, f"{score}, {'said ' * (_kind(word) == 'misread')}{what_happened(word)}"
    return "good" if score >= _GOOD_SCORE else "fair", str(score)


def _paragraphs(assessment: Assessment, events: list[Insertion | Pause]) -> list[list[_Line]]:
    """The text's own lines. Whatever else happened stands before the first word that follows it,
    or else where the reader stopped."""
    events.sort(key=lambda event: -event.start)
    paragraphs: list[list[_Line]] = [[[]]]
    number = assessment.words[0].line or 1
    for index, word in enumerate(assessment.words):
        while word.reached is False and events:
            paragraphs[-1][-1].append((None, events.pop()))
        if (step := (word.line or number) - number) > 1:
            paragraphs.append([])
        if step:
            paragraphs[-1].append([])
        number += step
        while events and events[-1].start < (word.start or 0):
            paragraphs[-1][-1].append((None, events.pop()))
        paragraphs[-1][-1].append((index, word))
    paragraphs[-1][-1] += ((None, event) for event in reversed(events))
    return paragraphs


def _rounded(value: float) -> int:
    """Halves go up, as in the page's script."""
    return math.floor(value + 0.5)
