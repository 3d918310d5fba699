"""speechocean762: English read by children and adults whose first language is Mandarin."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from childasr.corpus.assembly import Listing, assemble
from childasr.corpus.download import download_archive
from childasr.corpus.kaldi import list_data_folder
from childasr.corpus.ratings import read_ratings, with_ratings
from childasr.corpus.speakers import read_speakers
from childasr.corpus.splits import train_and_test_folders
from childasr.corpus.utterance import ADULT_AGE, Corpus, Utterance
from childasr.errors import InputError
from childasr.language.lexicon import Pronunciation
from childasr.runtime.files import cache_folder
from childasr.text.tables import read_table

_NAME = "speechocean762"
_URL = "https://www.openslr.org/resources/101/speechocean762.tar.gz"
_ARCHIVE_BYTES = 520_810_923
_HALF_TEST_SPEAKERS = 63
_DEV_SPEAKERS = {
    *("0048", "0053", "0482", "0813", "1197", "1439", "1447", "2170", "2251", "3049"),
    *("3208", "5195", "5401", "6010", "7551", "9556", "9625", "9630", "9645"),
}
_CREDIT = (
    "speechocean762, by SpeechOcean and Xiaomi (Zhang, Zhang, Wang, Yan, Song, Huang, Li, Povey "
    "and Wang, Interspeech 2021)"
)


def load_speechocean(
    root: Path | str | None = None,
    *,
    lexicon: Path | str | None = None,
    half_test: bool = False,
    extra_words: Collection[str] = (),
) -> Corpus:
    """Read the corpus at `root`, or else from the cache, where the first call downloads it.

    Dev is 19 fixed speakers of `train/`. `half_test` keeps every second test speaker. The lexicon
    is the corpus's own and is used whole, so `extra_words` adds nothing to it.
    """
    if root is None:
        root = cache_folder() / "corpora" / _NAME
        download_archive(_URL, _ARCHIVE_BYTES, root)
    root = Path(root).expanduser().absolute()
    if (root / _NAME).is_dir():
        root /= _NAME
    folders = train_and_test_folders(root)
    if not (root / "resource").is_dir():
        raise InputError(
            f"{root}: has no resource/ folder, so is not {_NAME}. "
            "For another corpus, use data=kaldi or data=folder."
        )

    train, test = (list_data_folder(folders[split], root) for split in ("train", "test"))
    if half_test:
        kept = _half_of_speakers(folders["test"])
        test = replace(test, entries=[pair for pair in test.entries if pair[0].speaker in kept])
    listings = {
        "train": replace(
            train, entries=[p for p in train.entries if p[0].speaker not in _DEV_SPEAKERS]
        ),
        "dev": Listing(
            train.place, [pair for pair in train.entries if pair[0].speaker in _DEV_SPEAKERS]
        ),
        "test": test,
    }
    corpus = assemble(root, listings, lexicon or root / "resource/lexicon.txt", extra_words)
    phones = _read_phones(root / "resource/text-phone")
    ratings = read_ratings(root / "resource/scores.json")

    def labelled(split: tuple[Utterance, ...]) -> tuple[Utterance, ...]:
        return with_ratings([_with_phones(utterance, phones) for utterance in split], ratings)

    return replace(
        corpus,
        name=_NAME,
        train=labelled(corpus.train),
        dev=labelled(corpus.dev),
        test=labelled(corpus.test),
        credit=_CREDIT,
    )


def _half_of_speakers(folder: Path) -> set[str]:
    """Every second child and adult by age, sex and id; from the tables, whatever audio is lost."""
    speakers = {entry.value for entry in read_table(folder / "utt2spk").values()}
    if len(speakers) <= _HALF_TEST_SPEAKERS:
        return speakers
    traits_of = read_speakers([folder])
    traits = {name: traits_of(name) for name in speakers}
    ranked = sorted((t.get("age", ADULT_AGE), t.get("sex", ""), name) for name, t in traits.items())
    children = [name for age, _, name in ranked if age < ADULT_AGE]
    adults = [name for age, _, name in ranked if age >= ADULT_AGE]
    return {*children[::2], *adults[::2]}


def _read_phones(path: Path) -> dict[str, Pronunciation]:
    """The phones of each `utterance.index`, without marks of stress and position."""
    table = read_table(path) if path.exists() else {}
    marks = re.compile(r"\d?(_[BIES])\b|\d\b")
    return {key: tuple(marks.sub("", entry.value).split()) for key, entry in table.items()}


def _with_phones(utterance: Utterance, phones: dict[str, Pronunciation]) -> Utterance:
    *keys, beyond = (f"{utterance.id}.{n}" for n in range(len(utterance.words or ()) + 1))
    if beyond in phones or not all(key in phones for key in keys):
        return utterance
    return replace(utterance, phones=tuple(phone for key in keys for phone in phones[key]))
