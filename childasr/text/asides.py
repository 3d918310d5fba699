"""Finding what may be on the page without being said: speakers' labels, time stamps, remarks and
numbers in the margin. A story has brackets, colons and numbers too, so the audio has the last word.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from childasr.text.wording import ROLE, Wording

_CLOCK = r"\d{1,3}:[0-5]\d(?::[0-5]\d)?(?:[.,:]\d{1,3})?"
_STAMP = rf"{_CLOCK}(?: ?(?:-+>?|\u2013) ?{_CLOCK})?"
_BRACKETED_STAMP = rf"[\[(<#] ?{_STAMP}(?:-\d)? ?[\])>#]"
_NAME = r"[^\W\d][\w.'-]{0,20}(?: [\w.'-]{1,20}){0,2}"
_LABEL = re.compile(
    rf"(?:^[ \t>*]{{0,8}}(?P<stamp>(?:{_BRACKETED_STAMP}|{_STAMP})[ \t-]{{1,4}})?"
    r"|(?P<inside>[.?!] ))"
    rf"(?P<label>(?P<name>{_NAME})(?:(?:(?P<timed> ?{_BRACKETED_STAMP})| \({_NAME}\))?"
    r"\*{0,2}:\*{0,2}(?!\S)"
    rf"|(?P<heading>[ \t]{{1,4}}(?:{_BRACKETED_STAMP}|{_STAMP}))[ \t]*$))",
    re.MULTILINE,
)
_SURE_STAMP = re.compile(rf"{_BRACKETED_STAMP}|\b\d\d?:\d\d:\d\d[.,]\d+(?: ?-+> ?{_CLOCK})?")
_BRACKETS = re.compile(
    r"[\"“]?(?:\[[^\[\]{}]{1,400}\]|<[^\s<>{}][^<>{}]{0,200}>|\(\([^(){}]{1,200}\)\)"
    r"|(?<!\w)(?P<round>\([^(){}]{1,60}\)|\*[^\s*{}][^*\n{}]{0,30}\*))[.,;:?!\"”]{0,3}"
)
# How recognisers, and CHAT, write speech that could not be made out.
_UNKNOWN_SPEECH = re.compile(r"(?:(?i:<unk>|\[unk\]|<spoken_noise>)|xxx|yyy|www)\W*")
_NUMBER = re.compile(r"[(\[/]?(\d{1,5})[.)\]]?", re.ASCII)
_ITEM = re.compile(r"(?<!\S)\(?([0-9]{1,3}|[a-zA-Z]|[IVX]{2,5})[.)](?=[ \t]+\S)")
_NEXT_ROMAN = dict(itertools.pairwise(re.findall(r"\w+", "I II III IV V VI VII VIII IX X XI XII")))
_MOST_WORDS_OF_A_REMARK = 4


class Aside(NamedTuple):
    """Words that are either all said, or all left out at no fault."""

    start: int
    """In the text. It tells one aside from another."""
    is_likely_said: bool


class _Span(NamedTuple):
    start: int
    end: int
    is_likely_said: bool | None
    """None for what is never said."""


class _Margin(NamedTuple):
    number: int
    line: int
    words_before: int
    span: _Span
    is_set_apart: bool
    starts_sentence: bool


def find_asides(text: str, wording: Wording) -> Iterator[tuple[int, int, Aside | None]]:
    """Starts and ends, in order and apart. What is never said, such as `[00:03]`, has None."""
    spans = [*_stamps(text, wording), *_labels(text), *_remarks(text, wording)]
    spans += [*_margins(text, wording), *_items(text)]
    position = 0
    for start, end, is_likely_said in sorted(spans, key=lambda span: span.start):
        if start >= position:
            yield start, end, None if is_likely_said is None else Aside(start, is_likely_said)
            position = end


def labels_in(text: str) -> list[tuple[int, str]]:
    """Where each speaker's label starts, and the name."""
    return [(label.start("label"), label["name"]) for label in _label_matches(text)]


def is_unknown_speech(word: str) -> bool:
    return bool(_UNKNOWN_SPEECH.fullmatch(word))


def _stamps(text: str, wording: Wording) -> Iterator[_Span]:
    yield from (_Span(*stamp.span(), None) for stamp in _SURE_STAMP.finditer(text))
    leading = list(
        re.finditer(rf"(?m)^[ \t]{{0,8}}({_STAMP})(?!\S)(?! ?(?:{wording.after_a_time})\b)", text)
    )
    for stamp in leading:
        # One alone, as in "3:30 was too late", is probably a time of day.
        may_be_time = re.fullmatch(r"[1-9]\d?:\d\d", stamp[1])
        yield _Span(*stamp.span(1), len(leading) == 1 if may_be_time else None)


def _label_matches(text: str) -> Iterator[re.Match[str]]:
    for label in _LABEL.finditer(text):
        name = label["name"]
        is_name = all(word[0].isupper() or word[0].isdigit() for word in name.split())
        if ROLE.fullmatch(name) or (name.isupper() if label["inside"] else is_name):
            yield label


def _labels(text: str) -> Iterator[_Span]:
    labels = list(_label_matches(text))
    counts = Counter(label["name"] for label in labels)
    for label in labels:
        name = label["name"]
        is_sure = name.isupper() or counts[name] > 1 or ROLE.fullmatch(name) or label["stamp"]
        # A time stamp settles it, unless it may be a verse or a time of day, as in "John 3:16".
        if label["timed"] or (label["heading"] and is_sure):
            yield _Span(*label.span("label"), None)
        else:
            yield _Span(*label.span("label"), not (is_sure or " 0" in (label["heading"] or "")))


def _remarks(text: str, wording: Wording) -> Iterator[_Span]:
    verb = rf"(?i){wording.verb_endings}\b"
    for found in _BRACKETS.finditer(text):
        inside = found["round"]
        if inside is None:
            if not is_unknown_speech(found[0]):
                yield _Span(*found.span(), False)
        elif len(inside.split()) <= _MOST_WORDS_OF_A_REMARK:
            is_terse = not re.search(rf"(?i)\b(?:{wording.function_words})\b", inside)
            if re.search(rf"(?i)\b(?:{wording.remarks})\b|^\(\d?\.\d\)$", inside):
                yield _Span(*found.span(), not is_terse)
            elif inside[0] == "(" and is_terse and re.search(verb, inside):
                yield _Span(*found.span(), True)


def _items(text: str) -> Iterator[_Span]:
    """The marks of a list, as in `1. cat 2. dog` or `a. cat`. The first begins a line."""
    first, expected = None, set[str]()
    for item in _ITEM.finditer(text):
        mark = item[1]
        before = text[max(item.start() - 8, 0) : item.start()].rpartition("\n")[2]
        if mark in expected and first:
            yield from (_Span(*one.span(), False) for one in (first, item))
        elif not before.strip() and (mark.isdigit() or mark in "aAI"):
            first = item
        else:
            continue
        expected = {str(int(mark) + 1)} if mark.isdigit() else {chr(ord(mark[0]) + 1)}
        expected.add(_NEXT_ROMAN.get(mark, ""))


def _margins(text: str, wording: Wording) -> Iterator[_Span]:
    left, right, pages, start, words = list[_Margin](), list[_Margin](), list[_Span](), 0, 0
    for number, line in enumerate(text.split("\n")):
        fields = line.split()
        if re.fullmatch(rf"(?i)[ \t-]{{0,80}}(?:{wording.page_numbers}|\d{{1,4}})[ \t-]*", line):
            pages.append(_Span(start, start + len(line), False))
        elif fields[1:] and any(map(str.isalpha, line)):
            first, last = line.index(fields[0]), line.rindex(fields[-1])
            count = sum(any(map(str.isalpha, field)) for field in fields)
            if (found := _NUMBER.fullmatch(fields[0])) or re.fullmatch(r"\(?[a-z]\)", fields[0]):
                end = first + len(fields[0])
                is_apart = line[end : end + 2].rstrip() != f" {fields[1][0]}"
                is_apart |= not fields[0].isdigit()
                span = _Span(start + first, start + end, False)
                value = int(found[1]) if found else 0
                left.append(_Margin(value, number, words, span, is_apart, fields[1][0].isupper()))
            if (found := _NUMBER.fullmatch(fields[-1])) and not fields[-1].endswith("."):
                is_apart = fields[-1][0] in "([/" or fields[-2].rstrip("\"'”\u2019")[-1:] in ".?!|"
                is_apart &= not re.fullmatch(rf"(?i:{wording.before_a_number})\.", fields[-2])
                is_apart |= line[last - 2 : last] != f"{fields[-2][-1]} "
                span = _Span(start + last, start + last + len(fields[-1]), False)
                right.append(_Margin(int(found[1]), number, words + count, span, is_apart, False))
            words += count
        else:
            words += any(map(str.isalpha, line))
        start += len(line) + 1
    yield from _in_series(left)
    # One number at the end of a text, and no count of its words, is probably a part of it.
    is_lone = len(right) == 1 and abs(right[0].number - right[0].words_before) > 1
    is_lone = is_lone and text[right[0].span.start - 1] != "\t"
    yield from (span._replace(is_likely_said=is_lone) for span in _in_series(right))
    # A list of numbers is there to be read.
    yield from pages if words >= 3 * len(pages) else ()


def _in_series(margins: list[_Margin]) -> Iterator[_Span]:
    """Those that stand apart from their lines, or that count the words or the lines."""
    kept = {margin for margin in margins if margin.is_set_apart}
    begins_sentences = any(margin.starts_sentence for margin in margins)
    for one, other in itertools.pairwise(margins):
        step, words = other.number - one.number, other.words_before - one.words_before
        counts_words = step > 2 and abs(step - words) <= 1 + words // 8
        counts_words &= abs(one.number - one.words_before) <= 12 + one.number // 8
        if counts_words or (begins_sentences and step in (1, other.line - one.line)):
            kept |= {one, other}
    return (margin.span for margin in kept)
