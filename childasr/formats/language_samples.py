"""Language samples: in CHAT, which CLAN opens, and in SALT's format. Both get the same words."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from math import ceil
from pathlib import Path
from typing import NamedTuple
from unicodedata import category

from childasr.formats import Source
from childasr.formats.timed_chat import with_times
from childasr.language.general import Language
from childasr.language.registry import DEFAULT_LANGUAGE, language_of, three_letter_code
from childasr.results import Reading, SpeakerMeasures, Word
from childasr.text.structured.chat import bullet
from childasr.text.structured.salt import RECORDING
from childasr.transcription.punctuation import bare, names_in
from childasr.transcription.sample import by_utterance, span_of

_VIDEO = (".mp4", ".m4v", ".mov", ".mpg", ".mpeg", ".avi", ".mkv", ".webm", ".wmv")
_PREFIXES: dict[str | None, str] = {"filler": "&-", "fragment": "&+"}
_RETRACES: dict[str | None, str] = {"repetition": "[/]", "revision": "[//]"}


class Participant(NamedTuple):
    code: str
    role: str
    """These two are CHAT's."""
    name: str
    """SALT knows a speaker by its first letter."""


_CHILD, _ADULT = (
    Participant("CHI", "Target_Child", "Child"),
    Participant("ADU", "Adult", "Examiner"),
)


def as_chat(reading: Reading, source: Source) -> str | bytes:
    """Of an alignment, the user's own file."""
    if source.transcript:
        return with_times(reading, source.transcript, source)
    language, people, path = _language(reading), _people(reading), Path(source.path)
    codes = dict.fromkeys([language.code, *(w.language for w in reading.words if w.language)])
    main, *others = map(three_letter_code, codes)
    # Readers refuse a file whose own name is not that in this header, which cannot hold a comma.
    name, kind = Path(source.name).name, "video" if path.suffix.lower() in _VIDEO else "audio"
    media = f"@Media:\t{name}, {kind}{'' if reading.words else ', unlinked'}"
    lines = [
        "@UTF8",
        "@Begin",
        f"@Languages:\t{', '.join([main, *others])}",
        f"@Participants:\t{', '.join(f'{p.code} {p.role}' for p in people)}",
        *(f"@ID:\t{main}|sample|{p.code}|||||{p.role}|||" for p in people),
        *([media] if name.isprintable() and "," not in name else []),
        *(f"@Comment:\t{comment}" for comment in _comments(reading)),
    ]
    for words, stop in _utterances(reading, language):
        span, code = span_of(words), words[0].language
        tokens = [f"[- {three_letter_code(code)}]"] if code else []
        for kind, group in groupby(words, lambda word: word.disfluency):
            texts = [_PREFIXES.get(kind, "") + word.text for word in group]
            if kind in _RETRACES:
                texts = [f"<{' '.join(texts)}>" if texts[1:] else texts[0], _RETRACES[kind]]
            tokens += texts
        time = bullet(span.start, span.end)
        lines.append(f"*{_participant(words[0]).code}:\t{' '.join(tokens)} {stop} {time}")
    return "\n".join([*lines, "@End", ""])


def as_salt(reading: Reading, source: Source) -> str:
    """A time line gives the second in which the next utterance starts."""
    language, clock = _language(reading), None
    lines = [
        f"$ {', '.join(person.name for person in _people(reading))}",
        f"+ Language: {language.name}",
        f"{RECORDING} {' '.join(Path(source.path).name.split())}",
        *(f"= {comment}" for comment in _comments(reading)),
    ]
    for words, stop in _utterances(reading, language):
        if clock != (clock := _time_line(int(span_of(words).start))):
            lines.append(clock)
        tokens = []
        for is_maze, group in groupby(words, lambda word: bool(word.disfluency)):
            text = " ".join(word.text + "*" * (word.disfluency == "fragment") for word in group)
            tokens.append(f"({text})" if is_maze else text)
        lines.append(f"{_participant(words[0]).name[0]} {' '.join(tokens)}{stop}")
    end = max((word.end or 0 for word in reading.words), default=reading.duration)
    return "\n".join([*lines, _time_line(ceil(end)), ""])


def _language(reading: Reading) -> Language:
    return language_of(reading.language) if reading.language else DEFAULT_LANGUAGE


def _participant(speech: Word | SpeakerMeasures) -> Participant:
    if speech.role:
        return _CHILD if speech.role == "child" else _ADULT
    number = speech.channel or 1
    return Participant(f"SP{number}", "Unidentified", f"{chr(ord('A') + number - 1)}_Speaker")


def _people(reading: Reading) -> list[Participant]:
    """With roles, both are listed, the child first, so that a line can be given to the other."""
    people = set(map(_participant, reading.words))
    return [_CHILD, _ADULT] if people <= {_CHILD, _ADULT} else sorted(people)


def _comments(reading: Reading) -> Iterator[str]:
    yield "Recognised by childasr. Check each line against the recording."
    for speaker in reading.speakers or ():
        yield (
            f"Before checking, {speaker.role or _participant(speaker).name}: "
            f"{speaker.utterances} utterances, {speaker.words} words, "
            f"{speaker.different_words} different words, "
            f"MLU {speaker.mean_length_of_utterance:.2f} words, "
            f"{speaker.words_per_minute:.0f} words a minute."
        )


def _utterances(reading: Reading, language: Language) -> Iterator[tuple[list[Word], str]]:
    """Each one's words, free of what either format would take for a code, and its terminator.

    In CHAT a capital makes a name. So a first word keeps one only if it has one elsewhere too.
    """
    utterances = by_utterance(reading.words)
    names = names_in(utterances)

    def spelt(word: Word) -> Word:
        plain = bare(word.text)
        text = word.text if plain in names and not word.text.isupper() else plain
        text = " ".join(language.spoken(plain)) or text
        text = text.capitalize() if re.fullmatch(language.capitalised_pattern, plain) else text
        parts = "".join(c if category(c)[0] in "LMN" or c in "'-" else " " for c in text).split()
        return replace(word, text="_".join(parts).strip("-") or "xxx")

    for said in utterances:
        yield [*map(spelt, said)], next((mark for mark in "?!" if mark in said[-1].text), ".")


def _time_line(seconds: int) -> str:
    hours, minutes = divmod(seconds // 60, 60)
    return f"- {f'{hours}:{minutes:02}' if hours else minutes}:{seconds % 60:02}"
