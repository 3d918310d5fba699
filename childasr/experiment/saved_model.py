"""Fitting a corpus to a saved model, from which an experiment starts."""

from dataclasses import replace

from childasr.corpus.utterance import Corpus
from childasr.errors import InputError
from childasr.language.lexicon import Lexicon
from childasr.model import Model
from childasr.text.tables import abridged


def with_words_of(model: Model, name: str, corpus: Corpus) -> Corpus:
    """The corpus, its lexicon joined by those of the model's words that it lacks."""
    if unknown := sorted(set(corpus.lexicon.phones) - set(model.tying.phones)):
        raise InputError(
            f"{name}: has no phone {abridged(unknown)}, which the corpus's lexicon uses. "
            f"Give data.lexicon a lexicon with these: {' '.join(model.tying.phones[1:])}"
        )
    more = {
        w: variants for w, variants in model.lexicon.entries.items() if not corpus.lexicon.find(w)
    }
    return replace(corpus, lexicon=Lexicon({**corpus.lexicon.entries, **more}))
