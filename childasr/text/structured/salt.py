"""SALT (Systematic Analysis of Language Transcripts): what each speaker said, mazes included.

Its time lines, such as `- 1:00`, follow a clock that need not start with the recording, so they
are used only in a transcript that names its recording, as those of `transcribe` do.
"""

import bisect
import re

from childasr.errors import InputError
from childasr.text.structured.stretch import Stretch, clock_seconds
from childasr.text.wording import ENDING, FRAGMENT, UNKNOWN_SPEECH

RECORDING = "+ Times from the start of:"
_SPEAKERS = r"(?m)^[ \t]*\$ ?([^\W\d][\w ,;=.\t-]{0,200})$"
_UTTERANCE, _NOTES = r"^[CE]:?[ \t].*[.?!>^~] *\n", r"(?:[-+=:;].*\n|\n)*"
# The line of speakers. An excerpt without it has the child's and the examiner's utterances in turn,
# either from its start, or with the mark of a morpheme in one of them.
SIGN = (
    rf"{_SPEAKERS}(?=\s+(?:[-+=:;]|\w:?[ \t]))"
    r"|(?i:\A(?=(?s:.*)^[CE]:?[ \t].*[a-z]/(?:3?s|z|ed|ing|n?'[a-z]{1,2})\b)"
    r"(?s:.*)^[CE]:?[ \t].*\n\s*[CE]:?[ \t])"
    rf"|(?i:\A{_NOTES}(?=(?:.*\n){{0,20}}C[ \t])(?:{_UTTERANCE}{_NOTES}){{2}})"
)

# Comments, codes, pauses, and the brackets of mazes, asides and overlaps, whose words were said.
_NOT_SAID = re.compile(r"\{[^{}]*\}|(?<![^\s(<])\d{0,2}[:;]\d{0,2}(?![^\s)>.?!])|[(){}<>\"“”^~]")
_CODE = re.compile(r"\[[^\[\]]*\]")


def read_salt(text: str, place: str) -> list[Stretch]:
    header = re.search(_SPEAKERS, text)
    written = header[1] if header else ""
    listed = re.split(r"[,;\t]" if re.search("[,;]", written) else r"\s", written)
    names = {name.strip()[0].upper(): name.strip() for name in listed if name.strip()}
    names = names or {"C": "Child", "E": "Examiner"}
    entries: list[tuple[str | None, list[str]]] = [(None, [])]
    clocks: dict[int, float] = {}  # By the number of entries before each.
    start = text.count("\n", 0, header.end()) + 1 if header else 0
    for number, line in enumerate(map(str.strip, text.split("\n")[start:]), start + 1):
        speaker, lines = entries[-1]
        is_open = speaker and not re.search(r"[.?!>^~}]\W{0,4}$", _CODE.sub("", lines[-1]))
        code = re.match(r"([^\W\d]):?(?:\s+|$)", line)
        if code and code[1].upper() in names and not (is_open and code[1].islower()):
            entries.append((names[code[1].upper()], [line[code.end() :]]))
        elif line.startswith(tuple("+-=:;$")):
            if clock := re.fullmatch(r"- *((?:\d{1,4}:){1,2}\d\d)", line):
                clocks[len(entries)] = clock_seconds(clock[1])
            entries.append((None, []))
        elif code and speaker and not is_open:
            raise InputError(
                f'{place}:{number}: no speaker begins with "{code[1]}". '
                "Name each in the first line, as in: $ Child, Examiner, Parent"
            )
        elif line:
            lines.append(line)
    if not any(speaker for speaker, _ in entries):
        raise InputError(
            f"{place}: is not SALT, or has no utterance. Begin it with: $ Child, Examiner"
        )
    places, seconds = list(clocks), list(clocks.values())
    is_timed, stretches = RECORDING in text and seconds == sorted(seconds), []
    for number, (speaker, lines) in enumerate(entries):
        after = bisect.bisect(places, number)
        # The next time line is rounded down.
        times = (seconds[after - 1], seconds[after] + 1) if 0 < after < len(places) else None
        if speaker:
            stretches.append(Stretch(_said(" ".join(lines)), speaker, times if is_timed else None))
    return stretches


def _said(utterance: str) -> str:
    words: list[str] = []
    for token in _NOT_SAID.sub(" ", _CODE.sub("", utterance.replace("\u2019", "'"))).split():
        bare = token.rstrip(".?!,")
        # In `goed|go` the root follows what was said. `*the` and `look/*ed` mark what was not.
        stem, *endings = bare.partition("|")[0].lstrip("%").replace("+", "").split("/")
        if re.fullmatch("[Xx]{1,3}", stem):
            words.append(UNKNOWN_SPEECH)
        elif stem.strip("_*") and not stem.startswith("*"):
            stem = re.sub(r"\*+$", FRAGMENT, stem.strip("_").replace("_", " "))
            words.append(ENDING.join([stem, *(e for e in endings if e and e[0] != "*")]))
        if words and words[-1][-1] not in f".?!,{FRAGMENT}":
            words[-1] += token[len(bare) :][:1]
    return " ".join(words)
