"""SubRip (SRT) and WebVTT subtitles."""

import re

import pysubs2

from childasr.errors import InputError
from childasr.text.structured.stretch import Stretch

_VOICE = re.compile(r"<v(?:\.[\w.-]{1,80})? ([^<>]{1,80})>")
_MARKUP = re.compile(
    r"</?(?:[vcibu]|lang|ruby|font)(?:[ .][^<>]{0,200})?>|<rt>[^<>]*</rt>|<[\d:.]+>|\{\\[^{}]*\}"
)


def read_srt(text: str, place: str) -> list[Stretch]:
    return _cues(text, place, "srt")


def read_vtt(text: str, place: str) -> list[Stretch]:
    # pysubs2 would take notes, styles and the names of cues for words of the cue before.
    blocks = (re.search(r"^.*-->(?s:.*)", b, re.MULTILINE) for b in re.split(r"\n{2,}", text))
    return _cues("\n\n".join(block[0] for block in blocks if block), place, "vtt")


def _cues(text: str, place: str, format: str) -> list[Stretch]:
    timings = [line for line in text.split("\n") if "-->" in line]
    try:
        cues = pysubs2.SSAFile.from_string(text, format, keep_html_tags=True)
    except (ValueError, pysubs2.Pysubs2Error):
        cues = pysubs2.SSAFile()
    if len(cues) != len(timings) or not cues:
        raise InputError(
            f"{place}: is not {format.upper()}, or the times of a cue are damaged. "
            f"Write them as 00:00:01{',' if format == 'srt' else '.'}000 --> and the end."
        )
    stretches, shown, speaker = list[Stretch](), "", None
    # Automatic captions roll: each cue shows the last line of the one before again.
    rolls = "<c>" in text
    for cue in cues:
        times, parts = (cue.start / 1000, cue.end / 1000), _VOICE.split(cue.text)
        for voice, part in zip([None, *parts[1::2]], parts[::2], strict=True):
            lines = [line.strip() for line in _MARKUP.sub("", part).split("\\N") if line.strip()]
            new, shown = lines[rolls and lines[:1] == [shown] :], lines[-1] if lines else shown
            speaker = voice.strip() if voice else speaker
            stretches.append(Stretch("\n".join(new), speaker, times))
    return stretches
