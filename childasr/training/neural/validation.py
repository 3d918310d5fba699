"""Recognising and aligning dev while a network trains, with nothing of the run's tasks."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import TypeAlias

from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.states.tying import PAUSE
from childasr.hmm import viterbi
from childasr.language.lexicon import Lexicon, folded
from childasr.lm.kneser_ney import estimate_ngram
from childasr.model import Model
from childasr.nn.acoustic_model import NETWORK_LM_WEIGHT
from childasr.nn.losses import HmmLoss
from childasr.search.grammar import Grammar
from childasr.search.settings import SearchSettings
from childasr.search.transcript import compile_transcript
from childasr.training.stage import Sample, Speech

Words: TypeAlias = Sequence[str]

_MOST_SENTENCES = 5000


def for_validation(model: Model, train: Speech) -> Model:
    """It shares the model's parameters, and has a trigram of the training text."""
    text = [u.words or () for u in train[:: len(train) // _MOST_SENTENCES + 1]]
    known = model.lexicon.entries
    entries = {word: known[word] for words in text for word in words if word in known} or known
    grammar = Grammar(Lexicon(entries), estimate_ngram(text, entries))
    return replace(model, grammar=grammar, search=SearchSettings(NETWORK_LM_WEIGHT))


def spellings(words: Words) -> list[str]:
    """Without letter case, or the phones that a transcript gives in braces."""
    return [folded(word.partition("{")[0]) for word in words]


def sample_of(
    model: Model,
    hmm: HmmLoss,
    id: str,
    words: Words,
    recognised: Words,
    scores: Float[Tensor, "frame state"],
) -> Sample:
    transcript = compile_transcript([*map(hmm.transcripts.variants, words)], model.tying)
    path = viterbi(scores[None], hmm.transitions(transcript.graph.to(scores.device))).states[0]
    times = model.boundary_times(len(scores)).tolist()
    spoken = [segment for segment in transcript.segments(path) if segment.phone != PAUSE]
    runs = [list(run) for _, run in groupby(spoken, lambda segment: segment.word)]
    names = spellings(words)
    tiers = {
        "phones": [(model.tying.phones[s.phone], times[s.start], times[s.end]) for s in spoken],
        "words": [(names[run[0].word], times[run[0].start], times[run[-1].end]) for run in runs],
    }
    return Sample(id=id, recognised=" ".join(recognised), tiers=tiers)
