"""What is measured of a system where an error rate will not do."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from childasr.corpus.utterance import Speech, by_speaker
from childasr.experiment.report.plot import Plot
from childasr.experiment.results import Measure
from childasr.experiment.scoring import GROUPS, corpus_groups, draw_speakers, percentile_interval
from childasr.recognizer import Recognizer


class Study(Protocol):
    """A frozen dataclass. What it observes is cached, so that must be plain data.

    One that has `observe_shared(recognizer, utterances, workspace)` is given all processes.
    """

    def observe(self, recognizer: Recognizer, utterances: Speech) -> dict[str, Any]:
        """By utterance id."""

    def statistics(self, observed: Sequence[Any]) -> Mapping[str, "Statistic"]:
        """By name, for one speaker's observations."""

    def plots(self, system: str, observed: Sequence[Any]) -> list[Plot]: ...


@dataclass(frozen=True)
class Statistic:
    """A function of sums, so that speakers can be resampled. The first sum is the count."""

    sums: np.ndarray
    value: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def share(cls, hits: Sequence[bool]) -> "Statistic":
        """In per cent."""
        return cls(np.array([len(hits), sum(hits)], float), lambda s: 100 * s[1] / s[0])

    @classmethod
    def correlation(cls, pairs: Sequence[Sequence[float]]) -> "Statistic":
        """Pearson's."""

        def pearson(sums: np.ndarray) -> np.ndarray:
            x, y, xx, yy, xy = sums[1:] / sums[0]
            return (xy - x * y) / np.sqrt((xx - x * x) * (yy - y * y))

        x, y = np.array(pairs, float).reshape(-1, 2).T
        return cls(np.array([len(x), x.sum(), y.sum(), x @ x, y @ y, x @ y]), pearson)


def measures(
    system: str, part: str, study: Study, utterances: Speech, observed: Mapping[str, Any]
) -> list[Measure]:
    """One for each statistic and each group of speakers that has something to measure."""
    results = []
    corpora = dict.fromkeys(u.corpus for u in utterances if u.corpus)
    for group, includes in {**GROUPS, **corpus_groups(corpora)}.items():
        speakers = by_speaker(u for u in utterances if includes(u) and u.id in observed).values()
        tallies = [study.statistics([observed[u.id] for u in speaker]) for speaker in speakers]
        for name, statistic in tallies[0].items() if tallies else ():
            counted = [tally[name].sums for tally in tallies if tally[name].sums[0]]
            sums = np.stack(counted or [statistic.sums])
            with np.errstate(all="ignore"):
                value = float(statistic.value(sums.sum(axis=0)))
                resampled = statistic.value((draw_speakers(len(sums)) @ sums).T)
            if np.isfinite(value):
                interval = percentile_interval(resampled[np.isfinite(resampled)], len(sums))
                count = int(sums[:, 0].sum())
                results.append(Measure(system, name, part, group, value, interval, count))
    return results
