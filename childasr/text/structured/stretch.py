"""What every format of transcript becomes, and the choice among its speakers and tiers."""

import itertools
import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from childasr.audio import Seconds
from childasr.errors import InputError
from childasr.text.tables import abridged
from childasr.text.wording import ADULT, CHILD

logger = logging.getLogger(__name__)

_ABOUT_THE_SPEECH = re.compile(
    r"(.*[\W_])?(phones?|phonemes?|phonetic|segments?|syllables?|notes?|comments?|remarks?|noises?"
    r"|events?|gloss(es)?|translations?|gestures?|tones?|stress|pos|errors?|ipa|mau|kan(-mau)?"
    r"|ref|ft|ge|gl|mb|nt|ps|pho|mor)(@.*)?",  # As Toolbox and CHAT name theirs.
    re.IGNORECASE,
)


class Stretch(NamedTuple):
    text: str
    speaker: str | None = None
    times: tuple[Seconds, Seconds] | None = None
    tier: str | None = None
    """Where it differs from the speaker."""
    is_dependent: bool = False
    """Whether it describes another tier, and is not itself what was said."""
    is_heading: bool = False
    """Whether it is a line of a page that is no part of the passage, such as its title."""


@dataclass(frozen=True)
class Transcript:
    stretches: tuple[Stretch, ...]
    place: str

    @classmethod
    def of(cls, stretches: Sequence[Stretch], place: str, tier: str | None = None) -> Self:
        """What was said, in order of time; or else all that the named speaker or tier has."""
        spellings: dict[str, str] = {}
        stretches = [_checked(s, spellings, place) for s in stretches if s.text.strip()]
        kept = _spoken(stretches) if tier is None else _named(stretches, tier, place)
        tiers = dict.fromkeys(s.tier for s in stretches if s.tier and not s.is_dependent)
        if tier is None and (left_out := tiers.keys() - {stretch.tier for stretch in kept}):
            logger.info(f"{place}: these tiers are not read: {abridged(sorted(left_out))}")
        if all(stretch.times for stretch in kept):
            kept.sort(key=lambda stretch: stretch.times or ())
        return cls(tuple(kept), place)

    @property
    def text(self) -> str:
        """A line for each of theirs. In a cue or an interval a lone number was said, so a dash
        before it keeps it from passing for a page number."""
        return "\n".join(
            re.sub(r"(?m)^(?=\d+$)", "\N{EM DASH}", s.text) if s.times or s.speaker else s.text
            for s in self.stretches
        )

    @property
    def speakers(self) -> list[str | None]:
        return list(dict.fromkeys(stretch.speaker for stretch in self.stretches))

    @property
    def is_timed(self) -> bool:
        """All but a few of its stretches."""
        return 5 * sum(not stretch.times for stretch in self.stretches) < len(self.stretches)

    @property
    def times(self) -> list[tuple[Seconds, Seconds] | None]:
        """Each stretch's. One that lacks them lies between its neighbours, if those are timed."""
        if not self.is_timed:
            return [None] * len(self.stretches)
        ends = itertools.accumulate((s.times[1] if s.times else 0 for s in self.stretches), max)
        later = (s.times[0] if s.times else math.inf for s in reversed(self.stretches))
        starts = [*itertools.accumulate(later, min)][::-1]
        return [
            stretch.times or (min(end, start), max(end, start))
            for stretch, end, start in zip(self.stretches, ends, starts, strict=True)
        ]

    def without_headings(self) -> Self:
        return type(self)(tuple(s for s in self.stretches if not s.is_heading), self.place)

    def of_speaker(self, speaker: str | None) -> Self:
        return type(self)(tuple(s for s in self.stretches if s.speaker == speaker), self.place)

    def of_the_child(self) -> Self:
        """Of several speakers, the one whose name says so, or the only one who is no adult."""
        if len(self.speakers) < 2:
            return self
        named = ((s.speaker, name) for s in self.stretches for name in (s.speaker, s.tier))
        children = list({speaker for speaker, name in named if CHILD.fullmatch(name or "")})
        children = children or [name for name in self.speakers if not ADULT.fullmatch(name or "")]
        if len(children) != 1:
            raise InputError(
                f"{self.place}: has several speakers. Name the reader with --tier: "
                f"{abridged(filter(None, self.speakers))}."
            )
        return self.of_speaker(children[0])


def clock_seconds(clock: str) -> Seconds:
    """Of `62.5`, `1:02,5`, `0:01:02.500`, or a time code that ends in frames, at 25 a second."""
    parts = [float(part) for part in clock.replace(",", ".").split(":")]
    frames = parts.pop() if parts[3:] else 0
    return round(sum(part * 60**n for n, part in enumerate(reversed(parts))) + frames / 25, 9)


def is_about_the_speech(tier: str | None) -> bool:
    """Whether a tier's name says that it holds phones, notes or the like."""
    return bool(_ABOUT_THE_SPEECH.fullmatch(tier or ""))


def _checked(stretch: Stretch, spellings: dict[str, str], place: str) -> Stretch:
    """With its speaker as first spelt. A grid may begin before its sound, so times are cut at 0."""
    if stretch.speaker:
        speaker = spellings.setdefault(stretch.speaker.casefold().rstrip(".:"), stretch.speaker)
        stretch = stretch._replace(speaker=speaker)
    if not stretch.times:
        return stretch
    start, end = stretch.times
    if not -math.inf < start <= end < math.inf:
        raise InputError(
            f'{place}: "{stretch.text[:40]}" runs from {start:g} to {end:g} s. Correct its times.'
        )
    return stretch._replace(times=(max(start, 0.0), max(end, 0.0)))


def _spoken(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Without tiers of phones or notes, and without a tier that only repeats an earlier one."""
    tiers: dict[str | None, list[Stretch]] = {}
    for stretch in (stretch for stretch in stretches if not stretch.is_dependent):
        tiers.setdefault(stretch.tier or stretch.speaker, []).append(stretch)
    named = {name: tier for name, tier in tiers.items() if not is_about_the_speech(name)}
    kept: dict[str | None, list[Stretch]] = {}
    ends: dict[str, Seconds] = {}
    for name, tier in (named or dict([*tiers.items()][:1])).items():
        letters = re.sub(r"\W", "", "".join(stretch.text for stretch in tier)).casefold()
        start = min((stretch.times[0] for stretch in tier if stretch.times), default=math.inf)
        # Two people may say the same, but one after the other.
        if start >= ends.get(letters, -math.inf):
            kept[name] = tier
            ends[letters] = max((stretch.times[1] for stretch in tier if stretch.times), default=0)
    return [s for s in stretches if not s.is_dependent and (s.tier or s.speaker) in kept]


def _named(stretches: Sequence[Stretch], name: str, place: str) -> list[Stretch]:
    def is_named(other: str | None) -> bool:
        return other is not None and other.casefold() == name.casefold().lstrip("*").rstrip(":")

    chosen = [s for s in stretches if is_named(s.tier or s.speaker)]
    # A speaker's own tier may only number the utterances, whose words are in a tier below it.
    if any(s.is_dependent and is_named(s.speaker) for s in chosen):
        chosen = []
    if chosen := chosen or _spoken([s for s in stretches if is_named(s.speaker)]):
        return chosen
    names = dict.fromkeys(filter(None, (n for s in stretches for n in (s.speaker, s.tier))))
    remedy = f"Choose from: {abridged(names)}." if names else "It names none, so choose none."
    raise InputError(f'{place}: has no words of a speaker or tier "{name}". {remedy}')
