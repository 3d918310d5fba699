"""LibriSpeech: audiobooks read by adults, as SUBSET/SPEAKER/CHAPTER/ with one transcript file."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import chain, groupby
from pathlib import Path
from typing import Literal

from childasr.audio.sources import AudioFile, find_recordings
from childasr.corpus.assembly import Listing, assemble
from childasr.corpus.download import download_archive
from childasr.corpus.utterance import Corpus, Utterance
from childasr.errors import InputError, SettingError
from childasr.runtime.files import cache_folder
from childasr.text.files import read_lines
from childasr.text.tables import read_table

_NAME = "librispeech"
_URL = "https://www.openslr.org/resources"
# Each subset's OpenSLR number, its archive's approximate megabytes, and its published MD5.
_ARCHIVES = {
    "train-clean-5": (31, 333, "5df7d4e78065366204ca6845bb08f490"),
    "dev-clean-2": (31, 126, "6d7ab67ac6a1d2c993d050e16d61080d"),
    "train-clean-100": (12, 6_300, "2a93770f6d5c6c964bc36631d331a522"),
    "train-clean-360": (12, 23_000, "c0e676e450a7ff2f54aeade5171606fa"),
    "train-other-500": (12, 30_000, "d1a0fd59409feb2c614ce4d30c387708"),
    "dev-clean": (12, 337, "42e2234ba48799c1f50f24a7926300a1"),
    "dev-other": (12, 314, "c8d0bcc9cca99d4f8b62fcc847357931"),
    "test-clean": (12, 346, "32fa31d27d2e1cad72775fee3f4849a9"),
    "test-other": (12, 328, "fb5a50374b501bb3bac4815ee91d3135"),
}
_DEFAULT_DOWNLOADS = {"train": ["train-clean-5"], "dev": ["dev-clean"], "test": ["test-clean"]}
_DEV_SPEAKERS = {"1272", "1462", "2078", "2412", "3752", "6313"}
_TRANSCRIPTS = "[0-9]*/[0-9]*/[0-9]*.trans.txt"
_CREDIT = "LibriSpeech (Panayotov, Chen, Povey and Khudanpur, ICASSP 2015), CC BY 4.0"


def load_librispeech(
    root: Path | str | None = None,
    *,
    train: Sequence[str] | None = None,
    dev: Sequence[str] | None = None,
    test: Sequence[str] | None = None,
    hours: float | None = None,
    half_test: bool = False,
    lexicon: Path | str | None = None,
    extra_words: Collection[str] = (),
) -> Corpus:
    """Read the subsets at `root`, or else from the cache, where the first call downloads them.

    `train`, `dev` and `test` name subsets. By default test is `test-clean`, dev is six speakers of
    `dev-clean`, and train is the rest of `dev-clean` with every `train-*` subset at `root`.
    `hours` limits train. `half_test` keeps every second test speaker, and every fourth of their
    utterances. Without a lexicon, the English dictionary is cut to the words of train and
    `extra_words`.
    """
    if hours is not None and not hours > 0:
        raise SettingError(f"hours is {hours}. Make it greater than 0, or null for all.")
    given = {"train": train, "dev": dev, "test": test}
    named = {split: [s] if isinstance(s, str) else s for split, s in given.items() if s}
    if root is None:
        root = cache_folder() / "corpora" / _NAME
        wanted = dict.fromkeys(chain(*{**_DEFAULT_DOWNLOADS, **named}.values()))
        for name in wanted.keys() - _ARCHIVES.keys():
            choices = ", ".join(_ARCHIVES)
            raise SettingError(f"LibriSpeech has no subset {name}. Choose from: {choices}")
        for name in wanted:
            number, megabytes, md5 = _ARCHIVES[name]
            download_archive(f"{_URL}/{number}/{name}.tar.gz", megabytes * 10**6, root / name, md5)
        subsets = {name: root / name / "LibriSpeech" / name for name in wanted}
    else:
        root = Path(root).expanduser().absolute()
        subsets = find_subsets(root)
    listings = list_subsets(root, subsets, named, half_test)
    corpus = assemble(root, listings, lexicon, extra_words, hours=hours)
    return replace(corpus, name=_NAME, credit=_CREDIT)


def find_subsets(root: Path) -> dict[str, Path]:
    """By name. `root` is one subset, holds some, or holds the archives' `LibriSpeech/`."""
    for pattern in ("*", "[Ll]ibri[Ss]peech/*", "*/[Ll]ibri[Ss]peech/*"):
        if folders := [path for path in sorted(root.glob(pattern)) if any(path.glob(_TRANSCRIPTS))]:
            return {folder.name: folder for folder in folders}
    return {root.name: root} if any(root.glob(_TRANSCRIPTS)) else {}


def list_subsets(
    root: Path,
    subsets: Mapping[str, Path],
    named: Mapping[str, Sequence[str]],
    half_test: bool = False,
) -> dict[str, Listing]:
    """Train, and dev and test where the subsets provide for them. No speaker is in two."""
    train, dev, test = _assigned(root, subsets, named)
    listed = {name: _list_subset(subsets[name]) for name in {*train, *dev, *test}}
    listings, taken = {}, set[str]()
    for split, names in (("test", test), ("dev", dev), ("train", train)):
        # The mini subsets repeat utterances of the full ones.
        entries = {u.id: (u, text) for name in names for u, text in listed[name].entries}
        speakers = {utterance.speaker for utterance, _ in entries.values()} - taken
        if split == "dev" and "dev" not in named:
            speakers &= _DEV_SPEAKERS
        taken |= speakers
        if names and (speakers or split != "dev" or "dev" in named):
            kept = [entry for entry in entries.values() if entry[0].speaker in speakers]
            unshared = [name for name in names if split == "train" or name not in train]
            problems = [problem for name in unshared for problem in listed[name].problems]
            listings[split] = Listing(subsets[names[0]], kept, problems)
    if half_test:
        if not test:
            raise SettingError(f"half_test needs a test subset, and {root} has none. Leave it out.")
        ids = _thinned([subsets[name] for name in test])
        listings["test"] = listings["test"].only(lambda utterance: utterance.id in ids)
    return dict(reversed(listings.items()))


def _assigned(
    root: Path, subsets: Collection[str], named: Mapping[str, Sequence[str]]
) -> tuple[Sequence[str], Sequence[str], Sequence[str]]:
    """The subsets of train, dev and test."""
    if not subsets:
        raise InputError(
            f"{root}: has no SUBSET/SPEAKER/CHAPTER/*.trans.txt, so is not LibriSpeech. "
            "Set data.root to the folder that holds test-clean/ and the like."
        )
    for split, names in named.items():
        for name in set(names).difference(subsets):
            raise InputError(
                f"{root}: has no subset {name}. Choose data.{split} from: {', '.join(subsets)}"
            )
    free = [name for name in subsets if not any(name in names for names in named.values())]
    # The clean subsets sort before the others.
    test = named.get("test") or [name for name in free if name.startswith("test")][:1]
    dev = named.get("dev") or [name for name in subsets if name.startswith("dev")][:1]
    train = named.get("train") or [
        name for name in free if name in dev or not name.startswith(("dev", "test"))
    ]
    if train:
        return train, dev, test
    if not free:
        raise InputError(f"{root}: has no subset left to train on. Name one with data.train.")
    return free, named.get("dev", ()), named.get("test", ())


def _list_subset(folder: Path) -> Listing:
    listing, table = Listing(folder), folder.parent / "SPEAKERS.TXT"
    sexes: dict[str, Literal["f", "m"]] = {}
    for _, line in read_lines(table) if table.exists() else ():
        if row := re.match(r"(\d+)\s*\|\s*([FM])", line, re.IGNORECASE):
            sexes[row[1]] = "f" if row[2] in "Ff" else "m"
    for chapter in filter(Path.is_dir, sorted(folder.glob("[0-9]*/[0-9]*"))):
        speaker = chapter.parent.name
        # A copy converted to WAV may keep its FLAC, which sorts first.
        recordings = {path.stem: path for path in reversed(find_recordings(chapter))}
        transcript = chapter / f"{speaker}-{chapter.name}.trans.txt"
        try:
            texts = read_table(transcript, listing.problems)
        except InputError as error:
            listing.problems.append(str(error))
            continue
        for name in sorted(recordings.keys() - texts.keys()):
            listing.problems.append(f'{transcript}: has no entry for "{name}". Add one.')
        for name, text in texts.items():
            if name not in recordings:
                listing.problems.append(f"{text.place}: {name} has no recording. Copy it again.")
                continue
            audio, sex = AudioFile(recordings[name]), sexes.get(speaker)
            utterance = Utterance(name, audio, speaker, sex=sex, age_group="adult")
            listing.entries.append((utterance, text))
    return listing


def _thinned(subsets: Sequence[Path]) -> set[str]:
    """The ids of every fourth utterance of every second speaker, whatever audio is lost.

    A release numbers each chapter's utterances consecutively; a copy that does not is thin already.
    """
    transcripts = (path for subset in subsets for path in subset.glob(_TRANSCRIPTS))
    ids = {
        tuple(map(int, name.split("-"))): name
        for path in transcripts
        for name in read_table(path, [])
        if re.fullmatch(r"\d+-\d+-\d+", name)
    }
    if not any((speaker, chapter, number + 1) in ids for speaker, chapter, number in ids):
        return set(ids.values())
    speakers = [list(keys) for _, keys in groupby(sorted(ids), lambda key: key[0])]
    return {ids[key] for keys in speakers[::2] for key in keys[::4]}
