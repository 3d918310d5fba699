"""usage: python -m benchmarks.shipped.fluency [--part dev] [MODEL ...]

Fluency tests that are assembled from speechocean762: a child's flawless utterances are joined into
20 to 70 seconds. The text runs on past them, and has planted misreadings and an unread line. Every
second recording ends with an adult's remark. The true counts follow from the construction.

The troubled tests also have a split word, a told word and a word read as another. Every second one
ends its text with two wrong words, and every third begins with a synthetic adult who reads the
first sentences, which needs the extra `bench`.
"""

import argparse
import logging
from collections.abc import Iterator
from random import Random
from statistics import fmean
from typing import NamedTuple

import torch
from torch import Tensor

import childasr
from benchmarks.corpus import RATE, corpus, record, with_cache
from benchmarks.shipped import splices
from benchmarks.shipped.sets import PARTS
from childasr.alignment.reference import Reference
from childasr.assessment.misreading import Misreadings
from childasr.corpus.utterance import Rating, Utterance, by_speaker
from childasr.pipeline import Pipeline
from childasr.search.transcript import Variants
from childasr.shipped import DEFAULT, FOR_ALIGNING, OFFLINE

_SHORTEST, _LONGEST, _MISREAD_SHARE, _UNREAD_SENTENCES = 20, 70, 0.06, 15


class FluencyTest(NamedTuple):
    waveform: Tensor
    text: list[Variants]
    correct: int
    spoken: int
    reached: int
    seconds: float | None = None

    @property
    def reference(self) -> Reference:
        return Reference.of_words([""] * len(self.text), self.text)


def fluency_tests(part: str, is_troubled: bool = False) -> Iterator[FluencyTest]:
    model = childasr.load(FOR_ALIGNING).model
    misreadings, lexicon = Misreadings(model), model.lexicon.entries

    def text_of(utterances: list[Utterance]) -> list[Variants]:
        return [lexicon[word.lower()] for u in utterances for word in u.words or ()]

    known = [u for u in getattr(corpus(), part) if all(word.lower() in lexicon for word in u.words)]
    flawless = [u for u in known if all(word.accuracy == Rating.BEST for word in u.rating.words)]
    for number, (child, spoken) in enumerate(by_speaker(u for u in flawless if u.is_child).items()):
        random, waveforms = Random(child), [u.audio.load(RATE) for u in spoken]
        limit = RATE * random.uniform(_SHORTEST + 5, _LONGEST)
        while sum(map(len, waveforms)) > limit:
            spoken, waveforms = spoken[:-1], waveforms[:-1]
        if sum(map(len, waveforms)) < _SHORTEST * RATE:
            continue
        if number % 2:
            waveforms.append(random.choice([u for u in known if u.is_adult]).audio.load(RATE))
        text = text_of(spoken)
        near = {
            n: other
            for n, word in enumerate(text)
            if (other := misreadings.near_miss(word, random))
        }
        misread = random.sample(list(near), round(_MISREAD_SHARE * len(text)))
        text = [near[n] if n in misread else word for n, word in enumerate(text)]
        said = {utterance.words for utterance in spoken}
        others = [u for u in known if u.is_child and u.words not in said]
        line, *rest = random.sample(others, _UNREAD_SENTENCES)
        place = len(text_of(spoken[: random.randrange(1, len(spoken))]))
        reached = [*text[:place], *text_of([line]), *text[place:]]
        counts = len(text) - len(misread), len(text), len(reached)
        test = FluencyTest(torch.cat(waveforms), reached + text_of(rest), *counts)
        if not is_troubled:
            yield test
        elif all(lines := [*map(splices.timed, spoken)]):
            numbers = [n + len(text_of([line])) * (n >= place) for n in range(len(text))]
            good = {numbers[n] for n in range(len(text)) if n not in misread}
            told, sound = splices.womens_words(part)[number]
            yield troubled(test, lines, numbers, good, (lexicon.get(told, text[0]), sound), number)


def troubled(
    test: FluencyTest,
    lines: list[splices.Timed],
    numbers: list[int],
    good: set[int],
    told: tuple[Variants, Tensor],
    number: int,
) -> FluencyTest:
    """`numbers` are the places in the text of the words spoken, and `good` those read rightly."""
    random, text, waveforms = Random(number), list(test.text), [line.waveform for line in lines]
    remark, unread = test.waveform[sum(map(len, waveforms)) :], text[test.reached :]
    helped, *others = random.sample(range(1, len(lines) - 1), len(lines) - 2)
    for split in [other for other in others if lines[other].long_words][:2]:
        waveforms[split] = lines[split].with_split_word(lines[split].long_words[0])
    word = random.randrange(len(lines[helped].words))
    waveforms[helped] = lines[helped].with_told_word(word, told[1])
    changes = {numbers[sum(len(line.words) for line in lines[:helped]) + word]: told[0]}
    for place in [random.choice(numbers), *numbers[-2:] * (number % 2 == 0)]:
        changes.setdefault(place, random.choice([w for w in unread if w != text[place]]))
    text = [changes.get(place, word) for place, word in enumerate(text)]
    samples = sum(map(len, waveforms[:-1])) + lines[-1].spans[-1][1] - lines[0].spans[0][0]
    if number % 3 == 0:
        adult = splices.read_by_an_adult([line.words for line in lines[:3]], number)
        waveforms.insert(0, lines[0].beside(adult))
    return test._replace(
        waveform=torch.cat([*waveforms, remark]),
        text=text if number % 2 else text[: test.reached],
        correct=len(good - changes.keys()),
        seconds=samples / RATE,
    )


def assessed(model: str, tests: list[FluencyTest]) -> dict[str, float]:
    reader, counts, rates, ends = Pipeline(with_cache(model)), [], [], []
    for test in tests:
        marked = reader.assess_framed(reader.frame(test.waveform, "the test"), test.reference)
        count = abs(sum(word.status == "correct" for word in marked.words) - test.correct)
        counts.append(100 * count / test.correct)
        true_rate = 60 * test.correct / (test.seconds or marked.seconds or marked.duration)
        rates.append(abs(marked.words_correct_per_minute - true_rate))
        ends.append(abs(sum(bool(word.reached) for word in marked.words) - test.reached))
    return {"count_off_per_cent": fmean(counts), "rate_off": fmean(rates), **_spread(ends)}


def aligned(tests: list[FluencyTest]) -> dict[str, float]:
    reader, offsets = Pipeline(with_cache(FOR_ALIGNING), name=FOR_ALIGNING), []
    for test in tests:
        timed = reader.align_framed(reader.frame(test.waveform, "the test"), test.reference)
        offsets.append(abs(sum(word.start is not None for word in timed.words) - test.spoken))
    return _spread(offsets)


def _spread(offsets: list[int]) -> dict[str, float]:
    return {"words_off": fmean(offsets), "within_one": sum(offset <= 1 for offset in offsets)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("models", nargs="*", default=[DEFAULT, OFFLINE])
    parser.add_argument("--part", choices=PARTS, default="test")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    assembled, harder = (list(fluency_tests(options.part, flag)) for flag in (False, True))
    figures = {
        "tests": len(assembled),
        "assess": {model: assessed(model, assembled) for model in options.models},
        "troubled_tests": len(harder),
        "troubled": {model: assessed(model, harder) for model in options.models},
        "align": aligned(assembled),
    }
    record("shipped_fluency" + "_dev" * (options.part == "dev"), figures)
