"""The assessments of a class as one page, with the words and sounds that are most often missed."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from urllib.parse import quote

from childasr.formats.page import template, totals, what_was_said
from childasr.results import Assessment, Word

_MOST_WORDS, _MOST_SOUNDS, _POOR_SCORE = 20, 10, 50


@dataclass
class _Tally:
    name: str
    chances: int = 0
    missed: int = 0
    recordings: set[str] = field(default_factory=set)
    heard: Counter[str] = field(default_factory=Counter)
    examples: Counter[str] = field(default_factory=Counter)

    def miss(self, recording: str, heard: str, word: str) -> None:
        self.missed += 1
        self.recordings.add(recording)
        self.heard[heard] += 1
        self.examples[word] += 1


def as_class_page(assessments: Mapping[str, Assessment], suffix: str) -> str:
    """Each name links to the file of that name and `suffix`."""
    words, sounds = dict[str, _Tally](), dict[str, _Tally]()
    for name, assessment in assessments.items():
        for word in (word for word in assessment.words if word.reached is not False):
            bare = re.sub(r"^\W+|\W+$", "", word.text).lower() or word.text
            tally = words.setdefault(bare, _Tally(bare))
            tally.chances += 1
            if word.status != "correct":
                tally.miss(name, _how_missed(word), bare)
            for phone in (phone for phone in word.phones if phone.start is not None):
                tally = sounds.setdefault(phone.phone, _Tally(phone.phone))
                tally.chances += 1
                if phone.said != phone.phone:
                    tally.miss(name, phone.said or "left out", bare)
                elif (phone.score or 0) < _POOR_SCORE:
                    tally.miss(name, "unclear", bare)
    return template("class.html").render(
        readers=[
            (
                name,
                quote(f"{name}.{suffix}", errors="replace"),
                one.matches_text is not False and totals(one),
            )
            for name, one in assessments.items()
        ],
        calibrated=all(assessment.calibrated for assessment in assessments.values()),
        words=_most_missed(words.values())[:_MOST_WORDS],
        sounds=_most_missed(sounds.values())[:_MOST_SOUNDS],
        poor=_POOR_SCORE,
    )


def _how_missed(word: Word) -> str:
    if word.status == "skipped":
        return "skipped"
    return what_was_said(word) if word.misread else "unclear"


def _most_missed(tallies: Iterable[_Tally]) -> list[_Tally]:
    """By the misses times their share, so that "the" does not lead just by being common."""
    return sorted(
        (t for t in tallies if t.missed), key=lambda t: (-(t.missed**2) / t.chances, t.name)
    )
