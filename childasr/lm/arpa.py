"""Reading and writing language models in the ARPA format."""

import gzip
import math
import re
from array import array
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from childasr.errors import InputError, OutputError
from childasr.lm.ngram import END, LOG_NEVER, START, Grams, NgramLookup, NgramModel
from childasr.runtime.files import writing
from childasr.text.files import read_text

_LN_10 = math.log(10)
_DATA, _END = "\\data\\", "\\end\\"
_REMAKE = "Copy or build the language model again."

_Table = tuple[Grams, np.ndarray]
"""The n-grams of one order, and for each its log probability and back-off weight."""


def read_arpa(path: Path) -> NgramModel:
    """Read a model, gzipped or not. One that lacks `END` lets a sentence end anywhere for free."""
    lines = ["", *map(str.strip, read_text(path).split("\n"))]  # By their numbers.
    unigrams, *longer = _sections(lines, path)
    words = [word for number in unigrams for word in lines[number].split()[1:2]]
    ids = {word: index for index, word in enumerate(words)}
    tables = [_table(lines, unigrams, 1, ids, path)]
    for mark in START, END:  # Either may be in capitals, or missing.
        index = ids.setdefault(mark, ids.get(mark.upper(), len(words)))
        ids.setdefault(mark.upper(), index)
        if index == len(words):
            tables[0] = _with_rows(tables[0], np.array([[index]]), 0)
        words[index : index + 1] = [mark]
    tables += [_table(lines, numbers, order, ids, path) for order, numbers in enumerate(longer, 2)]
    # Toolkits disagree on this entry, which no sentence uses: some write -99, some 0.
    tables[0][1][ids[START], 0] = LOG_NEVER
    tables[-1][1][:, 1] = 0

    # Restore the histories that pruning removed, with the scores that back-off gave them.
    for index in range(len(tables) - 2, 0, -1):
        tables[index] = _with_rows(tables[index], tables[index + 1][0][:, :-1], math.nan)
    lookup = NgramLookup(len(words))
    for grams, weights in tables:
        lookup.add_order(grams, *weights.T)
        if (missing := np.isnan(lookup.log_probabilities[-1])).any():
            lookup.log_probabilities[-1][missing] = lookup.backed_off(lookup.grams[-1][missing])
    return NgramModel.of(tuple(words), lookup)


def write_arpa(model: NgramModel, path: Path) -> None:
    """Write a model as UTF-8, gzipped if the name ends in `.gz`."""
    if word := next((word for word in model.words if word.split() != [word]), None):
        raise OutputError(f'{path}: ARPA cannot hold the word "{word}". Spell it without spaces.')
    is_gzip = path.suffix.lower() == ".gz"
    # The highest level of compression takes several times as long, and saves little.
    with writing(path) as new, gzip.open(new, "wb", 3) if is_gzip else new.open("wb") as file:
        file.writelines(map(str.encode, _format(model)))


def _format(model: NgramModel) -> Iterator[str]:
    yield f"{_DATA}\n"
    yield from (f"ngram {order}={len(grams)}\n" for order, grams in enumerate(model.grams, 1))
    tables = zip(model.grams, model.log_probabilities, model.log_backoffs, strict=True)
    for order, table in enumerate(tables, 1):
        yield f"\n\\{order}-grams:\n"
        line = "{:.7g}\t{}\t{:.7g}\n" if order < model.order else "{:.7g}\t{}\n"
        for block in zip(*(column.split(1 << 16) for column in table), strict=True):
            yield "".join(
                line.format(p / _LN_10, " ".join([model.words[n] for n in gram]), backoff / _LN_10)
                for gram, p, backoff in zip(*(part.tolist() for part in block), strict=True)
            )
    yield f"\n{_END}\n"


def _sections(lines: list[str], path: Path) -> list[array]:
    """For each order, the numbers of its lines, which are as many as the file promises."""
    marks = [number for number, line in enumerate(lines) if line.startswith("\\")]
    names = ["".join(lines[number].split()).lower() for number in marks]
    if _DATA not in names:
        raise InputError(
            f"{path}: has no {_DATA} line, so it is not an ARPA language model. "
            "If it is a binary model, convert it to ARPA with the toolkit that made it."
        )
    if _END not in names[(first := names.index(_DATA)) :]:
        raise InputError(f"{path}: the file is cut short, before {_END}. {_REMAKE}")
    marks, names = marks[first : names.index(_END, first) + 1], names[first:]
    # Typed arrays take a tenth of the memory of lists, which matters at millions of n-grams.
    head, *sections = (
        array("q", (n for n in range(a + 1, b) if lines[n])) for a, b in pairwise(marks)
    )
    for order, number in enumerate(head or marks[1:], 1):
        if not (count := re.fullmatch(rf"(?i)ngram\s*{order}\s*=\s*(\d{{1,18}})", lines[number])):
            raise InputError(
                f'{path}:{number}: "{lines[number][:60]}" is not the count of the {order}-grams. '
                f"Write it like this: ngram {order}=250"
            )
        if order > 1 and names[order] == _END and not int(count[1]):
            break
        place = f"{path}:{marks[order]}"
        if names[order] != f"\\{order}-grams:":
            raise InputError(f"{place}: the counts call for the {order}-grams here. {_REMAKE}")
        if (size := len(sections[order - 1])) != int(count[1]):
            raise InputError(
                f"{place}: there are {size} {order}-grams, but {_DATA} promises {count[1]}. If you "
                f"edited the model, write ngram {order}={size} there; otherwise copy it again."
            )
    if sections[len(head) :]:
        raise InputError(f"{path}:{marks[order + 1]}: the counts call for {_END} here. {_REMAKE}")
    return sections


def _table(lines: list[str], numbers: array, order: int, ids: dict[str, int], path: Path) -> _Table:
    indices, values, stop = array("i"), array("f"), order + 1
    try:
        for number in numbers:
            fields = lines[number].split()
            if not stop <= len(fields) <= stop + 1:
                raise ValueError
            values.extend((float(fields[0]), float(fields[stop]) if fields[stop:] else 0.0))
            indices.extend(map(ids.__getitem__, fields[1:stop]))
    except KeyError as word:
        raise InputError(
            f'{path}:{number}: "{word.args[0]}" is not among the 1-grams. '
            "Add it there, or correct its spelling."
        ) from None
    except ValueError:
        raise InputError(
            f'{path}:{number}: "{lines[number][:60]}" is not a {order}-gram. Write a log-'
            f"probability, the words and an optional back-off weight: -1.5 {'word ' * order}-0.3"
        ) from None
    grams = np.array(indices, np.int32).reshape(-1, order)
    weights = np.array(values, np.float32).reshape(-1, 2).clip(min=-99) * np.float32(_LN_10)
    for row in np.flatnonzero(~np.isfinite(weights.sum(axis=1))):
        raise InputError(f"{path}:{numbers[row]}: a weight is NaN or infinitely large. {_REMAKE}")
    # As byte strings the rows sort quickly, and cannot overflow.
    keys = grams.astype(">i4").view(f"S{4 * order}")[:, 0]
    rows = np.argsort(keys, kind="stable")
    for place in np.flatnonzero(keys[rows[1:]] == keys[rows[:-1]]):
        raise InputError(
            f"{path}:{numbers[rows[place + 1]]}: repeats the n-gram of line "
            f"{numbers[rows[place]]}. Remove one of the two, and lower the count under {_DATA}."
        )
    return grams, weights


def _with_rows(table: _Table, grams: Grams, log_probability: float) -> _Table:
    weights = np.full((len(grams), 2), (log_probability, 0), np.float32)
    return np.concatenate([table[0], grams]), np.concatenate([table[1], weights])
