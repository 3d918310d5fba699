"""CHAT, the format of CHILDES and TalkBank: what was said on its main tiers.

Readers made for language analysis, such as pylangacq, leave out what tells a fragment or a letter's
name from a word. Those sound different, so this one keeps it.
"""

# ruff: noqa: RUF001

import re

from childasr.audio import Seconds
from childasr.errors import InputError
from childasr.text.structured.stretch import Stretch
from childasr.text.wording import ENDING, FRAGMENT, UNKNOWN_SPEECH

SIGN = (
    r"(?m)^(?i:@(UTF8|Begin) *$|@(Languages|Participants|Font|PID):)"
    r"|^\*(\w{1,7}:\t|[A-Z]{3}\d?: [^*\n]*$)"
)

_BULLET = re.compile(r"[\x15•·](?:%\w+:\"[^\"\n]{0,200}\"_)?(\d{1,10})_(\d{1,10})-?[\x15•·]")
_TOKEN = re.compile(r"\[[^\[\]]*\]|\+[<\"/.,^+!?]+|[<>]|[^\s<>\[\]]+")
_REPETITION = re.compile(r"\[[xX×] ?(\d{1,9}) ?\]")
_PUNCTUATION = re.compile(r"[.?!,;‡„]|\+\W*[.?!]")
# Omitted words, linkers and pauses, events, and signs made without speech.
_NOT_SAID = re.compile(r"0.*|[+#].*|&[={}].*|\([\d:.]*\)|.*@sl|\W*")
_NOT_TRANSCRIBED = re.compile(r"&?(xxx?|yyy?|www)(@.*)?|&\*.*", re.IGNORECASE)
# Lengthening, stress, blocking, overlaps and the marks of conversation analysis.
_PROSODY = re.compile('[⌈⌉⌊⌋][2-9]?|[:^≠ˈˌ‹›“”"{}°∆∇▔▁☺♋⁎⁇∬Ϋ∮§∾∙Ἡἡ≈≋∞≡◉⤇⤆↑↓↗↘→⇗⇘↻\x02\x01]')
# What is left of "is" in `there (i)s`, or of "have" in `we (ha)ve`, is no syllable.
_CLITIC = re.compile(r"\(\w+\)([^\W\daeiouy]{1,2}|[rv]e)", re.IGNORECASE)
_MOST_REPEATED_CHARACTERS = 2000


def read_chat(text: str, place: str) -> list[Stretch]:
    stretches = []
    for tier in re.split(r"\n(?=[*%@]| +[*%]\w+:)", text):
        if not (tier := tier.strip()).startswith("*"):
            continue
        speaker, colon, words = tier[1:].partition(":")
        if not colon or len(speaker.split()) != 1:
            raise InputError(f'{place}: "{tier[:40]}" has no speaker. Begin it as in: *CHI:')
        bullets = _BULLET.findall(words)
        times = (int(bullets[0][0]) / 1000, int(bullets[-1][1]) / 1000) if bullets else None
        words = re.sub("\x15[^\x15]*\x15|\x15", " ", _BULLET.sub(" ", words))
        stretches.append(Stretch(_said(_repeated(words, place)), speaker.strip(), times))
    if not stretches:
        raise InputError(f"{place}: is not CHAT, or has no main tier. Begin each line as in: *CHI:")
    return stretches


def bullet(start: Seconds, end: Seconds) -> str:
    """The mark that links an utterance to its recording."""
    return f"\x15{round(1000 * start)}_{round(1000 * end)}\x15"


def _repeated(tier: str, place: str) -> list[str]:
    """The tokens without codes. A word or `<group>` before `[x 3]` is there three times."""
    tokens, opened, scope, added = list[str](), list[int](), 0, 0
    for token in _TOKEN.findall(tier):
        if token == "<":
            opened.append(len(tokens))
        elif token == ">":
            scope = opened.pop() if opened else scope
        elif repetition := _REPETITION.fullmatch(token):
            again = max(int(repetition[1]) - 1, 0)
            added += again * (1 + sum(map(len, tokens[scope:])))
            if added > _MOST_REPEATED_CHARACTERS:
                raise InputError(f"{place}: {token} repeats more than anyone says. Correct it.")
            tokens += tokens[scope:] * again
        elif token[0] != "[":
            scope = scope if _PUNCTUATION.fullmatch(token) else len(tokens)
            tokens.append(token)
    return tokens


def _said(tokens: list[str]) -> str:
    words: list[str] = []
    for token in tokens:
        bare = token.rstrip(".?!,;") or token
        stop, bare = token[len(bare) :][:1], _PROSODY.sub("", bare)
        if _PUNCTUATION.fullmatch(token):
            stop = token[-1] if token[-1].isascii() else ","
        elif _NOT_TRANSCRIBED.fullmatch(bare):
            words.append(UNKNOWN_SPEECH)
        elif clitic := _CLITIC.fullmatch(bare):
            words.append(ENDING + clitic[1])
        elif not any(map(_NOT_SAID.fullmatch, (token, bare))) and (word := _word(bare)):
            words.append(word)
        if stop and words and words[-1][-1] not in f".?!,;{FRAGMENT}":
            words[-1] += stop
    return " ".join(words)


def _word(token: str) -> str:
    written, _, marker = re.sub(r"\$.*", "", token).partition("@")
    marker = marker.lower()
    # In `(be)cause` the letters in brackets were not said, and in `↫s-s↫sister` some were repeated.
    word = re.sub(r"^&[-+~]?|\([^()]*\)|-0\w+", "", written)
    word = re.sub("↫([^↫]*)↫", r"-\1-", word).replace("+", "-").strip("-")
    if not word:
        return ""
    if marker in ("k", "l", "ls"):
        letters = "-".join(filter(str.isalnum, word.removesuffix("s") if marker == "ls" else word))
        return f"{letters}'s" if marker == "ls" else letters if letters[1:] else f"{letters}."
    if marker == "u":
        return f"/{word}/"
    # Older files write a fragment with `&` alone, as they do a filler.
    has_no_vowel = word.isascii() and not re.search("[aeiouy]|^h?m+$", word.lower())
    if written.startswith("&+") or (has_no_vowel and re.search(r"^&\w|\(", written)):
        return word + FRAGMENT
    return word.replace("_", " ").strip()
