"""The parts of a run's language models: n-grams of each corpus's text, and the user's own."""

import logging
from collections.abc import Collection, Mapping, Sequence
from statistics import fmean

from childasr.corpus.utterance import Corpus
from childasr.errors import SettingError
from childasr.language.lexicon import Lexicon
from childasr.lm.kneser_ney import estimate_ngram
from childasr.lm.mixing import mix
from childasr.lm.ngram import NgramModel
from childasr.text.tables import abridged

logger = logging.getLogger(__name__)

_ORDER = 3


def mix_by_corpus(corpus: Corpus, given: Mapping[str, NgramModel]) -> NgramModel:
    """A mixture of the corpora's own models. One without is served by a trigram of its text."""
    text = {u.id: u.words or () for u in corpus.train if u.corpus not in given}
    vocabularies = vocabularies_of(corpus)
    parts = zip(vocabularies, text_ngrams(corpus, text, vocabularies, _ORDER), strict=True)
    own = {n: respelt(corpus.lexicon, given[n]) for n in vocabularies if n and n in given}
    return mix([(own.get(name or "", estimated), weight) for name, (estimated, weight) in parts])


def text_ngrams(
    corpus: Corpus,
    text: Mapping[str, Sequence[str]],
    vocabularies: Mapping[str | None, Collection[str]],
    order: int,
    total_weight: float = 1.0,
) -> list[tuple[NgramModel, float]]:
    """An n-gram of each corpus's training text, which is given by id, and its weight in a mixture.

    That is the corpus's share of the weights, whatever its size: in one pooled count, the larger
    corpus would swamp the other.
    """
    members = {name: [u for u in corpus.train if u.corpus == name] for name in vocabularies}
    weights = {name: fmean([u.weight for u in spoken] or [1]) for name, spoken in members.items()}
    return [
        (
            estimate_ngram([text[u.id] for u in spoken if u.id in text], vocabularies[name], order),
            total_weight * (weights[name] / sum(weights.values())),
        )
        for name, spoken in members.items()
    ]


def member_of(corpus: Corpus, name: str | None) -> Corpus:
    """One corpus of a mixture, with its own lexicon. None is the whole."""
    if name is None:
        return corpus
    if name not in corpus.lexicons:
        raise SettingError(
            f"A task's corpus is {name!r}, which {corpus.name} does not mix in. "
            f"Add data=mixed, and choose from: {', '.join([*corpus.lexicons, 'null'])}"
        )
    train, dev, test = (
        tuple(utterance for utterance in part if utterance.corpus == name)
        for part in (corpus.train, corpus.dev, corpus.test)
    )
    return Corpus(name, train, dev, test, corpus.lexicons[name], corpus.credit)


def vocabularies_of(corpus: Corpus) -> dict[str | None, Collection[str]]:
    """For each corpus with training text, the lexicon's words less those that only others have."""
    names = [*dict.fromkeys(utterance.corpus for utterance in corpus.train)] or [None]
    lexicons = {name: corpus.lexicons.get(name or "", corpus.lexicon) for name in names}
    claimed = {word for lexicon in lexicons.values() for word in lexicon.entries}
    unclaimed = [word for word in corpus.lexicon.words if word not in claimed]
    return {name: [*lexicon.words, *unclaimed] for name, lexicon in lexicons.items()}


def respelt(lexicon: Lexicon, model: NgramModel) -> NgramModel:
    """The user's language model, with its words spelt as the lexicon has them."""
    taken = set(model.words)
    words = []
    for word in model.words:
        spelling = lexicon.find(word)
        words.append(word if spelling is None or spelling in taken else spelling)
        taken.add(words[-1])
    if unknown := [word for word in words if word not in lexicon and not word.startswith("<")]:
        logger.warning(
            f"{len(unknown):,} words of the language model are not in the lexicon, and cannot be "
            f"recognised: {abridged(unknown)}"
        )
    return NgramModel(tuple(words), model.grams, model.log_probabilities, model.log_backoffs)
