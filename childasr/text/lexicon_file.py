"""Reading pronouncing dictionaries: CMU, Kaldi, HTK and Montreal Forced Aligner styles."""

import logging
import re
from collections.abc import Collection
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from childasr.errors import InputError, note
from childasr.text.lexicon import SILENCE, Lexicon, Pronunciation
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
_HEADING = re.compile(r"words?\s.*\b(pronunciations?|phones|phonemes|transcription)", re.IGNORECASE)


class _Line(NamedTuple):
    number: int
    word: str
    fields: list[str]


def read_lexicon(path: Path | str, problems: list[str] | None = None) -> Lexicon:
    """Read lines of `word [probability] phone phone ...`, leaving out pauses and noises.

    Given `problems`, a malformed line is added to them and passed over.
    """
    lines = _split(read_rows(Path(path)))
    numbered_phones = _has_numbered_phones(lines)
    found: dict[tuple[str, Pronunciation], float] = {}
    first_lines: dict[str, int] = {}
    for number, word, fields in lines:
        if NON_SPEECH.fullmatch(word):
            continue
        count = _count_numbers(fields, numbered_phones)
        probability = float(fields[0].replace(",", ".")) if count else 1.0
        if count == len(fields):
            remedy = "Write them after the word, as in: zebra Z IY B R AH"
            note(f'{path}:{number}: "{word}" has no phones. {remedy}', problems)
            continue
        if not 0 < probability <= 1:
            remedy = "Give one above 0 and at most 1, or none."
            note(f'{path}:{number}: "{word}" has the probability {fields[0]}. {remedy}', problems)
            continue
        phones = tuple(phone for phone in fields[count:] if phone not in _PAUSES)
        if not _NOISES.issuperset(phones):
            found.setdefault((word, phones), probability)
            for phone in phones:
                first_lines.setdefault(phone, number)
    if not found:
        raise InputError(f"{path}: has no words. Write one on each line: zebra Z IY B R AH")

    # A few words may each be one unit, as digits often are; a whole language may not.
    if len(first_lines) > 100 and sum(len(phones) == 1 for _, phones in found) > 0.9 * len(found):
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
    return _merged(found, plain)


class EnglishLexicon(Lexicon):
    """The CMU dictionary of American English, as the `pocketsphinx` package ships it."""


@cache
def english_lexicon() -> EnglishLexicon:
    # Every command waits for this, and the file needs none of `read_lexicon`'s care.
    entries: dict[str, dict[Pronunciation, float]] = {}
    for line in english_file("cmudict-en-us.dict").read_text("utf-8").splitlines():
        word, *phones = line.split()
        entries.setdefault(word.partition("(")[0], {})[tuple(phones)] = 1.0
    return EnglishLexicon(entries)


def english_file(name: str) -> Path:
    """A file of the `pocketsphinx` package's English model."""
    # Finding the package without importing it spares its compiled code and its audio drivers.
    package = find_spec("pocketsphinx")
    if package is None or package.origin is None:
        raise InputError(
            f"{name} comes with pocketsphinx, which is missing. Run `pip install pocketsphinx`."
        )
    return Path(package.origin).parent / "model/en-us" / name


def _split(rows: list[tuple[int, str]]) -> list[_Line]:
    if rows and _HEADING.fullmatch(rows[0][1]):
        rows = rows[1:]
    tabbed = 2 * sum("\t" in text for _, text in rows) > len(rows)
    lines = []
    for number, text in rows:
        text = _COMMENT.sub("", text).strip()
        word, *fields = text.split()
        if tabbed and "\t" in text:
            # Before a tab, a space is part of the word; hypotheses cannot hold one.
            heading, _, rest = text.partition("\t")
            if not _NUMBER.fullmatch(heading.split()[-1]):
                word, fields = "_".join(heading.split()), rest.split()
        word = _VARIANT.sub("", word).rstrip("_") or word
        if fields and fields[0] in ("[]", f"[{word}]"):  # HTK's output symbol
            fields = fields[1:]
        if fields and fields[0][0] + fields[-1][-1] in ("//", "[]"):
            fields = " ".join(fields)[1:-1].split()
        lines.append(_Line(number, word, fields))
    return lines


def _has_numbered_phones(lines: list[_Line]) -> bool:
    """Whether an integer straight after a word is a phone, and not the probability 1."""
    spoken = [line.fields for line in lines if line.fields]
    fractions = [f[0] for f in spoken if _NUMBER.fullmatch(f[0]) and not f[0].isdigit()]
    if fractions and len(fractions) + sum(f[0] == "1" for f in spoken) == len(spoken):
        return False
    return any(field.isdigit() for fields in spoken for field in fields[1:][-1:]) or all(
        len(fields) == 1 for fields in spoken
    )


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


def _merged(found: dict[tuple[str, Pronunciation], float], plain: dict[str, str]) -> Lexicon:
    """Rename the phones; variants that become equal pool their probabilities."""
    entries: dict[str, dict[Pronunciation, float]] = {}
    for (word, phones), probability in found.items():
        variants = entries.setdefault(word, {})
        phones = tuple(map(plain.__getitem__, phones))
        variants[phones] = min(1.0, variants.get(phones, 0.0) + probability)
    for word, variants in entries.items():
        if len(variants) > 1:
            entries[word] = dict(sorted(variants.items(), key=lambda variant: -variant[1]))
    return Lexicon(entries)
