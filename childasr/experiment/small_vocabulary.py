"""Steidl's protocol: a few dozen words, heard a few times in training, and no language model."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from pydantic import PositiveInt

from childasr.corpus.utterance import Corpus, Utterance
from childasr.experiment.excerpts import runs_of
from childasr.experiment.task import Grid
from childasr.experiment.tasks import GrammarTask
from childasr.lm.ngram import NgramModel
from childasr.search.grammar import Grammar


@dataclass(frozen=True, eq=False)
class ExcerptTask(GrammarTask):
    excerpts: Mapping[str, Sequence[Utterance]] = field(default_factory=dict)
    """What it adds to dev and to test."""


@dataclass(frozen=True)
class SmallVocabulary:
    """The children's runs of the train children's commonest words, by a free loop over those."""

    tuning: Grid
    words: PositiveInt = 70
    shortest_run: PositiveInt = 2
    aligner: str = "neural_small"
    """The model that cuts the runs out: a shipped one, or a file."""

    def __call__(self, corpus: Corpus, language_model: NgramModel | None) -> GrammarTask | None:
        words = {word for word in commonest(corpus.train, self.words) if word in corpus.lexicon}
        excerpts = {
            part: [*runs_of(_children(speech), words.__contains__, self.shortest_run, self.aligner)]
            for part, speech in (("dev", corpus.dev), ("test", corpus.test))
        }
        if not excerpts["test"]:
            return None
        said = {u.id: u.words or () for runs in excerpts.values() for u in runs}
        loop = Grammar.word_loop(corpus.lexicon, words)
        return ExcerptTask(loop, said, self.tuning, excerpts=excerpts)


def commonest(train: Iterable[Utterance], count: int) -> set[str]:
    """Of the children's words. A tie goes by the alphabet."""
    tokens = Counter(word for utterance in _children(train) for word in utterance.words or ())
    return set(sorted(tokens, key=lambda word: (-tokens[word], word))[:count])


def covering(utterances: Sequence[Utterance], words: Iterable[str], tokens: int) -> list[Utterance]:
    """Few utterances that hold each word so many times, or as often as they can.

    The next is the one with the greatest share of words that are still lacking.
    """
    lacking, chosen = Counter(dict.fromkeys(words, tokens)), list[Utterance]()
    said = {number: Counter(u.words) for number, u in enumerate(utterances) if u.words}
    while said := {number: own for number, own in said.items() if own & lacking}:
        best = max(said, key=lambda n: (said[n] & lacking).total() / said[n].total())
        lacking -= said.pop(best)
        chosen.append(utterances[best])
    return chosen


def _children(utterances: Iterable[Utterance]) -> list[Utterance]:
    return [utterance for utterance in utterances if utterance.is_child]
