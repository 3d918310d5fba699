"""Reading and writing language models in the ARPA format."""

import gzip
import math
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from childasr.errors import InputError, OutputError
from childasr.lm.lookup import NgramLookup
from childasr.lm.ngram import END, LOG_NEVER, START, NgramModel
from childasr.runtime.files import writing
from childasr.text.files import read_lines

_Line: TypeAlias = tuple[int, str]

_LN_10 = math.log(10)
_COUNT = re.compile(r"ngram\s*(\d{1,3})\s*=\s*(\d{1,18})", re.IGNORECASE)
_REMAKE = "Copy or build the language model again."


class _Ngrams(NamedTuple):
    grams: np.ndarray
    log_probabilities: np.ndarray
    log_backoffs: np.ndarray

    def with_rows(self, grams: np.ndarray, log_probability: float) -> "_Ngrams":
        weights = (np.full(len(grams), value, np.float32) for value in (log_probability, 0))
        return _Ngrams(*map(np.concatenate, zip(self, (grams, *weights), strict=True)))


def read_arpa(path: Path) -> NgramModel:
    """Read a model, gzipped or not. One that lacks `END` lets a sentence end anywhere for free."""
    lines = read_lines(path)
    counts, heading = _read_counts(path, lines)
    ids: dict[str, int] = {}
    tables = []
    for order, count in enumerate(counts, 1):
        if count == 0 and order > 1 and _squeezed(heading[1]) == "\\end\\":
            break
        _expect(path, heading, f"\\{order}-grams:")
        table, heading = _read_section(path, lines, heading, order, count, ids)
        if order == 1:
            table, words = _with_sentence_marks(table, ids)
        tables.append(table)
    _expect(path, heading, "\\end\\")

    tables[-1].log_backoffs[:] = 0
    return NgramModel.of(words, _with_histories(tables))


def write_arpa(model: NgramModel, path: Path) -> None:
    """Write a model as UTF-8, gzipped if the name ends in `.gz`."""
    for word in model.words:
        if word.split() != [word]:
            raise OutputError(
                f'{path}: ARPA cannot hold the word "{word}". Spell it without spaces.'
            )
    # The highest level takes several times as long, and saves little.
    compressed: Callable[..., Any] = partial(gzip.open, compresslevel=3)
    opener = compressed if path.suffix.lower() == ".gz" else open
    with writing(path) as temporary, opener(temporary, "wt", encoding="utf-8", newline="") as file:
        file.writelines(_format(model))


def _format(model: NgramModel) -> Iterator[str]:
    yield "\\data\\\n"
    for order, grams in enumerate(model.grams, 1):
        yield f"ngram {order}={len(grams)}\n"
    tables = zip(model.grams, model.log_probabilities, model.log_backoffs, strict=True)
    for order, table in enumerate(tables, 1):
        yield f"\n\\{order}-grams:\n"
        for block in zip(*(column.split(1 << 16) for column in table), strict=True):
            for gram, probability, backoff in zip(*(part.tolist() for part in block), strict=True):
                text = " ".join([model.words[word] for word in gram])
                tail = f"\t{backoff / _LN_10:.7g}" if order < model.order else ""
                yield f"{probability / _LN_10:.7g}\t{text}{tail}\n"
    yield "\n\\end\\\n"


def _squeezed(line: str) -> str:
    return "".join(line.split()).lower()


def _expect(path: Path, heading: _Line, expected: str) -> None:
    number, line = heading
    if _squeezed(line) != expected:
        raise InputError(
            f'{path}:{number}: the counts under \\data\\ call for "{expected}" here, '
            f'not "{line[:60]}". {_REMAKE}'
        )


def _cut_short(path: Path, number: int) -> InputError:
    return InputError(f"{path}:{number}: the file is cut short, before \\end\\. {_REMAKE}")


def _read_counts(path: Path, lines: Iterator[_Line]) -> tuple[list[int], _Line]:
    """The declared size of each table, and the heading that follows them."""
    number = next((number for number, line in lines if line.lower() == "\\data\\"), None)
    if number is None:
        raise InputError(
            f"{path}: has no \\data\\ line, so it is not an ARPA language model. "
            "If it is a binary model, convert it to ARPA with the toolkit that made it."
        )
    counts: list[int] = []
    for number, line in lines:
        if counts and line.startswith("\\"):
            return counts, (number, line)
        match = _COUNT.fullmatch(line)
        if not match or int(match[1]) != len(counts) + 1:
            raise InputError(
                f'{path}:{number}: "{line[:60]}" is not the count of the {len(counts) + 1}-grams. '
                f"Write it like this: ngram {len(counts) + 1}=250"
            )
        counts.append(int(match[2]))
    raise _cut_short(path, number)


def _read_section(
    path: Path, lines: Iterator[_Line], heading: _Line, order: int, count: int, ids: dict[str, int]
) -> tuple[_Ngrams, _Line]:
    """One order's table, and the heading after it. Unigrams add their words to `ids`."""
    # Typed arrays take a tenth of the memory of lists, which matters at millions of n-grams.
    grams, probabilities, backoffs, numbers = array("i"), array("f"), array("f"), array("q")
    number, stop, lookup = heading[0], order + 1, ids.__getitem__
    for number, line in lines:
        if line[0] == "\\":
            break
        fields = line.split()
        try:
            if not stop <= len(fields) <= stop + 1:
                raise ValueError
            probabilities.append(float(fields[0]))
            backoffs.append(float(fields[stop]) if len(fields) > stop else 0.0)
            if order == 1:
                ids.setdefault(fields[1], len(ids))
            grams.extend(map(lookup, fields[1:stop]))
        except (ValueError, KeyError) as error:
            if next(lines, None) is None:
                raise _cut_short(path, number) from None
            raise _bad_entry(path, (number, line), order, error) from None
        numbers.append(number)
    else:
        raise _cut_short(path, number)

    if len(numbers) != count:
        raise InputError(
            f"{path}:{heading[0]}: there are {len(numbers)} {order}-grams, but \\data\\ promises "
            f"{count}. If you edited the model, write ngram {order}={len(numbers)} there; "
            "otherwise copy it again."
        )
    table = _Ngrams(
        np.array(grams, np.int32).reshape(-1, order),
        np.maximum(np.array(probabilities, np.float32), -99) * np.float32(_LN_10),
        np.maximum(np.array(backoffs, np.float32), -99) * np.float32(_LN_10),
    )
    _check(path, table, numbers)
    return table, (number, line)


def _bad_entry(path: Path, entry: _Line, order: int, error: Exception) -> InputError:
    number, line = entry
    if isinstance(error, KeyError):
        return InputError(
            f'{path}:{number}: "{error.args[0]}" is not among the 1-grams. '
            "Add it there, or correct its spelling."
        )
    return InputError(
        f'{path}:{number}: "{line[:60]}" is not a {order}-gram. Write a log-probability, the '
        f"words and an optional back-off weight: -1.5 {'word ' * order}-0.3"
    )


def _check(path: Path, table: _Ngrams, numbers: Sequence[int]) -> None:
    invalid = np.flatnonzero(~np.isfinite(table.log_probabilities + table.log_backoffs))
    if len(invalid):
        raise InputError(
            f"{path}:{numbers[invalid[0]]}: a weight is NaN or infinitely large. {_REMAKE}"
        )
    # As byte strings the rows sort quickly, and cannot overflow.
    keys = table.grams.astype(">i4").view(f"S{4 * table.grams.shape[1]}")[:, 0]
    rows = np.argsort(keys, kind="stable")
    repeats = np.flatnonzero(keys[rows[1:]] == keys[rows[:-1]])
    if len(repeats):
        first, second = (numbers[row] for row in rows[repeats[0] : repeats[0] + 2])
        raise InputError(
            f"{path}:{second}: repeats the n-gram of line {first}. "
            "Remove one of the two, and lower the count under \\data\\."
        )


def _with_sentence_marks(unigrams: _Ngrams, ids: dict[str, int]) -> tuple[_Ngrams, tuple[str, ...]]:
    """The unigrams and their words, with both marks; `ids` then takes a mark in either case."""
    words = list(ids)
    for mark in (START, END):
        index = ids.setdefault(mark, ids.get(mark.upper(), len(words)))
        ids.setdefault(mark.upper(), index)
        if index == len(words):
            words.append(mark)
            unigrams = unigrams.with_rows(np.array([[index]], np.int32), 0.0)
        words[index] = mark
    # Toolkits disagree on this entry, which no sentence uses: some write -99, some 0.
    unigrams.log_probabilities[ids[START]] = LOG_NEVER
    return unigrams, tuple(words)


def _with_histories(tables: list[_Ngrams]) -> NgramLookup:
    """Restore the histories that pruning removed, with the scores that back-off gave them."""
    for index in range(len(tables) - 2, 0, -1):
        tables[index] = tables[index].with_rows(tables[index + 1].grams[:, :-1], math.nan)
    lookup = NgramLookup(len(tables[0].grams))
    for table in tables:
        lookup.add_order(*table)
        if (missing := np.isnan(lookup.log_probabilities[-1])).any():
            lookup.log_probabilities[-1][missing] = lookup.backed_off(lookup.grams[-1][missing])
    return lookup
