"""The corpora that `data=` chooses between."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

from childasr.corpus.demo import load_demo
from childasr.corpus.folder import load_folder
from childasr.corpus.kaldi import load_kaldi
from childasr.corpus.librispeech import load_librispeech
from childasr.corpus.mixed import mix_corpora
from childasr.corpus.speechocean import load_speechocean
from childasr.corpus.timit import load_timit
from childasr.corpus.utterance import Corpus
from childasr.errors import InputError, SettingError
from childasr.experiment.building import build
from childasr.language.english.ngram import commonest_words
from childasr.language.lexicon_file import read_lexicon
from childasr.lm.arpa import read_arpa


class Data(Protocol):
    @property
    def lm(self) -> Path | None:
        """An ARPA file to use in place of a model of the training text."""

    def load(self, vocabulary: Collection[str]) -> Corpus:
        """`vocabulary` is that file's, for which a default lexicon must cater too."""


@dataclass(frozen=True)
class Demo:
    seed: int
    speakers: int
    utterances: int
    lexicon: Path | None = None
    lm: Path | None = None

    def load(self, vocabulary: Collection[str]) -> Corpus:
        corpus = load_demo(self.seed, self.speakers, self.utterances)
        return replace(corpus, lexicon=read_lexicon(self.lexicon)) if self.lexicon else corpus


@dataclass(frozen=True)
class Speechocean762:
    root: Path | None = None
    half_test: bool = False
    lexicon: Path | None = None
    lm: Path | None = None

    def load(self, vocabulary: Collection[str]) -> Corpus:
        return load_speechocean(
            self.root, lexicon=self.lexicon, half_test=self.half_test, extra_words=vocabulary
        )


@dataclass(frozen=True)
class Librispeech:
    root: Path | None = None
    train: tuple[str, ...] | None = None
    dev: tuple[str, ...] | None = None
    test: tuple[str, ...] | None = None
    hours: float | None = None
    half_test: bool = False
    english_words: int = 0
    lexicon: Path | None = None
    lm: Path | None = None

    def __post_init__(self) -> None:
        if self.english_words < 0:
            raise SettingError("Make english_words 0 or more.")

    def load(self, vocabulary: Collection[str]) -> Corpus:
        common = [] if self.lexicon else commonest_words()[: self.english_words]
        return load_librispeech(
            self.root,
            train=self.train,
            dev=self.dev,
            test=self.test,
            hours=self.hours,
            half_test=self.half_test,
            lexicon=self.lexicon,
            extra_words=[*vocabulary, *common],
        )


@dataclass(frozen=True)
class Kaldi:
    root: Path
    allow_pipes: bool = False
    lexicon: Path | None = None
    lm: Path | None = None
    channel: int | None = None

    def load(self, vocabulary: Collection[str]) -> Corpus:
        return load_kaldi(
            self.root,
            lexicon=self.lexicon,
            allow_pipes=self.allow_pipes,
            extra_words=vocabulary,
            channel=self.channel,
        )


@dataclass(frozen=True)
class Folder:
    root: Path
    lexicon: Path | None = None
    lm: Path | None = None
    tier: str | None = None
    channel: int | None = None

    def load(self, vocabulary: Collection[str]) -> Corpus:
        return load_folder(
            self.root,
            lexicon=self.lexicon,
            extra_words=vocabulary,
            tier=self.tier,
            channel=self.channel,
        )


@dataclass(frozen=True)
class Timit:
    root: Path
    separate_dev: bool = False
    lexicon: Path | None = None
    lm: Path | None = None

    def load(self, vocabulary: Collection[str]) -> Corpus:
        return load_timit(self.root, lexicon=self.lexicon, separate_dev=self.separate_dev)


@dataclass(frozen=True)
class Mixed:
    corpora: Mapping[str, Any]
    """By name, the settings of any `Data` with a `weight`. With no `_target_` it is a `Folder`."""
    lm: Path | None = None

    def __post_init__(self) -> None:
        if not self.members:
            raise SettingError("corpora is empty. Add one: +data.corpora.NAME.root=DIR")

    @cached_property
    def members(self) -> dict[str, Data]:
        members = {}
        for name, settings in self.corpora.items():
            if isinstance(settings, dict):
                settings = {key: value for key, value in settings.items() if key != "weight"}
            members[name] = build(Folder, settings, f"data.corpora.{name}")
        return members

    def load(self, vocabulary: Collection[str]) -> Corpus:
        weights = {
            name: build(float, settings.get("weight", 1), f"data.corpora.{name}.weight")
            for name, settings in self.corpora.items()
        }
        corpora = {}
        for name, member in self.members.items():
            words = read_arpa(member.lm).words if member.lm else ()
            try:
                corpora[name] = member.load([*vocabulary, *words])
            except (InputError, SettingError) as error:
                # A loader's remedy names its settings as they are in a run on one corpus.
                message = re.sub(r"(?<= )data\.(?=[a-z])", f"data.corpora.{name}.", str(error))
                message = re.sub(r"(?<= )data=", f"+data@data.corpora.{name}=", message)
                raise type(error)(message) from error
        return mix_corpora(corpora, weights)
