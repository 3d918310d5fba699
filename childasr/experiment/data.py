"""The corpora that `data=` chooses between."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from childasr.corpus.demo import load_demo
from childasr.corpus.folder import load_folder
from childasr.corpus.kaldi import load_kaldi
from childasr.corpus.speechocean import load_speechocean
from childasr.corpus.timit import load_timit
from childasr.corpus.utterance import Corpus
from childasr.text.lexicon_file import read_lexicon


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
class Kaldi:
    root: Path
    allow_pipes: bool = False
    lexicon: Path | None = None
    lm: Path | None = None

    def load(self, vocabulary: Collection[str]) -> Corpus:
        return load_kaldi(
            self.root, lexicon=self.lexicon, allow_pipes=self.allow_pipes, extra_words=vocabulary
        )


@dataclass(frozen=True)
class Folder:
    root: Path
    lexicon: Path | None = None
    lm: Path | None = None

    def load(self, vocabulary: Collection[str]) -> Corpus:
        return load_folder(self.root, lexicon=self.lexicon, extra_words=vocabulary)


@dataclass(frozen=True)
class Timit:
    root: Path
    separate_dev: bool = False
    lexicon: Path | None = None
    lm: Path | None = None

    def load(self, vocabulary: Collection[str]) -> Corpus:
        return load_timit(self.root, lexicon=self.lexicon, separate_dev=self.separate_dev)
