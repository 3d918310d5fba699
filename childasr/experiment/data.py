"""The corpora that `data=` chooses between."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, Protocol

from pydantic import NonNegativeInt, PositiveFloat

from childasr.corpus.demo import load_demo
from childasr.corpus.folder import load_folder
from childasr.corpus.kaldi import load_kaldi
from childasr.corpus.librispeech import load_librispeech
from childasr.corpus.mixed import mix_corpora
from childasr.corpus.speechocean import load_speechocean
from childasr.corpus.timit import load_timit
from childasr.corpus.utterance import Corpus
from childasr.errors import InputError, SettingError
from childasr.language.english.ngram import commonest_words
from childasr.language.lexicon_file import read_lexicon
from childasr.lm.arpa import read_arpa


class Data(Protocol):
    @property
    def lm(self) -> Path | None:
        """An ARPA file to use in place of a model of the training text."""

    def load(self, vocabulary: Collection[str], language: str | None = None) -> Corpus:
        """`vocabulary` is that file's, for which a default lexicon must cater too."""


@dataclass(frozen=True, kw_only=True)
class _Layout:
    lexicon: Path | None = None
    lm: Path | None = None
    weight: PositiveFloat = 1.0
    """In a mixture, how many times each of its utterances counts in training."""

    reader: ClassVar[Callable[..., Corpus]]
    """Its arguments are the settings of the same names."""

    def load(self, vocabulary: Collection[str], language: str | None = None) -> Corpus:
        options = vars(self) | {"extra_words": vocabulary, "language": language}
        reader = type(self).reader
        return reader(**{name: options[name] for name in inspect.signature(reader).parameters})


@dataclass(frozen=True)
class Demo(_Layout):
    seed: int
    speakers: int
    utterances: int

    def load(self, vocabulary: Collection[str], language: str | None = None) -> Corpus:
        corpus = load_demo(self.seed, self.speakers, self.utterances)
        return replace(corpus, lexicon=read_lexicon(self.lexicon)) if self.lexicon else corpus


@dataclass(frozen=True)
class Speechocean762(_Layout):
    root: Path | None = None
    half_test: bool = False
    reader = load_speechocean


@dataclass(frozen=True)
class Librispeech(_Layout):
    root: Path | None = None
    train: tuple[str, ...] | None = None
    dev: tuple[str, ...] | None = None
    test: tuple[str, ...] | None = None
    hours: float | None = None
    half_test: bool = False
    english_words: NonNegativeInt = 0
    reader = load_librispeech

    def load(self, vocabulary: Collection[str], language: str | None = None) -> Corpus:
        common = [] if self.lexicon else commonest_words()[: self.english_words]
        return super().load([*vocabulary, *common])


@dataclass(frozen=True)
class Kaldi(_Layout):
    root: Path
    allow_pipes: bool = False
    channel: int | None = None
    reader = load_kaldi


@dataclass(frozen=True)
class Folder(_Layout):
    root: Path
    tier: str | None = None
    channel: int | None = None
    allow_pipes: bool = False
    reader = load_folder


@dataclass(frozen=True)
class Timit(_Layout):
    root: Path
    separate_dev: bool = False
    reader = load_timit


@dataclass(frozen=True)
class Mixed:
    corpora: Mapping[str, Folder]
    """By name. A `_target_` makes one another layout."""
    lm: Path | None = None

    def load(self, vocabulary: Collection[str], language: str | None = None) -> Corpus:
        weights = {name: member.weight for name, member in self.corpora.items()}
        corpora = {}
        for name, member in self.corpora.items():
            words = read_arpa(member.lm).words if member.lm else ()
            try:
                corpora[name] = member.load([*vocabulary, *words], language)
            except (InputError, SettingError) as error:
                # A loader's remedy names its settings as they are in a run on one corpus.
                message = re.sub(r"(?<= )data\.(?=[a-z])", f"data.corpora.{name}.", str(error))
                message = re.sub(r"(?<= )data=", f"+data@data.corpora.{name}=", message)
                raise type(error)(message) from error
        return mix_corpora(corpora, weights)
