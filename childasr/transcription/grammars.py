"""The grammars that a user may give in place of a model's."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from childasr.alignment.vocabulary import Vocabulary
from childasr.errors import InputError
from childasr.language.lexicon import Lexicon, Variants
from childasr.lm.arpa import read_arpa
from childasr.lm.kneser_ney import estimate_ngram
from childasr.lm.mixing import mix
from childasr.lm.ngram import NgramModel, uniform_model
from childasr.model import Model
from childasr.search.grammar import Grammar
from childasr.text.structured import read_transcript

# Far lower than for words, so that the sounds decide, and not what is usual in the language.
_PHONE_WEIGHT, _PHONE_PENALTY = 6.0, 1.0
_WORDS_FOR_PHONES = 4000
_NEW_WORDS_SHARE = 0.01


def from_text(path: Path, vocabulary: Vocabulary, order: int) -> Grammar:
    """An n-gram with a sentence for each line; of order 0, any of the words at any time."""
    written = enumerate(read_transcript(path).text.split("\n"), start=1)
    lines = [vocabulary.speller.tokens(line, f"{path}:{n}") for n, line in written if line.strip()]
    tokens = [token for line in lines for token in line]
    if not tokens:
        raise InputError(f"{path}: has no words. Write those that may be said.")
    plain = (word for token in tokens for word in token.words if word not in token.given)
    given = {word: variants for token in tokens for word, variants in token.given.items()}
    lexicon = Lexicon(vocabulary.entries(plain, str(path)) | given)
    sentences = [[word for token in line for word in token.words] for line in lines]
    words = lexicon.words
    return Grammar(
        lexicon, estimate_ngram(sentences, words, order) if order else uniform_model(words)
    )


def from_arpa(path: Path, vocabulary: Vocabulary) -> Grammar:
    """Its words keep their own spelling."""
    model: NgramModel = read_arpa(path)
    spelt = {
        w: vocabulary.lexicon.find(w) or w for w in model.words if not w.startswith(("<", "["))
    }
    entries = vocabulary.entries(spelt.values(), str(path))
    return Grammar(Lexicon({word: entries[known] for word, known in spelt.items()}), model)


def closed(model: Model, grammar: Grammar) -> Model:
    """The model under this grammar. Any second pass stays, but writes no words of its own."""
    rescoring = model.grammar.rescoring if model.grammar else None
    rescoring = rescoring and rescoring.closed()
    return replace(
        model, grammar=replace(grammar, rescoring=rescoring, language=model.language.code)
    )


def with_words(grammar: Grammar, entries: Mapping[str, Variants]) -> Grammar:
    """The grammar with these pronunciations. Words that are new to it may come anywhere."""
    model = grammar.language_model
    if new := entries.keys() - set(model.words):
        model = mix([(model, 1 - _NEW_WORDS_SHARE), (uniform_model(new), _NEW_WORDS_SHARE)])
    lexicon = Lexicon({**grammar.lexicon.entries, **entries})
    return replace(grammar, lexicon=lexicon, language_model=model)


def for_phones(model: Model) -> Model:
    """The model, recognising any sequence of phones under a bigram of its lexicon's."""
    entries, phones = list(model.lexicon.entries.values()), model.tying.phones[1:]
    sample = [
        next(iter(variants)) for variants in entries[:: len(entries) // _WORDS_FOR_PHONES + 1]
    ]
    # Words run together in speech, and in this order no two are alike for being neighbours.
    sample.sort(key=lambda phones: phones[::-1][1:])
    sentences = [
        sum(sample[first :: len(sample) // 4 + 1], ()) for first in range(len(sample) // 4 + 1)
    ]
    grammar = Grammar.phone_loop(phones, estimate_ngram(sentences, phones, order=2))
    grammar = replace(grammar, language=model.language.code)
    search = replace(model.search, lm_weight=_PHONE_WEIGHT, word_penalty=_PHONE_PENALTY)
    return replace(model, lexicon=grammar.lexicon, grammar=grammar, search=search)
