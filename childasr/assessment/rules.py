"""A school's scoring rules, and the counts that they make of a reading's miscues. No audio."""

import re
import tomllib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, NonNegativeFloat, ValidationError

from childasr.assessment.patterns import PATTERNS
from childasr.audio import Seconds
from childasr.errors import InputError, SettingError
from childasr.model import Model
from childasr.results import Assessment, Insertion, Status, Word
from childasr.text.files import read_text

STALL: Seconds = 3.0
"""After so long at a word, an examiner would give it."""


class Rules(NamedTuple):
    """A substitution, an omission and a told word are errors under all of them."""

    name: str
    hesitation: Seconds = 0.0
    """A word that takes longer is an error. 0 is no limit."""
    insertions: bool = False
    """Whether each is an error."""
    names_once: bool = False
    """Whether a name that is misread again is no further error."""
    accepted: frozenset[str] = frozenset()
    """Patterns, and changes such as `W for R`, that are never errors."""


RulesName = Literal["fluency", "running-record"]
RULES = {
    "fluency": Rules("fluency", hesitation=STALL),
    "running-record": Rules("running-record", insertions=True, names_once=True),
}


class _File(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    base: RulesName = "fluency"
    hesitation: NonNegativeFloat | None = None
    insertions: bool | None = None
    names_once: bool | None = None
    accept: list[str] = []


def rules_named(name: Rules | Path | str, model: Model) -> Rules:
    """One of `RULES`, or those in a file."""
    if isinstance(name, Rules):
        return name
    if isinstance(name, str) and name in RULES:
        return RULES[name]
    if not (path := Path(name).expanduser()).is_file():
        raise SettingError(f"rules is {str(name)!r}. Use {', '.join(RULES)} or a TOML file.")
    return parse_rules(read_text(path), path.name, model)


def parse_rules(text: str, name: str, model: Model) -> Rules:
    try:
        # Word processors and TextEdit curl the quotes.
        given = _File(**tomllib.loads(re.sub("[“”]", '"', text)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{name}: {error}. Write lines such as: accept = ["W for R"]') from None
    except ValidationError as error:
        problem, keys = error.errors()[0], ", ".join(_File.model_fields)
        raise InputError(
            f"{name}: {problem['loc'][0]}: {problem['msg']}. The keys are {keys}."
        ) from None
    accepted = frozenset(form for entry in given.accept for form in _forms(entry, name, model))
    changes = given.model_dump(exclude={"base", "accept"}, exclude_none=True)
    return RULES[given.base]._replace(name=name, accepted=accepted, **changes)


def _forms(entry: str, name: str, model: Model) -> list[str]:
    """A change in the model's phones and in IPA, since a result may be in either."""
    if (pattern := " ".join(entry.lower().split())) in PATTERNS:
        return [pattern]
    phones, ipa = model.tying.phones[1:], model.language.ipa_symbols
    known = {ipa.get(p, p): p for p in phones} | {p.casefold(): p for p in phones}
    known |= {p: p for p in (*phones, "nothing")}
    match [known.get(part, known.get(part.casefold())) for part in entry.replace("/", " ").split()]:
        case [str(said), _, str(meant)] if pattern.split()[1] == "for" and meant != "nothing":
            return [f"{said} for {meant}", f"{ipa.get(said, said)} for {ipa.get(meant, meant)}"]
    raise InputError(
        f'{name}: cannot accept "{entry}". Write "W for R" or "nothing for R", with the phones '
        f"{' '.join(phones)}; or name a pattern: {', '.join(PATTERNS)}."
    )


def counted(assessment: Assessment, rules: Rules, told: Collection[int] = ()) -> Assessment:
    """The marks and rates under these rules, whichever it had before. `told` are the indices of
    further words that the reader was given."""
    last = max((n for n in told if n < len(assessment.words)), default=-1)
    waits = _waits(assessment.words, assessment.insertions)
    words = [
        with_miscue(replace(word, reached=word.reached or n <= last), n in told, wait, rules)
        for n, (word, wait) in enumerate(zip(assessment.words, waits, strict=True))
    ]
    reached = sum(bool(word.reached) for word in words)
    errors = sum(word.miscue is not None for word in words)
    errors -= rules.names_once * _names_misread_again(words)
    errors += rules.insertions * sum(_is_inserted(extra, words) for extra in assessment.insertions)
    correct, spoken = max(reached - errors, 0), sum(word.start is not None for word in words)
    return replace(
        assessment,
        words=tuple(words),
        rules=rules.name,
        errors=errors,
        accuracy=rate(100 * correct, reached),
        words_correct_per_minute=rate(60 * correct, assessment.seconds),
        words_per_minute=rate(60 * spoken, assessment.seconds),
    )


def rate(count: float, of: float) -> float:
    return round(count / of, 1) if of else 0.0


def with_miscue(word: Word, is_told: bool, wait: Seconds, rules: Rules) -> Word:
    if not word.reached:
        return replace(word, miscue=None)
    wrong: Status = "skipped" if word.start is None else "mispronounced"
    if is_told or word.miscue == "told":
        return replace(word, status=wrong, miscue="told")
    if word.start is None:
        return replace(word, miscue=word.miscue or "omission")
    if (word.misread or word.unclear) and not _is_accepted(word, rules):
        return replace(word, status=wrong, miscue="substitution")
    if 0 < rules.hesitation < wait:
        return replace(word, status=wrong, miscue="hesitation")
    return replace(word, status="correct", miscue=None)


def _is_accepted(word: Word, rules: Rules) -> bool:
    changed = [phone for phone in word.phones if phone.said != phone.phone]
    has_more = len(word.said or ()) > sum(phone.said is not None for phone in word.phones)
    ways = ({p.pattern, f"{p.said or 'nothing'} for {p.phone}"} for p in changed)
    return bool(changed) and not has_more and all(way & rules.accepted for way in ways)


def _waits(words: Sequence[Word], insertions: Sequence[Insertion]) -> Iterator[Seconds]:
    """For each word, the longer of the time that it took to begin it for good, and to say it. The
    wait begins anew after an adult has spoken, and after words that were only read again."""
    resets = [
        extra.end
        for extra in reversed(insertions)
        if extra.role
        or (extra.kind in ("repetition", "out_of_order") and not extra.self_correction)
    ]
    arrival = None
    for word in words:
        if word.start is None or word.end is None:
            arrival = None
            yield 0.0
            continue
        while resets and resets[-1] <= word.start:
            reset = resets.pop()
            arrival = arrival and max(arrival, reset)
        # A long numeral takes its time.
        yield max(word.start - (arrival or word.start), (word.end - word.start) * (not word.spoken))
        arrival = word.end


def _is_inserted(extra: Insertion, words: Sequence[Word]) -> bool:
    """The reader's own words, between two of the text's."""
    if extra.kind != "other" or extra.role or extra.self_correction:
        return False
    first, last = (
        next((w.start for w in ws if w.start is not None), 0) for ws in (words, words[::-1])
    )
    return first < extra.start < last


def _names_misread_again(words: Sequence[Word]) -> int:
    """A name has a capital where no sentence begins."""
    bare = [re.sub(r"^\W+|\W+$", "", word.text) for word in words]
    follows = zip(bare[1:], words, strict=False)
    names = {b for b, w in follows if b.istitle() and b[1:2].isalpha() and w.text[-1:].isalnum()}
    misread = [
        b for b, w in zip(bare, words, strict=True) if w.miscue == "substitution" and b in names
    ]
    return len(misread) - len(set(misread))
