"""SubRip and WebVTT subtitles."""

import html
from collections.abc import Sequence
from functools import partial

from childasr.audio import Seconds
from childasr.formats import Source
from childasr.model import Span
from childasr.results import Reading, Word
from childasr.transcription.punctuation import ends_sentence

# A subtitle ends with its sentence, at a pause this long, or before these seconds or characters.
_CUE_GAP, _CUE_SECONDS, _CUE_CHARACTERS = 0.8, 6.0, 42


def as_srt(reading: Reading, _: Source | None = None) -> str:
    # SubRip has no way to escape a tag, and an arrow would begin a cue.
    plain = str.maketrans("<>{}", "\u2039\u203a()")
    return "".join(
        f"{number}\n{_clock(start, ',')} --> {_clock(end, ',')}\n"
        + f"{f'{voice}: ' if voice else ''}{text}\n\n".translate(plain)
        for number, (voice, (text, start, end)) in enumerate(_all_cues(reading), 1)
    )


def as_vtt(reading: Reading, _: Source | None = None) -> str:
    escape = partial(html.escape, quote=False)
    return "WEBVTT\n\n" + "".join(
        f"{_clock(start, '.')} --> {_clock(end, '.')}\n"
        f"{f'<v {escape(voice)}>' if voice else ''}{escape(text)}\n\n"
        for voice, (text, start, end) in _all_cues(reading)
    )


def by_voice(reading: Reading) -> dict[str, list[Word]]:
    """The words of each speaker, or channel and role. If there is only one, it has no name."""
    voices: dict[str, list[Word]] = {}
    for word in reading.words:
        name = (
            word.speaker or f"{f'Channel {word.channel}' if word.channel else ''} {word.role or ''}"
        )
        voices.setdefault(" ".join(name.split()), []).append(word)
    return voices if len(voices) > 1 else {"": list(reading.words)}


def _all_cues(reading: Reading) -> list[tuple[str, Span]]:
    cues = [(voice, cue) for voice, words in by_voice(reading).items() for cue in _cues(words)]
    return sorted(cues, key=lambda pair: pair[1].start)


def _cues(words: Sequence[Word]) -> list[Span]:
    cues: list[Span] = []
    for word in words:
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
