"""usage: python -m benchmarks.shipped.miscues [--part dev] [--cases N] [--only NAME] [MODEL ...]

Children who struggle, spliced from children who do not; and false alarms on the accents.
docs/reading.md defines the measures. `adult_first` needs the extra `bench`.
"""

import argparse
import itertools
import logging
from collections.abc import Iterator
from random import Random

import numpy as np
import torch
from torch import Tensor

from benchmarks.corpus import RATE, record, recorded, with_cache
from benchmarks.shipped import splices
from benchmarks.shipped.sets import PARTS, recordings
from childasr.corpus.utterance import by_speaker
from childasr.experiment.scoring import draw_speakers, percentile_interval
from childasr.pipeline import Pipeline
from childasr.results import Assessment
from childasr.search.edits import count_errors
from childasr.shipped import DEFAULT, OFFLINE

Outcomes = Iterator[tuple[str, float, float]]
"""A speaker, a count, and what it is a share of."""


class Measures:
    def __init__(self, model: str, part: str) -> None:
        self.reader, self.part = Pipeline(with_cache(model), name=model), part
        self.children = splices.flawless_children(part)
        self.pool = [word.lower() for utterance in self.children for word in utterance.words]

    def assess(self, waveform: Tensor, words: list[str]) -> Assessment:
        reference = self.reader.vocabulary.reference(" ".join(words), "the text")
        return self.reader.assess_framed(self.reader.frame(waveform, "the reading"), reference)

    def readings(self) -> Iterator[tuple[splices.Timed, Random]]:
        return ((one, Random(u.id)) for u in self.children if (one := splices.timed(u)))

    def unlike(self, word: str, random: Random) -> str:
        """A word of the prompts with which it shares no phone."""

        def phones(word: str) -> set[str]:
            return set().union(*self.reader.vocabulary.speller.variants(word))

        drawn = (random.choice(self.pool) for _ in itertools.count())
        return next(other for other in drawn if phones(other).isdisjoint(phones(word)))

    def changed(self, one: splices.Timed, places: range, random: Random) -> Assessment:
        words = [self.unlike(w, random) if n in places else w for n, w in enumerate(one.words)]
        return self.assess(one.waveform, words)

    def split_word(self) -> Outcomes:
        for one, random in (pair for pair in self.readings() if pair[0].long_words):
            place = random.choice(one.long_words)
            word = self.assess(one.with_split_word(place), one.words).words[place]
            middle = sum(one.spans[place]) / 2 / RATE
            is_whole = word.status == "correct" and word.start < middle < word.end - 0.6
            yield one.utterance.speaker, is_whole, 1

    def told_word(self, by_name: bool = False) -> Outcomes:
        for (one, random), (text, told) in zip(
            self.readings(), itertools.cycle(splices.womens_words(self.part))
        ):
            place = random.randrange(1, len(one.words) - 1)
            words = [*one.words[:place], text, *one.words[place + 1 :]]
            word = self.assess(one.with_told_word(place, told), words).words[place]
            # A stall alone makes it an error, so the credit for saying it is what counts.
            is_right = word.miscue == "told" if by_name else word.miscue not in (None, "hesitation")
            yield one.utterance.speaker, is_right, 1

    def told_word_named(self) -> Outcomes:
        return self.told_word(by_name=True)

    def wrong_ending(self) -> Outcomes:
        for one, random in self.readings():
            last = self.changed(one, range(len(one.words))[-2:], random).words[-2:]
            yield one.utterance.speaker, all(w.reached and w.status != "correct" for w in last), 1

    def other_words(self) -> Outcomes:
        for number, (one, random) in enumerate(self.readings()):
            place = random.randrange(len(one.words))
            places = range(1, len(one.words)) if number % 2 else range(place, place + 1)
            words = self.changed(one, places, random).words
            yield (
                one.utterance.speaker,
                sum(words[n].status != "correct" for n in places),
                len(places),
            )

    def said_errors(self) -> Outcomes:
        for one, random in self.readings():
            place = random.randrange(len(one.words))
            said = self.changed(one, range(place, place + 1), random).words[place].said
            spoken = one.utterance.rating.words[place].phones
            yield one.utterance.speaker, count_errors(spoken, said).errors, len(spoken)

    def adult_first(self) -> Outcomes:
        """The passage is two sentences, and every other pair of children reads only the first."""
        pairs = [
            [*zip(us[::2], us[1::2], strict=False)] for us in by_speaker(self.children).values()
        ]
        for number, pair in enumerate(
            filter(None, itertools.chain(*itertools.zip_longest(*pairs)))
        ):
            if not all(lines := [*map(splices.timed, pair)]):
                continue
            child = torch.cat([line.waveform for line in lines[: 1 + number // 2 % 2]])
            adult = lines[0].beside(
                splices.read_by_an_adult([line.words for line in lines], number)
            )
            words = [word for line in lines for word in line.words]
            alone, after = (
                self.assess(waveform, words).words_correct_per_minute
                for waveform in (child, torch.cat([adult, lines[0].quiet(0.5), child]))
            )
            yield pair[0].speaker, abs(after - alone) <= 0.1 * alone, 1

    def accents_flagged(self) -> Outcomes:
        for utterance in recordings("accents", self.part).utterances:
            words = self.assess(utterance.audio.load(RATE), [*utterance.words]).words
            yield utterance.speaker, sum(word.status != "correct" for word in words), len(words)


MEASURES = (
    *("split_word", "told_word", "told_word_named", "wrong_ending", "other_words"),
    *("said_errors", "adult_first", "accents_flagged"),
)


def share(outcomes: list[tuple[str, float, float]]) -> dict[str, object]:
    """In per cent, with a bootstrap over the speakers."""
    speakers = sorted({speaker for speaker, *_ in outcomes})
    sums = np.array([np.sum([o[1:] for o in outcomes if o[0] == s], axis=0) for s in speakers])
    counts, totals = (draw_speakers(len(sums)) @ sums).T
    interval = percentile_interval(100 * counts / totals, len(sums))
    value = 100 * sums[:, 0].sum() / sums[:, 1].sum()
    return {"value": float(value), "interval": interval, "cases": len(outcomes)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("models", nargs="*", default=[DEFAULT, OFFLINE])
    parser.add_argument("--part", choices=PARTS, default="test")
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--only", action="append", choices=MEASURES)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    kept_as = "shipped_miscues" + "_dev" * (options.part == "dev")
    figures = recorded(kept_as)
    for model in options.models:
        measures = Measures(model, options.part)
        for name in options.only or MEASURES:
            outcomes = list(itertools.islice(getattr(measures, name)(), options.cases))
            figures.setdefault(model, {})[name] = share(outcomes)
    record(kept_as, figures)
