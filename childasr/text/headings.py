"""Which lines of a passage are no part of it: its title and author, a worksheet's lines for name
and date, its subheadings, and the questions after it.

Only their shape tells, in any language. A sentence of the passage is never one of them.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_MARKED = re.compile(r"#{1,6}\s|©")
_UNDERLINE = re.compile(r"={3,}")
_BLANK_TO_FILL = re.compile(r"_{3,}|\.{6,}|…{3,}")
_ITEM = re.compile(r"(\(?(\w?\d{1,2}|[a-zA-Z])[.)]|[-*•◦○☐])\s")
# A stop, with any quotes or emphasis, and a running count of words in the margin.
_STOP = re.compile(r"([.?!…,;:。।؟])[\"'”\u2019»“)*_]{0,4}(\s{1,80}[(\[/]?\d{1,4}[)\]]?)?$")
_MOST_WORDS, _MOST_WORDS_WITHOUT_CAPITALS, _MOST_LINES_ABOVE = 14, 8, 12
_MOST_WORDS_OF_DIRECTIONS = 40
# A line that is shorter than this share of the longest was not ended by the margin.
_SHORT = 0.6
_WIDEST_VERSE = 80


class _Line(NamedTuple):
    number: int
    text: str
    words: list[str]
    stop: str
    """The punctuation with which it ends, if any."""
    is_marked: bool
    is_last_of_block: bool

    @property
    def is_form(self) -> bool:
        """A few words before each blank, as in `Name: ____ Date: ____`, and no sentence."""
        *labels, rest = _BLANK_TO_FILL.split(self.text)
        is_sentence = (self.stop in (".", "?", "!") and rest) or len(rest.split()) > 2
        return bool(labels) and not is_sentence and all(len(s.split()) <= 5 for s in labels)

    @property
    def is_titled(self) -> bool:
        """In title case, as a title or a name is; or with numbers, as in `Grade 2, passage 4`."""
        if not self.words or len(self.words) > _MOST_WORDS or self.stop in (",", ";"):
            return False
        capitals = sum(word[0].isupper() for word in self.words)
        if self.stop in (".", "?", "!", "…"):
            is_plain = self.text[0].isalpha() and "," not in self.text
            return is_plain and capitals >= max(3, len(self.words) - len(self.words) // 5)
        if re.fullmatch(r"[(\[][^.?!]*[)\]]", self.text):
            return True
        numbers = len(re.findall(r"\b\d+", re.sub(r"^\d+\W+|\s\s+\d+$|\t\d+$", "", self.text)))
        return capitals + numbers >= max(2, len(self.words) / 2)


def heading_lines(text: str) -> set[int]:
    """Their numbers, from 0. Some of the text is always left as the passage."""
    lines = list(_lines(text))
    sure = {line.number for line in lines if line.is_marked or line.is_form}
    rest = [line for line in lines if line.number not in sure]
    if not rest:
        return set()
    top = _lines_above(lines, sure, _Style.of(rest))
    passage = lines[top : top + _end_of_passage(lines[top:])]
    body = {line.number for line in passage} - sure - set(_subheadings(passage))
    return {line.number for line in lines} - body if body else set()


class _Style(NamedTuple):
    """Of the passage. A heading shows by differing from it."""

    has_sentences: bool
    has_small_letters: bool
    width: int

    @classmethod
    def of(cls, lines: Sequence[_Line]) -> "_Style":
        words = [word for line in lines[len(lines) // 2 :] for word in line.words]
        stops = sum(len(re.findall(r"[.?!。।؟](?!\w)", line.text)) for line in lines)
        return cls(
            has_sentences=stops > 0 and 60 * stops > sum(len(line.words) for line in lines),
            has_small_letters=3 * sum(word[0].islower() for word in words) > len(words),
            width=max(len(line.text) for line in lines),
        )


def _lines(text: str) -> Iterator[_Line]:
    written = [line.strip() for line in text.split("\n")]
    for number, (line, below) in enumerate(zip(written, [*written[1:], ""], strict=True)):
        if any(map(str.isalnum, line)):
            words = re.findall(r"\b[^\W\d_][\w'\u2019-]*", re.sub("_+", " ", line))
            stop = found[1] if (found := _STOP.search(line[-100:])) else ""
            is_marked = bool(_MARKED.match(line) or _UNDERLINE.fullmatch(below))
            is_marked &= len(words) <= 2 * _MOST_WORDS
            yield _Line(number, line, words, stop, is_marked, not any(map(str.isalnum, below)))


def _lines_above(lines: Sequence[_Line], sure: set[int], style: _Style) -> int:
    """How many stand above the passage."""
    above, directions, has_title = 0, 0, False
    for count, (line, below) in enumerate(itertools.pairwise(lines[: _MOST_LINES_ABOVE + 1]), 1):
        is_titled = line.is_titled and style.has_small_letters
        has_byline = below.is_titled and not below.stop
        is_titled &= not line.stop or line.is_last_of_block or has_byline
        is_terse = line.stop in ("", ":") or (line.stop in "?!" and has_byline and not has_title)
        is_terse &= len(line.words) <= _MOST_WORDS_WITHOUT_CAPITALS
        is_terse &= not (directions or _ITEM.match(line.text))
        is_wrapped = below.text[0].islower() and not (line.is_last_of_block or below.is_titled)
        if style.has_sentences:
            is_short = len(line.text) < _SHORT * style.width
            is_apart = line.is_last_of_block or is_short or has_byline
            is_heading = (is_titled or (is_terse and is_apart)) and not is_wrapped
            is_heading &= not has_title or is_titled or line.is_last_of_block
        else:  # Verse or a list of words, whose own lines are as terse as a title.
            is_alone = line.is_last_of_block and not below.is_last_of_block
            is_alone &= not has_title and line.text[0].isupper() and style.has_small_letters
            is_heading = is_titled or (is_terse and (is_alone or below.is_titled))
            is_heading &= style.has_small_letters
        if line.number in sure or is_heading:
            above, directions = count, 0
            has_title |= not (line.is_form or re.search(r"[\d:]", line.text))
            continue
        # A worksheet may have directions between its line for the name and its title.
        directions += len(line.words)
        if has_title or directions > _MOST_WORDS_OF_DIRECTIONS or not lines[0].is_form:
            break
        if count + 2 > len(lines) or not any(s.is_marked or s.is_titled for s in lines[count:][:2]):
            break
    return above


def _end_of_passage(lines: Sequence[_Line]) -> int:
    """Where the questions begin: at a heading or a list, after sentences that are in no list."""
    end, questions, strays = len(lines), 0, 0
    for place in reversed(range(1, len(lines))):
        line, above = lines[place], lines[place - 1]
        text = _BLANK_TO_FILL.sub("", line.text).strip()
        is_item, is_question = bool(_ITEM.match(text)), text.endswith("?")
        is_terse = line.stop in ("", ":") and 0 < len(line.words) <= 5
        if not (is_item or is_question or is_terse or line.is_marked or line.is_form):
            # A footer may stand below numbered questions.
            strays += 1
            if questions or strays > 1 or len(line.words) > _MOST_WORDS:
                break
        questions += is_question
        is_named = line.is_marked or line.is_titled or line.stop == ":" or len(line.words) == 1
        is_heading = (is_terse or line.is_marked) and bool(above.stop or above.is_last_of_block)
        is_heading &= end == place + 1 < len(lines) or (is_named and questions > strays)
        least_questions = 1 if re.match(r"\W?\w", text) else 2 + strays  # A dash may begin speech.
        if is_heading or (is_item and questions >= least_questions):
            end = place
    has_sentences = any(line.stop and not _ITEM.match(line.text) for line in lines[:end])
    return end if has_sentences else len(lines)


def _subheadings(lines: Sequence[_Line]) -> Iterator[int]:
    """Short lines with no stop, between finished sentences."""
    if lines and (style := _Style.of(lines)).has_sentences and style.has_small_letters:
        for above, line, below in zip(lines, lines[1:], [*lines[2:], None], strict=False):
            if above.stop not in (".", "?", "!") or re.search("[.?!:,;]", line.text):
                continue
            is_alone = line.is_last_of_block and above.is_last_of_block
            is_short = len(line.text) < _SHORT * style.width
            is_terse = 0 < len(line.words) <= 5 and line.text[0].isupper()
            is_heading = line.is_titled and (is_short or line.is_last_of_block)
            is_heading |= is_terse and is_short and (is_alone or style.width > _WIDEST_VERSE)
            if is_heading and not (below and below.text[0].islower()):
                yield line.number
