"""speechocean762: English read by children and adults whose first language is Mandarin."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from childasr.corpus.assembly import Listing, assemble
from childasr.corpus.download import download_archive
from childasr.corpus.kaldi import list_data_folder
from childasr.corpus.speakers import read_speakers
from childasr.corpus.splits import folders_to_list
from childasr.corpus.utterance import ADULT_AGE, Corpus, Utterance
from childasr.errors import InputError
from childasr.runtime.files import cache_folder
from childasr.text.tables import Entry, read_table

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
    folders = folders_to_list(root, ["train", "test"])
    if not (root / "resource").is_dir():
        raise InputError(
            f"{root}: has no resource/ folder, so is not {_NAME}. "
            "For another corpus, use data=kaldi or data=folder."
        )

    train, test = (list_data_folder(folders[split], root) for split in ("train", "test"))
    if half_test:
        kept = _half_of_speakers(folders["test"])
        test = test.only(lambda utterance: utterance.speaker in kept)
    dev = Listing(train.place, train.entries).only(lambda u: u.speaker in _DEV_SPEAKERS)
    train = train.only(lambda u: u.speaker not in _DEV_SPEAKERS)
    listings = {"train": train, "dev": dev, "test": test}
    lexicon = lexicon or root / "resource/lexicon.txt"
    corpus = assemble(root, listings, lexicon, extra_words, scores="resource/scores.json")
    table = read_table(path) if (path := root / "resource/text-phone").exists() else {}
    splits: Any = {s: tuple(_with_phones(u, table) for u in getattr(corpus, s)) for s in listings}
    return replace(corpus, name=_NAME, credit=_CREDIT, **splits)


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


def _with_phones(utterance: Utterance, table: dict[str, Entry]) -> Utterance:
    """The table has the phones of each `utterance.index`, with marks of stress and position."""
    *keys, beyond = (f"{utterance.id}.{n}" for n in range(len(utterance.words or ()) + 1))
    if beyond in table or not all(key in table for key in keys):
        return utterance
    marked = " ".join(table[key].value for key in keys)
    return replace(utterance, phones=tuple(re.sub(r"\d?_[BIES]\b|\d\b", "", marked).split()))
