"""Letting the audio choose among spoken forms: those of a numeral, or whether a remark is said.

One search has all the forms of each token as the pronunciations of one word.
"""

import itertools
import logging
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from childasr.alignment.aligner import Window
from childasr.alignment.following import FAIR_FIT, Attempt, final_attempts
from childasr.alignment.recording import FramedRecording
from childasr.alignment.reference import Reference, Written, windows_of
from childasr.language.lexicon import SILENCE, Pronunciation, Variants
from childasr.search.transcript import sounded
from childasr.text.asides import Aside

logger = logging.getLogger(__name__)

_MOST_PRONUNCIATIONS = 4
# In nats: for each word of an aside that is probably not said, and for a form other than the first.
_UNLIKELY_ASIDE, _OTHER_FORM = 12.0, 2.0
# A transcript's times are doubted if they leave this share of the words unfound, and are dropped
# if so many more are found without them.
_DOUBTFUL_SHARE = 0.25

Follow: TypeAlias = Callable[[Sequence[Variants], Sequence[Window]], list[Attempt]]
"""Finds the attempts at some words in the recording."""


def chosen(recording: FramedRecording, reference: Reference, follow: Follow) -> Reference:
    """The reference text as it was read. Where nothing was read, the likeliest choices stay."""
    written, windows = reference.written, windows_of(reference.written)
    if not (windows or any(token.aside or token.forms[1:] for token in written)):
        return reference
    words = [all_pronunciations(token) for token in written]
    read = final_attempts(follow(words, windows))
    if windows and _fitting(read) < (1 - _DOUBTFUL_SHARE) * len(reference.texts):
        anywhere = final_attempts(follow(words, ()))
        if _fitting(anywhere) > _fitting(read) + _DOUBTFUL_SHARE * len(reference.texts):
            logger.warning(
                f"{recording.name}: its transcript's times do not fit it, so they were not used."
            )
            written, read = [token._replace(times=None) for token in written], anywhere

    names, asides = recording.model.tying.phones, _asides_said(written, read)
    choices = [
        None
        if token.aside and token.aside not in asides
        else form_of(token, tuple(names[p] for p in read[n].phones) if n in read else ())
        for n, token in enumerate(written)
    ]
    return Reference(written, choices if set(choices) != {None} else reference.choices)


def all_pronunciations(token: Written) -> Variants:
    """Those of all its forms, with room for a pause between words; and for an aside, none."""
    variants: dict[Pronunciation, float] = {(): 1.0} if token.aside else {}
    cost = _UNLIKELY_ASIDE if token.aside and not token.aside.is_likely_said else 0.0
    for number, form in enumerate(token.forms):
        for phones, share in _joined(form.words).items():
            variants.setdefault(phones, share * math.exp(-cost - _OTHER_FORM * (number > 0)))
    return variants


def form_of(token: Written, phones: Pronunciation) -> int:
    """Of two that sound alike, the one that is spelt out; the first if none sounds so."""
    fitting = [n for n, form in enumerate(token.forms) if phones in sounded(_joined(form.words))]
    return min(fitting, key=lambda number: not token.forms[number].spelling, default=0)


def _joined(words: Sequence[Variants]) -> Variants:
    if len(words) == 1:
        return words[0]
    # A word that comes again is said alike, so that a few joins cover a stammer.
    distinct = dict.fromkeys(map(tuple, words))
    joined = {}
    for choice in itertools.islice(itertools.product(*distinct), _MOST_PRONUNCIATIONS):
        said = dict(zip(distinct, choice, strict=True))
        joined[sum(((SILENCE, *said[tuple(word)]) for word in words), ())[1:]] = 1.0
    return joined


def _asides_said(written: Sequence[Written], read: Mapping[int, Attempt]) -> set[Aside]:
    """Those of which half was found, and after a reader has stopped those that are likely."""
    found: dict[Aside, list[bool]] = defaultdict(list)
    last = max(read, default=-1)
    has_stopped = not all(token.aside for token in written[last + 1 :])
    for number, token in enumerate(written):
        if token.aside and number > last and has_stopped:
            found[token.aside].append(token.aside.is_likely_said)
        elif token.aside:
            is_likely = token.aside.is_likely_said
            is_fair = number in read and (is_likely or read[number].fit > FAIR_FIT)
            found[token.aside].append(is_fair)
    return {aside for aside, words in found.items() if 2 * sum(words) >= len(words)}


def _fitting(read: Mapping[int, Attempt]) -> int:
    return sum(attempt.fit > FAIR_FIT for attempt in read.values())
