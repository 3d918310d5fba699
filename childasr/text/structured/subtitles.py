"""SubRip (SRT) and WebVTT subtitles.

pysubs2, which writes ours, takes a cue's last line for the number of the next if it is a numeral.
"""

import re

from childasr.errors import InputError
from childasr.text.structured.stretch import Stretch, clock_seconds

_TIME = r"(?:\d{1,4}:)?\d\d?:\d\d?(?:[,.]\d{1,3})?"
_TIMING = rf"^[ \t]{{0,80}}({_TIME}) *--> *({_TIME})(?:[ \t]+\w+:\S+)*[ \t]*$"
VTT_SIGN, SRT_SIGN = r"(?i)\AWEBVTT(\s|$)", f"(?m){_TIMING}"

_VOICE = re.compile(r"<v(?:\.[\w.-]{1,80})? ([^<>]{1,80})>|</v>", re.IGNORECASE)
_MARKUP = re.compile(
    r"</?(?:[vcibu]|lang|ruby|font)(?:[ .][^<>]{0,200})?>|<rt>[^<>]*</rt>|<[\d:.]+>|\{\\[^{}]*\}",
    re.IGNORECASE,
)
_NO_CUE = re.compile(r"(?<=\n\n)(?:NOTE|STYLE|REGION)(?!\S).*(?:\n.+)*")


def read_subtitles(text: str, place: str) -> list[Stretch]:
    text = "\n".join(map(str.strip, text.split("\n")))
    if not re.search(".\n.", text):  # Every line has an empty one after it.
        text = text.replace("\n\n", "\n")
    is_vtt = bool(re.match(VTT_SIGN, text.lstrip()))
    head, *cues = re.split(SRT_SIGN, _NO_CUE.sub("", text) if is_vtt else text)
    bodies = cues[2::3]
    if not cues or re.search(r"\d *--> *\S|--> *\d", "\n".join([head, *bodies])):
        raise InputError(
            f"{place}: is not {'WebVTT' if is_vtt else 'SRT'}, or the times of a cue are damaged. "
            f"Write them as 00:00:01{'.' if is_vtt else ','}000 --> and the end."
        )
    # The next cue's number, or in WebVTT its name, stands above its times.
    is_numbered = head.strip().rpartition("\n")[2].strip().isdigit()
    next_name = r"\n\n.+\n\Z" + r"|\n\d+\n\Z|\n\n\d+\s*\Z" * is_numbered
    bodies[:-1] = (re.sub(next_name, "", body) for body in bodies[:-1])
    stretches, shown = list[Stretch](), ""
    # Automatic captions roll: each cue shows the last line of the one before again.
    rolls = "<c>" in text
    for start, end, body in zip(cues[::3], cues[1::3], bodies, strict=True):
        times, parts = (clock_seconds(start), clock_seconds(end)), _VOICE.split(body)
        for voice, part in zip([None, *parts[1::2]], parts[::2], strict=True):
            lines = [line.strip() for line in _MARKUP.sub("", part).split("\n") if line.strip()]
            new, shown = lines[rolls and lines[:1] == [shown] :], lines[-1] if lines else shown
            stretches.append(Stretch("\n".join(new), voice and voice.strip(), times))
    return stretches
