"""Cutting a chapter and its text into stretches that belong together.

The recording is recognised with a trigram of the text. Where the result and the text agree for
several words, in an order that both keep, both can be cut. So time grows linearly, and neither a
skipped page nor minutes of other talk can lead the rest astray.
"""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from torch import Tensor

from childasr.alignment.following import FAIR_FIT, Attempt, ReadingSearch, longest_rise
from childasr.alignment.graph import FORCED
from childasr.alignment.recording import FramedRecording, weigh_scores
from childasr.language.lexicon import Lexicon
from childasr.lm.kneser_ney import estimate_ngram
from childasr.model.model import Model
from childasr.runtime.jit import map_threads
from childasr.search.grammar import Grammar
from childasr.search.transcript import Variants, sounded

_RUN = 4
# In frames: stretches are at least about this long, where there is a choice.
_STRETCH = 1000
# If the text repeats a run of words, so many of its places are tried on each side of the likeliest.
_PLACES = 32


class Cut(NamedTuple):
    frame: int
    word: int


def find_cuts(
    recording: FramedRecording,
    text: Sequence[Variants],
    start: Cut,
    end: Cut,
    is_own: Callable[[Attempt], bool],
) -> list[Cut]:
    """From `start` to `end`, at recognised words for which `is_own` holds."""
    # Words that sound alike are one word here.
    model, words = recording.model, [sounded(word) for word in text[start.word : end.word]]
    names = [" | ".join(map(" ".join, variants)) for variants in words]
    lexicon = Lexicon(dict(zip(names, words, strict=True)))
    # A piece may begin and end anywhere in the text.
    sentences = [names[i : i + 3 * _RUN] for i in range(0, len(names), _RUN)]
    grammar = Grammar(lexicon, estimate_ngram(sentences, lexicon.words))
    biased = replace(model, lexicon=lexicon, grammar=grammar)
    pieces = recording.pieces_between(start.frame, end.frame)
    by_piece = map_threads(partial(_recognise, biased, recording.features), pieces)
    recognised = [(name, word) for name, word in itertools.chain(*by_piece) if is_own(word)]

    places = defaultdict(list)
    for place in range(len(names) - _RUN + 1):
        places[tuple(names[place : place + _RUN])].append(place)
    matches = []
    for first in range(len(recognised) - _RUN + 1):
        heard, run = zip(*recognised[first : first + _RUN], strict=True)
        candidates = places.get(heard, [])
        if sum(word.fit for word in run) > FAIR_FIT * _RUN:
            likeliest = bisect.bisect(candidates, first * len(names) / len(recognised))
            middle = (run[_RUN // 2 - 1].end + run[_RUN // 2].start) // 2
            # In falling order, so that a rising chain takes only one of them.
            near = reversed(candidates[max(likeliest - _PLACES, 0) : likeliest + _PLACES])
            matches += [Cut(middle, start.word + place + _RUN // 2) for place in near]
    chain = [matches[i] for i in longest_rise([match.word for match in matches])]

    cuts = [start]
    for cut, following in itertools.pairwise([*chain, end]):
        if following.frame - cuts[-1].frame > _STRETCH or following.word - cut.word > 10 * _RUN:
            cuts.append(cut)
    return [*cuts, end]


def _recognise(model: Model, features: Tensor, piece: slice) -> list[tuple[str, Attempt]]:
    scores = model.acoustic_scores(features[piece])
    if not (names := model.decode_scores([scores])[0].words):
        return []
    search = ReadingSearch(model, model.variants(names), FORCED)
    attempts = search.attempts(weigh_scores(model, scores, search.states), piece.start)
    return [(names[attempt.word], attempt) for attempt in attempts or ()]
