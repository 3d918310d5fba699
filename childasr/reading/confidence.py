"""Word confidence, from the lattice of the search that recognised the words."""

from itertools import pairwise
from math import exp
from statistics import fmean

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.model import Model
from childasr.model.alignment.evidence import weigh_scores
from childasr.search.beam_search import SearchResult

# These were chosen on the dev split of speechocean762.
LATTICE_BEAM = 9.0
_POSTERIOR_SCALE = 0.7
"""Path scores are multiplied by this, and divided by the language model's weight."""
_MATCH_POWER = 0.2


def word_confidences(
    model: Model, scores: Float[Tensor, "frame state"], decoding: SearchResult
) -> list[float]:
    """Each word's lattice posterior, times a power of its phones' geometric mean posterior.

    The lattice compares a word only with others that the grammar allows. The second factor lowers
    a word that had no competitor and yet does not match the sounds.
    """
    if not decoding.words or decoding.lattice is None:
        return []
    spans = [(word.word, word.start, word.end) for word in decoding.words]
    posteriors = decoding.lattice.word_posteriors(spans, _POSTERIOR_SCALE / model.search.lm_weight)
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
