"""Tasks of recognising words or phones. Only `Prompts` sees a dev or a test transcript."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, PositiveInt
from torch import Tensor

from childasr.corpus.utterance import Corpus, Utterance, spoken_phones
from childasr.errors import SettingError
from childasr.experiment.language_models import member_of, respelt, text_ngrams, vocabularies_of
from childasr.experiment.scoring import grouped
from childasr.experiment.task import Grid
from childasr.language.english.dictionary import english_lexicon
from childasr.language.english.ngram import commonest_words, english_ngram
from childasr.lm.kneser_ney import estimate_ngram
from childasr.lm.mixing import mix, prune
from childasr.lm.ngram import NgramModel
from childasr.lm.packed import in_half_precision, is_large
from childasr.model import Model
from childasr.recognizer.file import content_digest
from childasr.search.grammar import Grammar
from childasr.search.second_pass import SecondPass
from childasr.search.settings import SearchSettings
from childasr.whisper.rescoring import Rescoring

MixtureWeight = Annotated[float, Field(ge=0, lt=1)]


@dataclass(frozen=True, eq=False)
class GrammarTask:
    grammar: Grammar
    references: Mapping[str, tuple[str, ...]]
    grid: Grid
    dev_grammar: Grammar | None = None
    """Used on dev, if the grammar is made for the test part."""

    @property
    def language_model(self) -> NgramModel:
        return self.grammar.language_model

    @cached_property
    def digest(self) -> str:
        return content_digest([self.grammar, self.dev_grammar])

    def grammar_for(self, part: str) -> Grammar:
        return self.dev_grammar if part == "dev" and self.dev_grammar else self.grammar

    def equipped(self, model: Model, settings: SearchSettings) -> Model:
        return replace(model, grammar=self.grammar, search=settings)

    def completed(self, language: str, rescoring: SecondPass | None) -> Self:
        """In the run's language, and with this second pass, if one is given."""
        if isinstance(rescoring, Rescoring) and not self.grammar.word_boundaries:
            raise SettingError("Whisper writes words, so it cannot rescore a task of phones.")
        parts: dict[str, Any] = {
            "language": language,
            "rescoring": rescoring or self.grammar.rescoring,
        }
        test, dev = self.grammar, self.dev_grammar and replace(self.dev_grammar, **parts)
        return replace(self, grammar=replace(test, **parts), dev_grammar=dev)

    @property
    def takes_waveform(self) -> bool:
        """A second pass needs the encoder's output, which a run's cache holds by recording."""
        return self.grammar.rescoring is not None

    def score(self, model: Model, features: Tensor) -> Tensor:
        return features if self.takes_waveform else model.score(features).cpu()

    def decode(
        self, model: Model, scores: Tensor, settings: SearchSettings, part: str
    ) -> tuple[str, ...]:
        model = replace(model, grammar=self.grammar_for(part), search=settings)
        if not self.takes_waveform:
            return model.decode_scores([scores])[0].words
        return tuple(self._spellings.get(w, w) for w in model.decode([scores])[0].words)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        """A second pass writes new words in lower case, whatever the corpus's own is."""
        words = {word for said in self.references.values() for word in said}
        return {word.lower(): word for word in words if word.lower() not in self.grammar.lexicon}

    def models(self, model: Model) -> None:
        return None

    def out_of_vocabulary(self, utterances: Iterable[Utterance]) -> Counter[str]:
        """The words of these utterances' references that the test grammar cannot produce."""
        if self.grammar.is_open:
            return Counter()
        known = {word for word in self.language_model.words if word in self.grammar.lexicon}
        references = (self.references.get(utterance.id, ()) for utterance in utterances)
        return Counter(word for words in references for word in words if word not in known)


@dataclass(frozen=True, kw_only=True)
class GrammarRecipe:
    """What may be set for any task that has a grammar."""

    rescoring: Rescoring | None = None
    """A second pass. A `_target_` makes it another than Whisper's."""


@dataclass(frozen=True)
class Words(GrammarRecipe):
    """Every utterance, with the whole lexicon and an n-gram of the training text."""

    order: int
    tuning: Grid
    text_weight: MixtureWeight | None = 0.0
    english_weight: MixtureWeight = 0.0
    most_ngrams: PositiveInt = 200_000
    corpus: str | None = None

    def __call__(self, corpus: Corpus, language_model: NgramModel | None) -> GrammarTask:
        corpus = member_of(corpus, self.corpus)
        return self.task(corpus, language_model, vocabularies_of(corpus), self.text_weight or 0.0)

    def task(
        self,
        corpus: Corpus,
        language_model: NgramModel | None,
        vocabularies: Mapping[str | None, Collection[str]],
        text_weight: float,
    ) -> GrammarTask:
        """`vocabularies` are those of each corpus's n-gram."""
        lexicon, text_weight = corpus.lexicon, text_weight if language_model else 1.0
        parts = [(respelt(lexicon, language_model), 1 - text_weight)] if language_model else []
        if text_weight:
            parts += text_ngrams(corpus, _said(corpus.train), vocabularies, self.order, text_weight)
        if self.english_weight:
            english = english_ngram(lexicon.words)
            if 2 * sum(word in lexicon for word in english.words) < len(lexicon.words):
                raise SettingError(
                    f"{corpus.name}: most words of the lexicon are not English. "
                    "Add tasks.words.english_weight=0."
                )
            parts.append((english, self.english_weight / (1 - self.english_weight)))
        grammar = Grammar(lexicon, _mixed(parts, self.most_ngrams))
        return GrammarTask(grammar, _said(corpus.dev + corpus.test), self.tuning)


@dataclass(frozen=True)
class EverydayWords(GrammarRecipe):
    """Every utterance, with the commonest words of English in place of the corpus's lexicon."""

    words: PositiveInt
    text_weight: Annotated[float, Field(gt=0, lt=1)]
    most_ngrams: PositiveInt
    tuning: Grid

    def __call__(self, corpus: Corpus, language_model: NgramModel | None) -> GrammarTask:
        lexicon = english_lexicon()
        text = {u.id: [word.lower() for word in u.words or ()] for u in corpus.train}
        common = [word for word in commonest_words() if word in lexicon][: self.words]
        vocabularies = {
            name: {word for u in spoken for word in text[u.id] if word in lexicon}
            for name, spoken in grouped(corpus.train, "corpus").items()
        }
        english = english_ngram(sorted(set(common).union(*vocabularies.values())))
        parts = [
            (english, 1 - self.text_weight),
            *text_ngrams(corpus, text, vocabularies, 3, self.text_weight),
        ]
        said = {u.id: tuple(map(str.lower, u.words)) for u in corpus.dev + corpus.test if u.words}
        mixture = _mixed(parts, self.most_ngrams)
        mixture = in_half_precision(mixture) if is_large(mixture) else mixture
        return GrammarTask(Grammar(lexicon, mixture, rescoring=self.rescoring), said, self.tuning)


@dataclass(frozen=True)
class Phones(GrammarRecipe):
    """The corpus's phone transcripts, or else each word's first pronunciation, by a phone loop."""

    order: int
    tuning: Grid
    corpus: str | None = None

    def __call__(self, corpus: Corpus, language_model: NgramModel | None) -> GrammarTask:
        corpus = member_of(corpus, self.corpus)
        phones = corpus.lexicon.phones
        text = spoken_phones(corpus.train, corpus.lexicon)
        vocabularies = dict.fromkeys(vocabularies_of(corpus), phones)
        parts = text_ngrams(corpus, text, vocabularies, self.order)
        grammar = Grammar.phone_loop(phones, mix(parts) if parts[1:] else parts[0][0])
        said = spoken_phones(corpus.dev + corpus.test, corpus.lexicon)
        return GrammarTask(grammar, said, self.tuning)


@dataclass(frozen=True)
class WordLoop(GrammarRecipe):
    """The utterances made of these words only, by a free loop over them."""

    words: tuple[str, ...]
    tuning: Grid
    train_children: bool = False
    """Test on the children of the train part too, for systems that have learnt from none."""

    def __call__(self, corpus: Corpus, language_model: NgramModel | None) -> GrammarTask | None:
        words = set(filter(None, map(corpus.lexicon.find, self.words)))
        borrowed = tuple(u for u in corpus.train if u.is_child and self.train_children)
        said = _said(u for u in corpus.dev + corpus.test + borrowed if words >= {*(u.words or ())})
        if not words:
            return None
        return GrammarTask(Grammar.word_loop(corpus.lexicon, words), said, self.tuning)


@dataclass(frozen=True)
class Prompts(GrammarRecipe):
    """The children's utterances, with a unigram of the text that they were given to read."""

    tuning: Grid

    def __call__(self, corpus: Corpus, language_model: NgramModel | None) -> GrammarTask | None:
        def unigram(text: Collection[tuple[str, ...]]) -> Grammar | None:
            words = {word for prompt in text for word in prompt if word in corpus.lexicon}
            if not words:
                return None
            lexicon = Grammar.word_loop(corpus.lexicon, words).lexicon
            return Grammar(lexicon, estimate_ngram([*text], words, 1))

        dev, test = (_said(u for u in part if u.is_child) for part in (corpus.dev, corpus.test))
        if not (grammar := unigram(test.values())):
            return None
        return GrammarTask(grammar, dev | test, self.tuning, unigram(dev.values()))


def _mixed(parts: Sequence[tuple[NgramModel, float]], most_ngrams: int) -> NgramModel:
    return prune(mix(parts), most_ngrams) if parts[1:] else parts[0][0]


def _said(utterances: Iterable[Utterance]) -> dict[str, tuple[str, ...]]:
    return {utterance.id: utterance.words for utterance in utterances if utterance.words}
