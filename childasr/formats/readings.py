"""The words of a recording, in the format that a user names."""

import re

from childasr.errors import SettingError
from childasr.formats.json_lines import as_json
from childasr.formats.subtitles import as_srt, as_vtt, by_voice
from childasr.formats.summary import as_csv
from childasr.formats.textgrid import as_textgrid
from childasr.results import Phone, Reading, Word


def check_shows_alternatives(format: str) -> None:
    if format not in ("text", "json"):
        raise SettingError(
            f"The format {format} has no place for alternatives. Use --format text or json."
        )


def as_format(reading: Reading, format: str, path: str, name: str, labelled: bool = False) -> str:
    """JSON has the recording's `path`, and so has text if `labelled`. CTM has its `name`."""
    return {
        "text": lambda: as_text(reading, f"{path}\t" if labelled else ""),
        "json": lambda: as_json(reading, path),
        "ctm": lambda: as_ctm(reading, name),
        "srt": lambda: as_srt(reading),
        "vtt": lambda: as_vtt(reading),
        "csv": lambda: as_table(reading, name),
        "textgrid": lambda: reading_as_textgrid(reading),
    }[format]()


def as_text(reading: Reading, prefix: str = "") -> str:
    """The words on one line, or each alternative's on a line with its score."""
    lines = [f"{other.text}\t{other.score:.3f}" for other in reading.alternatives or ()]
    return "".join(f"{prefix}{line}\n" for line in lines or [reading.text])


def reading_as_textgrid(reading: Reading) -> str:
    """Several speakers each get their two tiers, named as the Montreal Forced Aligner does."""
    tiers = {}
    for speaker, words in by_voice(reading).items():
        prefix = f"{speaker} - " if speaker else ""
        tiers[f"{prefix}words"] = [(word.text, word.start, word.end) for word in words]
        tiers[f"{prefix}phones"] = [(p.phone, p.start, p.end) for w in words for p in w.phones]
    return as_textgrid(tiers, reading.duration)


def as_table(reading: Reading, name: str) -> str:
    """A row for each word, and then one for each of its phones."""
    rows = []
    for number, word in enumerate(reading.words, start=1):
        shared = {"audio": name, "speaker": word.speaker, "channel": word.channel, "word": number}
        labelled: list[tuple[str, str, Word | Phone]] = [("word", word.text, word)]
        for tier, text, part in labelled + [("phone", p.phone, p) for p in word.phones]:
            times = {"start": part.start, "end": part.end, "confidence": part.confidence}
            spoken = word.spoken if part is word else None
            rows.append({**shared, "tier": tier, "text": text, **times, "spoken": spoken})
    return as_csv(rows)


def as_ctm(reading: Reading, name: str) -> str:
    """`recording channel start duration word`, and the confidence if there is one."""
    recording = re.sub(r"\s", "_", name)
    return "".join(
        f"{recording} {word.channel or 1} {word.start:.3f} {word.end - word.start:.3f} "
        + re.sub(r"\s", "_", word.text)
        + ("\n" if word.confidence is None else f" {word.confidence:.3f}\n")
        for word in reading.words
        if word.start is not None and word.end is not None
    )
