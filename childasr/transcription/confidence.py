"""Word confidence, from the lattice of the search that recognised the words."""

from itertools import pairwise
from math import exp
from statistics import fmean

import torch

from childasr.alignment.evidence import weigh_scores
from childasr.model import Model
from childasr.search.second_pass import POSTERIOR_SCALE, Recognition

# These were chosen on dev.
_MATCH_POWER, _WHISPER_SHARE = 0.2, 0.5


def word_confidences(model: Model, recognition: Recognition) -> list[float]:
    """Each word's lattice posterior, times a power of its phones' geometric mean posterior.

    The lattice compares a word only with others that the grammar allows. The second factor lowers
    a word that had no competitor and yet does not match the sounds. After a second pass, the
    posterior is averaged with the probability that Whisper gave the word.
    """
    scores, decoding = recognition.scores, recognition.best
    if not decoding.words or decoding.lattice is None:
        return []
    spans = [(word.word, word.start, word.end) for word in decoding.words]
    posteriors = decoding.lattice.word_posteriors(spans, POSTERIOR_SCALE / model.search.lm_weight)
    if recognition.log_probabilities is not None:
        pairs = zip(posteriors, map(exp, recognition.log_probabilities), strict=True)
        posteriors = [hmm + _WHISPER_SHARE * (whisper - hmm) for hmm, whisper in pairs]
    log_posteriors = weigh_scores(model, scores, torch.arange(0)).log_posteriors.numpy()
    matches = [
        fmean(
            log_posteriors[start:end, phone].mean()
            for phone, (start, end) in zip(word.phones, pairwise(word.boundaries), strict=True)
        )
        for word in decoding.words
    ]
    return [
        posterior * exp(_MATCH_POWER * min(match, 0))
        for posterior, match in zip(posteriors, matches, strict=True)
    ]
