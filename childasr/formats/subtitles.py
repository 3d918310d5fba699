"""SubRip and WebVTT subtitles."""

import html

from childasr.audio import Seconds
from childasr.model import Span
from childasr.reading.punctuation import ends_sentence
from childasr.reading.results import Reading

# A subtitle ends with its sentence, at a pause this long, or before these seconds or characters.
_CUE_GAP, _CUE_SECONDS, _CUE_CHARACTERS = 0.8, 6.0, 42


def as_srt(reading: Reading) -> str:
    return "".join(
        f"{number}\n{_clock(start, ',')} --> {_clock(end, ',')}\n{text}\n\n"
        for number, (text, start, end) in enumerate(_cues(reading), 1)
    )


def as_vtt(reading: Reading) -> str:
    return "WEBVTT\n\n" + "".join(
        f"{_clock(start, '.')} --> {_clock(end, '.')}\n{html.escape(text, quote=False)}\n\n"
        for text, start, end in _cues(reading)
    )


def _cues(reading: Reading) -> list[Span]:
    cues: list[Span] = []
    for word in reading.words:
        start, end = word.start, word.end
        if start is None or end is None:
            continue
        goes_on = cues and not ends_sentence(cues[-1].label)
        if goes_on and start - cues[-1].end < _CUE_GAP and end - cues[-1].start <= _CUE_SECONDS:
            text = f"{cues[-1].label} {word.text}"
            if len(text) <= _CUE_CHARACTERS:
                cues[-1] = Span(text, cues[-1].start, end)
                continue
        cues.append(Span(word.text, start, end))
    return cues


def _clock(time: Seconds, point: str) -> str:
    seconds, milliseconds = divmod(int(1000 * time), 1000)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{point}{milliseconds:03}"
