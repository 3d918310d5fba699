"""What each set measures, from any recogniser's texts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.stats import mannwhitneyu

from benchmarks.shipped import fillers, text
from benchmarks.shipped.command import Heard
from benchmarks.shipped.sets import Recordings
from childasr.corpus.utterance import Utterance, by_speaker
from childasr.experiment.scoring import Outcome, draw_speakers, percentile_interval, score
from childasr.language.english import ENGLISH
from childasr.search.edits import align_words

Texts = Mapping[str, str]
Interval = tuple[float, float] | None


@dataclass(frozen=True)
class Figure:
    value: float
    """WER; for `hillenbrand` the share that is right, in per cent; for `no_speech` the words."""
    interval: Interval
    recordings: int
    default: float | None = None
    """For a peer: the default model's value on the same recordings, and then the paired interval
    of that less the peer's."""
    difference: Interval = None
    groups: dict[str, float] = field(default_factory=dict)
    """The WER of each group of speakers, such as an age band."""
    confidence: float | None = None
    """For a model of ours, as `ranking` gives it."""
    counts: dict[str, float] = field(default_factory=dict)
    """`words` said; `empty` results; words written that are `unknown` to the dictionary."""

    def __str__(self) -> str:
        spread = " [{:.1f}, {:.1f}]".format(*self.interval) if self.interval else ""
        return f"{round(self.value, 1):g}{spread}"


def figure(recordings: Recordings, texts: Texts, default: Texts | None = None) -> Figure:
    """On those recordings that have a text. Intervals are 95%, by a bootstrap over speakers."""
    utterances = tuple(u for u in recordings.utterances if u.id in texts)
    if recordings.vocabulary:
        return _identified(utterances, texts)
    if recordings.name == "no_speech":
        count, ours = (
            t and sum(len(text.words(t[u.id])) for u in utterances) for t in (texts, default)
        )
        return Figure(count or 0, None, len(utterances), ours if default else None)
    written = [text.words(texts[u.id]) for u in utterances]
    counts: dict[str, float] = {
        "words": sum(len(u.words or ()) for u in utterances),
        "empty": written.count(()),
        "unknown": sum(word not in ENGLISH.lexicon() for words in written for word in words),
    }
    if recordings.name == "fillers":
        counts |= fillers.outcomes(utterances, texts)
    found = error_rate(replace(recordings, utterances=utterances), texts, default)
    return replace(found, counts=counts)


def error_rate(recordings: Recordings, texts: Texts, default: Texts | None = None) -> Figure:
    utterances = recordings.utterances
    spelt = text.as_the_stories_are if recordings.name.startswith("stories") else str
    references = tuple(text.words(spelt(" ".join(u.words or ()))) for u in utterances)
    outcomes = []
    for name, said in {"peer": texts, "default": default}.items():
        if said:
            hypotheses = tuple(
                map(text.nearest, (spelt(said[u.id]) for u in utterances), references)
            )
            outcomes.append(
                Outcome(name, "words", "test", utterances, references, hypotheses, 0.0, "peer")
            )
    rows = score(outcomes)
    own, *paired = (row for row in rows if row.group == "all")
    beside = [(row.error_rate, row.difference_interval) for row in paired] or [(None, None)]
    groups = {row.group: row.error_rate for row in rows if row.system == own.system}
    return Figure(own.error_rate, own.interval, len(utterances), *beside[0], groups=groups)


def ranking(recordings: Recordings, heard: Mapping[str, list[Heard]]) -> float | None:
    """Per cent of the pairs of a right and a wrong word in which the right one is the surer."""
    right, wrong = [], []
    for utterance in recordings.utterances:
        words, said = heard[utterance.id], [word.lower() for word in utterance.words or ()]
        pairs = align_words([word.text.lower() for word in words], said)
        matches = [recognised == true for recognised, true in pairs if recognised]
        for word, match in zip(words, matches, strict=True):
            (right if match else wrong).append(word.confidence)
    pairs_in_all = len(right) * len(wrong)
    return (
        float(100 * mannwhitneyu(right, wrong).statistic / pairs_in_all) if pairs_in_all else None
    )


def _identified(utterances: tuple[Utterance, ...], texts: Texts) -> Figure:
    """Of the children's words: exactly that one word must come out."""
    speakers = by_speaker(u for u in utterances if u.is_child).values()
    sums = np.array(
        [[sum(text.words(texts[u.id]) == u.words for u in said), len(said)] for said in speakers]
    )
    (right, count), resampled = sums.sum(axis=0), draw_speakers(len(sums)) @ sums
    interval = percentile_interval(100 * resampled[:, 0] / resampled[:, 1], len(sums))
    return Figure(float(100 * right / count), interval, int(count))
