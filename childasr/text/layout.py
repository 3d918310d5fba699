"""A text as it comes from a page, a PDF or a transcriber, cut into its written words."""

import html
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from childasr.errors import InputError
from childasr.text.asides import Aside, find_asides, is_unknown_speech
from childasr.text.files import cleaned
from childasr.text.wording import ENDING, FRAGMENT, UNKNOWN_SPEECH, Wording

_TAGS = "a|b|i|u|p|em|strong|span|font|div|br|h[1-6]|li|ul|ol|sup|sub|mark|small|blockquote"
_MARKUP = {
    # Images and comments; the address of a link; fences; and bullets, of which `+` is a word too.
    r"!\[[^\[\]\n]{0,200}\]\([^()\n]{0,500}\)|<!--[^<>\n]{0,500}-->|^```.*": "",
    r"\[([^\[\]\n]{1,200})\]\([^()\s]{0,500}[./#][^()\n]{0,500}\)": r"\1",
    r"^[ \t]{0,16}(?:(?:[>+*•◦▪‣·-]|#{1,6}|\[[xX]\])[ \t]{1,4}){1,8}(?!\d+ *$)|^[=+|: -]{3,}$": "",
    r"</?(?:br|p|div|li|h[1-6]) ?/?>": " ",
    rf"</?(?:{_TAGS})(?: [\w-]+=[^<>\n]{{0,300}})?>": "",
    # The cells of a table; and emoji and arrows, which may stand between two words.
    r"\|": "\t",
    "[\u2190-\u21ff\u2600-\u27bf\U0001f000-\U0001faff][\ufe0f\u200d]*": " ",
    # Keycaps, and the marks of footnotes.
    "[#*0-9]\ufe0f?\u20e3|(?<=[^\\W\\d]{3}|..[.,;])[⁰¹²³⁴-⁹]+": "",
}
_ENTITY = re.compile(r"&(#\d{2,6}|#x[\da-fA-F]{2,5}|[a-zA-Z]{2,8});")
_PIECE = re.compile(r"\{(?P<phones>[^{}]*)\}|(?P<brace>[{}])|[^\s{}]+")
_DASH = re.compile(r"(?<!\d)[\u2012\u2013]|[\u2012\u2013](?!\d)|[\u2014\u2015\u2026]|--+|\.\.+")
_SOUNDS = re.compile(r"(?<=/)[-,]?(?=/[^/]{1,5}/)")
# A stop with no space after it, but not one of `U.S.A.`, `3.5` or `Ph.D.`
# WORD stands for a word of one letter.
_RUN_ON = (
    r"(?:[!?;]|(?<=[^\W\d]{2}|['\u2019][a-z])[.,:]|(?:(?<=\d)|(?<=\bWORD))\.(?=[A-Z][a-z]))"
    r"[”\u2019)]?(?=[“\u2018(\"]?(?:[^\W\d_]{2}|WORD\b(?!\.)))"
)
_ADDRESS = re.compile(r"\w\.(com|org|net|edu|gov|uk)\b(?! )|://|www\.")
_DECORATION = "*_`~•◦▪‣"
_HYPHENS = "-\u2010\xac"
_INFLECTED = re.compile(rf"(?<![\w'])[\w']{{1,60}}(?:{ENDING}[\w']{{1,8}}){{1,4}}")
_LONGEST_WORD = 200


class Piece(NamedTuple):
    text: str
    line: int
    aside: Aside | None
    in_braces: bool = False
    is_attached: bool = False
    """Whether braces follow the piece before with no space."""


def pieces_of(
    text: str, place: str, is_word: Callable[[str], bool], wording: Wording
) -> list[Piece]:
    """Some are only punctuation. `is_word` says whether the lexicon has a spelling."""
    text = cleaned(_ENTITY.sub(lambda entity: html.unescape(entity[0]), text))
    text = re.sub("[\v\f\x85\u2028\u2029]", "\n", text)
    text = re.sub(
        rf"(?i)[\[(]{{1,2}}(?:{wording.unintelligible})[\d:. ]*[\])]{{1,2}}", UNKNOWN_SPEECH, text
    )
    text = re.sub(rf"(?i)(?<=[^\W\d]) {ENDING}(?=(?:{wording.clitics})\b)", "'", text)
    text = re.sub(rf"(?<!\S){ENDING}(\w+)\S*", rf"\1{FRAGMENT}", text)
    text = _INFLECTED.sub(lambda word: _inflected(word[0], is_word, wording), text)
    for pattern, replacement in _MARKUP.items():
        text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
    run_on = re.compile(_RUN_ON.replace("WORD", wording.one_letter_words))
    pieces, line, counted = list[Piece](), 1, 0
    for start, end, aside in _segments(text, wording):
        for found in _PIECE.finditer(text, start, end):
            line, counted = line + text.count("\n", counted, found.start()), found.start()
            if found["brace"]:
                raise InputError(
                    f"{place}: has a brace without its partner. "
                    "Write a pronunciation as: tomato{T AH M AA T OW}"
                )
            if found["phones"] is not None:
                is_attached = bool(text[max(counted - 1, 0) : counted].strip())
                pieces.append(Piece(found["phones"], line, aside, True, is_attached))
            else:
                pieces += (Piece(word, line, aside) for word in _words(found[0], is_word, run_on))
    joined = _unhyphenated(pieces, is_word, wording)
    return [p._replace(text=p.text[:-1] + "-") if p.text.endswith(FRAGMENT) else p for p in joined]


def _inflected(marked: str, is_word: Callable[[str], bool], wording: Wording) -> str:
    word, *endings = marked.split(ENDING)
    for ending in endings:
        spellings = wording.inflections(word, ending)
        word = next(filter(is_word, spellings), spellings[0])
    return word


def _segments(text: str, wording: Wording) -> Iterator[tuple[int, int, Aside | None]]:
    position = 0
    for start, end, aside in find_asides(text, wording):
        yield position, start, None
        if aside:
            yield start, end, aside
        position = end
    yield position, len(text), None


def _words(written: str, is_word: Callable[[str], bool], run_on: re.Pattern[str]) -> Iterator[str]:
    if is_unknown_speech(written):
        yield UNKNOWN_SPEECH
        return
    if len(written) <= _LONGEST_WORD and (is_word(written) or _ADDRESS.search(written)):
        yield written
        return
    for part in _DASH.split(written):
        for word in run_on.sub(r"\g<0> ", _SOUNDS.sub(" ", part)).split():
            if plain := re.sub(r"[*_`~]{1,3}(?=\W{1,4}$)", "", word.strip(_DECORATION)):
                yield plain


def _unhyphenated(
    pieces: list[Piece], is_word: Callable[[str], bool], wording: Wording
) -> list[Piece]:
    """Join the words that a line's end has divided, past any numbers in the margins."""
    joined, last = list[Piece](), None
    for piece in pieces:
        if piece.aside or piece.in_braces:
            joined.append(piece)
            last = None if piece.in_braces else last
        elif last is not None and (whole := _rejoined(joined[last], piece, is_word, wording)):
            joined[last], last = joined[last]._replace(text=whole), None
        else:
            joined.append(piece)
            last = len(joined) - 1
    return joined


def _rejoined(
    first: Piece, second: Piece, is_word: Callable[[str], bool], wording: Wording
) -> str | None:
    is_divided = first.text[-1] in _HYPHENS and first.text[-2:-1].isalnum()
    if not (is_divided and second.text[0].isalpha()):
        return None
    head = re.split(r"[^\w']", first.text[:-1])[-1]
    tail = re.split(r"[^\w]", second.text)[0]
    is_one_word = is_word(head + tail)
    if second.line == first.line:  # The line's end may have been lost in pasting.
        is_one_word &= len(head + tail) >= 5 and not tail.lower().startswith(head.lower())
        is_one_word &= not re.fullmatch(wording.conjunctions, tail)
        return first.text[:-1] + second.text if is_one_word else None
    is_compound = head.isdigit() or (is_word(head) and is_word(tail) and len(tail) > 2)
    goes_on = is_compound and "-" in first.text[:-1] + second.text and len(head + tail) < 6
    is_name = tail[:1].isupper() and not head.isupper()
    if goes_on or ((is_compound or is_name) and not is_one_word):
        return first.text + second.text
    return first.text[:-1] + second.text
