"""CHAT, the format of CHILDES and TalkBank: what was said on its main tiers.

Readers made for language analysis drop retraced words and fillers, and put a replacement in the
place of what was said. All of those are in the audio, so this one keeps them.
"""

import re

from childasr.errors import InputError
from childasr.text.structured.stretch import Stretch

_BULLET = re.compile(r"[\x15•·](?:%\w+:\"[^\"\n]{0,200}\"_)?(\d{1,10})_(\d{1,10})-?[\x15•·]")
_REPEATED = re.compile(r"(<[^<>]{1,200}>|[^\s<>]{1,60}) ?\[x ([1-9])\]")
_NO_WORD = re.compile(r"xxx|yyy|www|0.*|[+#].*|&[=*{}].*|\([\d:.]*\)|\W*")


def read_chat(text: str, place: str) -> list[Stretch]:
    stretches = []
    for tier in re.split(r"\n(?=[*%@])", text):
        if not tier.startswith("*"):
            continue
        speaker, colon, words = tier[1:].partition(":")
        if not colon or len(speaker.split()) != 1:
            raise InputError(f'{place}: "{tier[:40]}" has no speaker. Begin it as in: *CHI:')
        bullets = _BULLET.findall(words)
        times = (int(bullets[0][0]) / 1000, int(bullets[-1][1]) / 1000) if bullets else None
        stretches.append(Stretch(_said(_BULLET.sub(" ", words)), speaker.strip(), times))
    if not stretches:
        raise InputError(f"{place}: is not CHAT, or has no main tier. Begin each line as in: *CHI:")
    return stretches


def _said(tier: str) -> str:
    tier = _REPEATED.sub(lambda found: f"{found[1]} " * int(found[2]), tier)
    words: list[str] = []
    for word in re.sub(r"\[[^\[\]]*\]|[<>‹›\x15]", " ", tier).split():  # noqa: RUF001
        if words and re.fullmatch(r"[.?!,]|\+\W*[.?!]", word):
            words[-1] += word[-1]
        elif not _NO_WORD.fullmatch(word.rstrip(".?!,") or word):
            # In "(be)cause" the letters in brackets were not said, and "@l" marks a letter's name.
            plain = re.sub(r"^&[-+~]?|\([^()]*\)|[@$][\w:&$]*|[:^↑↓≠ˈˌ⌈⌉⌊⌋°{}]|↫[^↫]*↫", "", word)
            words.append(plain.replace("+", "-").replace("_", " "))
    return " ".join(words)
