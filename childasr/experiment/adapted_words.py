"""The task of experiment=adapt: a saved model's own grammar, with the corpus's text mixed in."""

from dataclasses import dataclass

import numpy as np

from childasr.corpus.utterance import Corpus
from childasr.experiment.language_models import member_of, respelt, text_ngrams, vocabularies_of
from childasr.experiment.tasks import GrammarTask, MixtureWeight, Words
from childasr.lm.mixing import mix
from childasr.lm.ngram import NgramModel
from childasr.model import Model

# The least lets new words be recognised, and the most leaves room for other speech.
_TEXT_WEIGHTS = np.linspace(0.05, 0.5, 10)


@dataclass(frozen=True)
class AdaptedWords(Words):
    """As `Words`, but the model keeps its vocabulary and any second pass, and gains only the words
    of the training text and of the corpus's own lexicon."""

    text_weight: MixtureWeight | None = None

    def for_model(
        self, corpus: Corpus, language_model: NgramModel | None, model: Model
    ) -> GrammarTask:
        corpus, known = member_of(corpus, self.corpus), model.lexicon
        vocabularies, weight = vocabularies_of(corpus), self.text_weight
        if language_model:
            said = {word for utterance in corpus.train for word in utterance.words or ()}
            vocabularies = {
                name: [w for w in words if w in said or not (w in known or known.find(w))]
                for name, words in vocabularies.items()
            }
            if weight is None:
                text = {utterance.id: utterance.words or () for utterance in corpus.train}
                own = mix(text_ngrams(corpus, text, vocabularies, self.order))
                weight = _likeliest_weight(own, respelt(corpus.lexicon, language_model), corpus)
        task = self.task(corpus, language_model, vocabularies, weight or 0.0)
        return task.completed(model.language.code, model.second_pass)


def _likeliest_weight(own: NgramModel, general: NgramModel, corpus: Corpus) -> float:
    ours, theirs = (
        np.exp(np.concatenate([model.word_scores(u.words or ()) for u in corpus.dev]))
        for model in (own, general)
    )
    known = ours + theirs > 0
    mixed = np.outer(_TEXT_WEIGHTS, ours[known]) + np.outer(1 - _TEXT_WEIGHTS, theirs[known])
    return float(_TEXT_WEIGHTS[np.log(mixed).sum(axis=1).argmax()])
