"""TIMIT as it is distributed: PART/DIALECT/SPEAKER/SENTENCE.WAV, .PHN and .WRD, in either case."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from childasr.audio.sources import AudioFile
from childasr.corpus.assembly import warn_of_skipped
from childasr.corpus.splits import folders_to_list, hold_out
from childasr.corpus.utterance import Corpus, Speech, Utterance
from childasr.errors import InputError
from childasr.language.lexicon import Lexicon, Pronunciation
from childasr.language.lexicon_file import read_lexicon
from childasr.text.files import read_lines

_CREDIT = "TIMIT (Garofolo, Lamel, Fisher, Fiscus, Pallett and Dahlgren, NIST 1993)"
_PAUSES = ("h#", "pau", "epi")
_CLOSURES = {stop: f"{stop}cl" for stop in "bdgkpt"} | {"ch": "tcl", "jh": "dcl"}


class _Label(NamedTuple):
    start: int
    end: int
    name: str


def load_timit(
    root: Path | str, *, lexicon: Path | str | None = None, separate_dev: bool = False
) -> Corpus:
    """All of train, and test without the two SA sentences, which train has too.

    Dev is a few training speakers, who stay in train unless `separate_dev` is set.
    """
    root = Path(root).expanduser().absolute()
    while root.is_dir() and not _child(root, "train"):
        if not (inner := _child(root, "timit") or _child(root, "data")):
            break
        root = inner
    folders, problems = folders_to_list(root, ["train", "test"]), list[str]()
    train, test = (list(_utterances(folders[split], problems)) for split in ("train", "test"))
    test = [utterance for utterance in test if not re.search(r"-sa\d$", utterance.id)]
    for split, utterances in (("train", train), ("test", test)):
        if not utterances:
            raise InputError(
                f"{folders[split]}: has no recording with its .PHN and .WRD files. "
                "Set data.root to TIMIT's folder." + "".join(f"\n  {p}" for p in problems[:5])
            )
    warn_of_skipped(problems)
    rest, dev = hold_out(train, root)
    if separate_dev:
        train = rest
    else:
        dev = [replace(utterance, id=f"dev-{utterance.id}") for utterance in dev]
    words = read_lexicon(Path(lexicon).expanduser()) if lexicon else _lexicon(root, train)
    return Corpus("timit", tuple(train), tuple(dev), tuple(test), words, _CREDIT)


def is_timit(root: Path) -> bool:
    """Whether a folder's training speech lies in dialects and speakers, with phone labels."""
    folders = (path for path in root.glob("**/[Tt][Rr][Aa][Ii][Nn]") if path.is_dir())
    return any(any(folder.glob("[Dd][Rr]?/*/*.[Pp][Hh][Nn]")) for folder in folders)


def _child(folder: Path, name: str) -> Path | None:
    return next((path for path in sorted(folder.iterdir()) if path.name.lower() == name), None)


def _utterances(folder: Path, problems: list[str]) -> Iterator[Utterance]:
    files = {str(path).lower(): path for path in sorted(folder.rglob("*"))}
    for name, recording in files.items():
        # Some copies have a second, converted recording, such as SA1.WAV.wav.
        if not re.fullmatch(r"[^.]+\.wav", recording.name.lower()):
            continue
        try:
            phones, words = (
                _labels(files.get(name[:-3] + kind, recording.with_suffix(f".{kind}")))
                for kind in ("phn", "wrd")
            )
        except InputError as error:
            problems.append(str(error))
            continue
        phones = [phone for phone in phones if phone.name not in _PAUSES]
        speaker = recording.parent.name.lower()
        yield Utterance(
            f"{speaker}-{recording.stem.lower()}",
            AudioFile(recording),
            speaker,
            words=tuple(word.name for word in words),
            sex="f" if speaker.startswith("f") else "m",
            pronunciations=_dealt(phones, words),
            phones=tuple(phone.name for phone in phones),
        )


def _labels(path: Path) -> list[_Label]:
    labels = []
    for number, line in read_lines(path):
        if not (match := re.fullmatch(r"(\d+)\s+(\d+)\s+(\S+)", line)):
            raise InputError(f"{path}:{number}: is not `start end label`. Copy the file again.")
        labels.append(_Label(int(match[1]), int(match[2]), match[3].lower()))
    if not labels:
        raise InputError(f"{path}: has no labels. Copy the file again.")
    return labels


def _dealt(phones: Sequence[_Label], words: Sequence[_Label]) -> tuple[Pronunciation | None, ...]:
    """Each phone goes to the nearest word. One that two words share goes to the shorter."""
    dealt: list[list[str]] = [[] for _ in words]
    for start, end, name in phones:
        middle = (start + end) / 2
        distances = [(max(w.start - middle, middle - w.end, 0), w.end - w.start) for w in words]
        dealt[distances.index(min(distances))].append(name)
    return tuple(tuple(own) or None for own in dealt)


def _lexicon(root: Path, train: Speech) -> Lexicon:
    """What the training speakers said, and for other words the corpus's dictionary."""
    said: dict[str, Counter[Pronunciation]] = defaultdict(Counter)
    for utterance in train:
        for word, phones in zip(utterance.words or (), utterance.pronunciations or (), strict=True):
            if phones:
                said[word][phones] += 1
    entries = {
        word: {phones: count / counts.total() for phones, count in counts.most_common()}
        for word, counts in said.items()
    }
    inventory = set(Lexicon(entries).phones)
    dictionary = (documents := _child(root, "doc")) and _child(documents, "timitdic.txt")
    for _, line in read_lines(dictionary) if dictionary else ():
        if entry := re.fullmatch(r"([^;\s~]+)\S*\s+/(.+)/", line):
            plain = [phone.rstrip("012") for phone in entry[2].split()]
            phones = tuple(p for phone in plain for p in (_CLOSURES.get(phone), phone) if p)
            if inventory.issuperset(phones) and entry[1] not in said:
                entries.setdefault(entry[1], {})[phones] = 1.0
    return Lexicon(dict(sorted(entries.items())))
