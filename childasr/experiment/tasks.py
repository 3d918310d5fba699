"""What systems are asked to recognise. No grammar here sees a dev or a test transcript."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

from childasr.corpus.lexicon import Lexicon
from childasr.corpus.tables import abridged
from childasr.corpus.transcript import Speller
from childasr.corpus.utterance import Corpus, Utterance
from childasr.errors import SettingError
from childasr.search.grammar import Grammar
from childasr.search.kneser_ney import estimate_ngram
from childasr.search.ngram import NgramModel

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Grid:
    """The settings that tuning chooses from."""

    lm_weights: tuple[float, ...]
    word_penalties: tuple[float, ...]

    def __post_init__(self) -> None:
        if not (self.word_penalties and self.lm_weights and min(self.lm_weights) > 0):
            raise SettingError("Give at least one penalty and one weight, and weights above 0.")


@dataclass(frozen=True, eq=False)
class Task:
    grammar: Grammar
    references: Mapping[str, tuple[str, ...]]
    """The right answer, by id, for each utterance that the task includes."""
    grid: Grid


class TaskRecipe(Protocol):
    def __call__(self, corpus: Corpus, language_model: NgramModel | None) -> Task | None:
        """The task on this corpus, given the user's language model; None if it has no such task."""


@dataclass(frozen=True)
class Words:
    """Every utterance, with the whole lexicon and an n-gram of the training text."""

    order: int
    tuning: Grid

    def __call__(self, corpus: Corpus, language_model: NgramModel | None) -> Task:
        if language_model is None:
            text = [utterance.words or () for utterance in corpus.train]
            grammar = Grammar(
                corpus.lexicon, estimate_ngram(text, corpus.lexicon.words, self.order)
            )
        else:
            grammar = _matched(corpus.lexicon, language_model)
        return Task(grammar, {u.id: u.words for u in _held_out(corpus) if u.words}, self.tuning)


@dataclass(frozen=True)
class Phones:
    """The corpus's phone transcripts, or else each word's first pronunciation, by a phone loop."""

    order: int
    tuning: Grid

    def __call__(self, corpus: Corpus, language_model: NgramModel | None) -> Task:
        phones = corpus.lexicon.phones
        text = _phone_transcripts(corpus.train, corpus.lexicon).values()
        grammar = Grammar.phone_loop(phones, estimate_ngram(text, phones, self.order))
        return Task(grammar, _phone_transcripts(_held_out(corpus), corpus.lexicon), self.tuning)


@dataclass(frozen=True)
class WordLoop:
    """The utterances made of these words only, by a free loop over them."""

    words: tuple[str, ...]
    tuning: Grid

    def __call__(self, corpus: Corpus, language_model: NgramModel | None) -> Task | None:
        words = set(filter(None, map(Speller(corpus.lexicon).find, self.words)))
        said = {u.id: u.words for u in _held_out(corpus) if u.words and words.issuperset(u.words)}
        return Task(Grammar.word_loop(corpus.lexicon, words), said, self.tuning) if words else None


def _held_out(corpus: Corpus) -> tuple[Utterance, ...]:
    return corpus.dev + corpus.test


def _phone_transcripts(
    utterances: Iterable[Utterance], lexicon: Lexicon
) -> dict[str, tuple[str, ...]]:
    """By id, leaving out utterances with a word whose phones are unknown."""
    transcripts = {}
    for utterance in utterances:
        words = utterance.words or ()
        spoken = [
            given or next(iter(lexicon.entries.get(word, ())), ())
            for word, given in zip(
                words, utterance.pronunciations or [()] * len(words), strict=True
            )
        ]
        if utterance.phones or (spoken and all(spoken)):
            transcripts[utterance.id] = utterance.phones or sum(spoken, ())
    return transcripts


def _matched(lexicon: Lexicon, model: NgramModel) -> Grammar:
    """A grammar from the user's language model, with its words spelt as the lexicon has them."""
    speller, taken = Speller(lexicon), set(model.words)
    words = []
    for word in model.words:
        spelling = speller.find(word)
        words.append(word if spelling is None or spelling in taken else spelling)
        taken.add(words[-1])
    if unknown := [word for word in words if word not in lexicon and not word.startswith("<")]:
        logger.warning(
            f"{len(unknown):,} words of the language model are not in the lexicon, and cannot be "
            f"recognised: {abridged(unknown)}"
        )
    renamed = NgramModel(tuple(words), model.grams, model.log_probabilities, model.log_backoffs)
    return Grammar(lexicon, renamed)
