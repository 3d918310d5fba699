"""Cutting a recording into utterances, by the times in a transcript or a table."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from childasr.audio import Seconds
from childasr.audio.sources import AudioFile
from childasr.errors import InputError
from childasr.text.asides import is_unknown_speech
from childasr.text.structured import Stretch, read_transcript
from childasr.text.wording import ROLE

# A speaker's stretches are joined across a gap shorter than this, up to this length. So a tier of
# single words gives sentences.
_GAP: Seconds = 0.5
_LONGEST: Seconds = 15.0
# A code, or the name of a tier. Like a role, it is another person in each recording.
_NO_NAME = re.compile(
    r"[A-Z]{3}\d?|.?\d*|(?i:(default|tier|word|utterance|sentence|text|transcript(ion)?)s?[ _]?\d*)"
)


class Segment(NamedTuple):
    audio: AudioFile
    text: str
    speaker: str | None

    @property
    def has_own_name(self) -> bool:
        """Whether the speaker has a name that holds beyond this recording."""
        return not any(kind.fullmatch(self.speaker or "") for kind in (ROLE, _NO_NAME))


def segments_of(recording: Path, path: Path, tier: str | None = None) -> list[Segment]:
    """Without times, the whole recording is one. A stretch that lacks them is left out."""
    transcript = read_transcript(path, tier, recording.name).without_headings()
    if not transcript.is_timed:
        whole = read_transcript(path).without_headings() if tier else transcript
        if len(transcript.text.split()) < len(whole.text.split()):
            raise InputError(
                f"{path}: has no times, so {tier} cannot be cut from the other speakers. "
                "Add times, or choose no tier."
            )
        speaker = transcript.speakers[0] if len(transcript.speakers) == 1 else None
        return [Segment(AudioFile(recording), transcript.text, speaker)]
    segments: list[Segment] = []
    for speaker in transcript.speakers:
        runs: list[Stretch] = []
        for stretch in transcript.of_speaker(speaker).stretches:
            if runs and (joined := _joined(runs[-1], stretch)):
                runs[-1] = joined
            else:
                runs.append(stretch)
        segments += (
            Segment(AudioFile(recording, *r.times), r.text, speaker) for r in runs if r.times
        )
    return segments


def times_of(place: str, *written: str | None) -> tuple[Seconds, Seconds | None]:
    """From a start, an end and a duration, any of which may be missing. None is the file's end.

    A duration alone describes the file; with a start it makes a segment.
    """
    with suppress(ValueError):
        start, end, duration = (float(t.replace(",", ".")) if t else None for t in written)
        if start is not None and end is None and duration is not None:
            end = start + duration
        end = None if end == -1 else end  # As Kaldi writes it.
        if 0 <= (start or 0) < (math.inf if end is None else end) and end != math.inf:
            return start or 0, end
    raise InputError(f"{place}: is not a segment. Give its start and later end in seconds.")


def _joined(first: Stretch, second: Stretch) -> Stretch | None:
    if not (first.times and second.times) or second.times[0] - first.times[1] >= _GAP:
        return None
    # Training skips an utterance with unknown speech, which must not take its neighbours along.
    if any(map(is_unknown_speech, f"{first.text} {second.text}".split())):
        return None
    start, end = first.times[0], max(first.times[1], second.times[1])
    text = f"{first.text}\n{second.text}"
    return first._replace(text=text, times=(start, end)) if end - start <= _LONGEST else None
