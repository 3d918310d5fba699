"""A user's own CHAT file, with times added to its utterances and every other byte as it was."""

import codecs
import logging
import re
from collections import defaultdict
from pathlib import Path

from childasr.errors import InputError
from childasr.formats import Source
from childasr.results import Reading
from childasr.text.files import decoded_text, read_bytes
from childasr.text.structured import Stretch, Transcript, chat

logger = logging.getLogger(__name__)

_TIER_START = re.compile(rb"(?<=[\r\n])(?=[*%@]| +[*%]\w+:)")
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def with_times(reading: Reading, transcript: Transcript, source: Source) -> bytes:
    """An utterance keeps any times that it has, and gets none if no word of it was found."""
    place, aligned = transcript.place, transcript.stretches
    content = read_bytes(place) if Path(place).is_file() else b""
    text, wide = decoded_text(content, place) if content else "", _WIDE.get(content[:2])
    parts = _TIER_START.split(content.decode(wide).encode() if wide else content)
    main = [n for n, part in enumerate(parts) if re.match(rb"(\xef\xbb\xbf)?\s*\*", part)]
    tiers = chat.read_chat(text, place) if re.search(chat.SIGN, text) else []
    if not tiers or len(tiers) != len(main):
        raise InputError(
            f"{place}: is no CHAT file, and --format chat only adds times to one. "
            "Give a .cha file in plain text, or choose another format."
        )
    times = defaultdict[int | None, list[float]](list)
    for word in reading.words:
        times[word.line] += [time for time in (word.start, word.end) if time is not None]
    # The text that was aligned has a line for each tier that was chosen and has words.
    line = 0
    for number, tier in zip(main, tiers, strict=True):
        if line < len(aligned) and _same(tier, aligned[line]):
            line += 1
            if times[line] and not tier.times:
                mark, part = f" {chat.bullet(min(times[line]), max(times[line]))}", parts[number]
                parts[number] = part.rstrip() + mark.encode() + part[len(part.rstrip()) :]
    if all(stretch.times for stretch in aligned):
        logger.warning(f"{place}: has all its times already. Delete those that are to be found.")
    elif not re.search(r"(?m)^@Media:(?!.*(unlinked|missing|notrans))", text):
        logger.warning(
            f"{place}: names no linked recording, so CLAN will not play it. After the @ID lines, "
            f"write @Media:, a tab, and: {Path(source.path).stem}, audio"
        )
    content = b"".join(parts)
    return content.decode().encode(wide) if wide else content


def _same(one: Stretch, other: Stretch) -> bool:
    return one.text == other.text and str(one.speaker).casefold() == str(other.speaker).casefold()
