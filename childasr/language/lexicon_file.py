"""Reading pronouncing dictionaries: CMU, Kaldi, HTK and Montreal Forced Aligner styles."""

import logging
import re
from collections.abc import Collection, Iterator
from itertools import takewhile, zip_longest
from pathlib import Path
from typing import TypeAlias

from childasr.errors import InputError, note
from childasr.language.lexicon import SILENCE, Lexicon, Pronunciation
from childasr.text.records import Columns, read_records
from childasr.text.tables import abridged, read_rows

logger = logging.getLogger(__name__)

NON_SPEECH = re.compile(r"<[^<>\s]+>|\[[^\[\]\s]+\]|\{[^{}\s]+\}|\+\+\S+\+\+|!(?i:sil)\w*")
"""How lexicons and transcripts write pauses and noises. The silence model stands for them all."""

_PAUSES = {SILENCE, "sil", "SIL", "sp", "SP"}
_NOISES = {"spn", "SPN", "nsn", "NSN"}
_VOWEL = "A[AEHOWXY]|AXR|E[HRY]|I[HXY]|O[WY]|U[HWX]"
_STRESSED = re.compile(f"({_VOWEL})[012]", re.IGNORECASE)
_ARPABET = re.compile(
    f"({_VOWEL})[012]?|[BDFGKLMNPRSTVWYZ]|[CDHJSTZ]H|NG|[DN]X|E[LMN]|Q", re.IGNORECASE
)
_NUMBER = re.compile(r"-?(\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_COMMENT = re.compile(r"\s(#|;;|//).*")
# After a space a comma may be a stress mark, and between digits it is a decimal point.
_BETWEEN_VARIANTS = re.compile(r"(?<=[^\s\d]),|(?<=\d),(?!\d)|\s,\s")
_HEADING = re.compile(r"words?\s.*\b(pronunciations?|phones|phonemes|transcription)", re.IGNORECASE)
_LONG_WORD = re.compile(r"[^\W\d_]{5,}")
_EXAMPLE = "zebra Z IY B R AH"
_COLUMNS = Columns(
    {
        "word": "word words headword spelling orthography grapheme graphemes entry token",
        "phones": "pronunciation pronunciations phones phonemes pron phonetic "
        "phonetic_transcription transcription arpabet ipa sampa x_sampa",
        "probability": "probability prob",
    },
    required=("word", "phones"),
    free_text="phones",
)

_Row: TypeAlias = tuple[int, str, list[str], str]
"""A line's number, its word, the numbers that stand in cells of their own, and its phones."""


def read_lexicon(path: Path | str, problems: list[str] | None = None) -> Lexicon:
    """Read lines of `word [probability] phone phone ...`, leaving out pauses and noises.

    Commas divide a word's variants, and a header may name the columns.
    Given `problems`, a malformed line is added to them and passed over.
    """
    rows = _rows(Path(path), problems)
    lines = [
        (number, _VARIANT.sub("", word).rstrip("_") or word, numbers, numbers + variant)
        for number, word, numbers, phones in rows
        for variant in _variants(phones)
    ]
    numbered_phones = _has_numbered_phones([fields for *_, fields in lines if fields])
    probabilities: dict[tuple[str, Pronunciation], float] = {}
    first_lines: dict[str, int] = {}
    for number, word, numbers, fields in lines:
        count = _count_numbers(fields, numbered_phones)
        probability = float(fields[0].replace(",", ".")) if count else 1.0
        phones = tuple(phone for phone in fields[count:] if phone not in _PAUSES)
        if NON_SPEECH.fullmatch(word):
            continue
        if not word:
            note(f"{path}:{number}: has no word. Write it, or remove the line.", problems)
        elif count == len(fields):
            note(f'{path}:{number}: "{word}" has no phones. Write them as in: {_EXAMPLE}', problems)
        elif not (0 < probability <= 1 and all(map(_NUMBER.fullmatch, numbers))):
            remedy = "Give one above 0 and at most 1, or none."
            note(f'{path}:{number}: "{word}" has the probability {fields[0]}. {remedy}', problems)
        elif not _NOISES.issuperset(phones):
            probabilities.setdefault((word, phones), probability)
            for phone in phones:
                first_lines.setdefault(phone, number)
    if not probabilities:
        raise InputError(f"{path}: has no words. Write one on each line: {_EXAMPLE}")
    # A few words may each be one unit, as digits often are; a whole language may not.
    units = sum(len(phones) == 1 for _, phones in probabilities)
    if len(first_lines) > 100 and units > 0.9 * len(probabilities):
        raise InputError(f"{path}: each pronunciation is one phone. Put spaces between the phones.")
    plain = {phone: phone for phone in first_lines}
    if is_arpabet(first_lines):
        plain = {phone: re.sub(r"(?<=[A-Za-z])[012]$", "", phone) for phone in plain}
        strays = [f'"{p}" (line {n})' for p, n in first_lines.items() if not _ARPABET.fullmatch(p)]
        if strays:
            logger.warning(
                f"{path}: unlike the other phones, these are not ARPAbet: {abridged(strays)}. "
                "Each counts as a phone of its own; correct any that is a slip."
            )
    return _merged(probabilities, plain)


def _rows(path: Path, problems: list[str] | None) -> list[_Row]:
    if (records := read_records(path, _COLUMNS, problems)) is None:
        return _headless_rows(path)
    rows = []
    for cells, number in records:
        word, phones = "_".join(cells["word"].split()), " ".join(cells["phones"].split())
        numbers = [cells["probability"]] if cells.get("probability") else []
        rows.append((number, word, numbers, _COMMENT.sub("", phones)))
    return rows


def _headless_rows(path: Path) -> list[_Row]:
    lines = read_rows(path)
    if lines and _HEADING.fullmatch(lines[0][1]):
        lines = lines[1:]
    tabbed = 2 * sum("\t" in text for _, text in lines) > len(lines)
    starts, cells_by_row = [], []
    for number, text in lines:
        text = _COMMENT.sub("", text).strip()
        word, rest = [*text.split(maxsplit=1), ""][:2]
        if tabbed and "\t" in text:
            # Before a tab, a space is part of the word; hypotheses cannot hold one.
            heading, _, after = text.partition("\t")
            if not _NUMBER.fullmatch(heading.split()[-1]):
                word, rest = "_".join(heading.split()), after
        word, rest = _VARIANT.sub("", word), rest.strip()
        rest = rest.removeprefix("[]").removeprefix(f"[{word}]") or rest  # HTK's output symbol
        cells = [cell.strip() for cell in rest.strip().split("\t")]
        numbers = list(takewhile(_NUMBER.fullmatch, cells))
        starts.append((number, word, numbers))
        cells_by_row.append(cells[len(numbers) :])
    rows = [(*start, phones) for start, phones in zip(starts, _phones(cells_by_row), strict=True)]
    swapped = sum("_" in word and " " not in phones for _, word, _, phones in rows)
    if tabbed and 2 * swapped > len(rows):
        raise InputError(f"{path}: seems to have its phones first. Begin it with: phones<tab>word")
    # A title, or a header in another language, shows by "phones" that are long words.
    titled = [row for row in rows if any(map(_LONG_WORD.fullmatch, row[3].split()))]
    if len(rows) < 3 or titled != rows[:1]:
        return rows
    logger.warning(f'{path}:{rows[0][0]}: "{rows[0][3]}" is taken for a heading, not for phones.')
    return rows[1:]


def _phones(rows: list[list[str]]) -> list[str]:
    """Of each row's cells, those that hold its pronunciations.

    The first column with spaces has them, as has any later one that is written in its phones.
    With no such column, each cell is a phone.
    """
    columns = [list(filter(None, column)) for column in zip_longest(*rows)]
    spaced = [2 * sum(" " in cell for cell in column) >= len(column) > 0 for column in columns]
    if len(columns) < 2 or not any(spaced):
        return [" ".join(cells) for cells in rows]
    first = spaced.index(True)
    inventory = set(" ".join(columns[first]).split())

    def is_phonetic(column: list[str]) -> bool:
        symbols = " ".join(column).split()
        return 2 * sum(symbol in inventory for symbol in symbols) > len(symbols)

    kept = [n for n, column in enumerate(columns) if spaced[n] and is_phonetic(column)]
    return [
        " , ".join(cells[n] for n in kept if n < len(cells) and cells[n]) or " ".join(cells[:first])
        for cells in rows
    ]


def _variants(phones: str) -> Iterator[list[str]]:
    for variant in [part for part in _BETWEEN_VARIANTS.split(phones) if part.strip()] or [""]:
        bare = variant.strip()
        yield (bare[1:-1] if bare[:1] + bare[-1:] in ("//", "[]") else bare).split()


def _has_numbered_phones(spoken: list[list[str]]) -> bool:
    """Whether an integer straight after a word is a phone, and not the probability 1."""
    fractions = [f[0] for f in spoken if _NUMBER.fullmatch(f[0]) and not f[0].isdigit()]
    if fractions and len(fractions) + sum(f[0] == "1" for f in spoken) == len(spoken):
        return False
    lasts = [fields[-1] for fields in spoken if fields[1:]]
    return not lasts or any(map(str.isdigit, lasts))


def _count_numbers(fields: list[str], numbered_phones: bool) -> int:
    """How many fields precede the phones: a probability, and perhaps three for silence."""
    count = 0
    for field in fields[:4]:
        if not _NUMBER.fullmatch(field) or (numbered_phones and field.isdigit()):
            break
        if count and field.isdigit() and fields[-1].isdigit():
            break
        count += 1
    return count


def is_arpabet(inventory: Collection[str]) -> bool:
    """Only there is a final digit known to be stress; elsewhere it may be a tone."""
    numbered = [phone for phone in inventory if phone[-1].isdigit()]
    arpabet = sum(bool(_ARPABET.fullmatch(phone)) for phone in inventory)
    stressed = sum(bool(_STRESSED.fullmatch(phone)) for phone in numbered)
    return arpabet >= 0.7 * len(inventory) and stressed >= 0.5 * len(numbered)


def _merged(
    probabilities: dict[tuple[str, Pronunciation], float], plain: dict[str, str]
) -> Lexicon:
    """Rename the phones; variants that become equal pool their probabilities."""
    entries: dict[str, dict[Pronunciation, float]] = {}
    for (word, phones), probability in probabilities.items():
        variants = entries.setdefault(word, {})
        phones = tuple(map(plain.__getitem__, phones))
        variants[phones] = min(1.0, variants.get(phones, 0.0) + probability)
    for word, variants in entries.items():
        if len(variants) > 1:
            entries[word] = dict(sorted(variants.items(), key=lambda variant: -variant[1]))
    return Lexicon(entries)
