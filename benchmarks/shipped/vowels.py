"""usage: python -m benchmarks.shipped.vowels [--part dev] [MODEL ...]

Hillenbrand's children: each word is assessed against its own text and against another of the
twelve, and the edges of its vowel are compared with those that the corpus's authors marked.
"""

import argparse
import logging
from random import Random
from statistics import fmean

from benchmarks.corpus import RATE, record, recorded, with_cache
from benchmarks.shipped.sets import PARTS, hillenbrand_table, recordings
from childasr.pipeline import Pipeline
from childasr.shipped import DEFAULT, FOR_ALIGNING, OFFLINE

_TOLERANCE = 0.02 + 1e-6


def measure(model: str, part: str) -> dict[str, float]:
    words, reader = recordings("hillenbrand", part), Pipeline(with_cache(model), name=model)
    texts = {
        word: reader.vocabulary.reference(f"{word}{{{phones}}}", word)
        for word, phones in (words.vocabulary or {}).items()
    }
    rows, random = {row["name"]: row for row in hillenbrand_table()}, Random(0)
    hits: dict[str, list[bool]] = {"right_passes": [], "wrong_passes": [], "edges": []}
    for utterance in (utterance for utterance in words.utterances if utterance.is_child):
        recording, row = (
            reader.frame(utterance.audio.load(RATE), utterance.id),
            rows[utterance.id],
        )
        other = random.choice([word for word in texts if word != row["word"]])
        for name, text in ("right_passes", row["word"]), ("wrong_passes", other):
            hits[name].append(
                reader.assess_framed(recording, texts[text]).words[0].status == "correct"
            )
        vowel = reader.align_framed(recording, texts[row["word"]]).words[0].phones[1]
        for ours, theirs in (vowel.start, row["vowel_start"]), (vowel.end, row["vowel_end"]):
            hits["edges"].append(ours is not None and abs(ours - float(theirs)) <= _TOLERANCE)
    return {name: 100 * fmean(values) for name, values in hits.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("models", nargs="*", default=[DEFAULT, OFFLINE, FOR_ALIGNING])
    parser.add_argument("--part", choices=PARTS, default="test")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    figures = {model: measure(model, options.part) for model in options.models}
    name = "shipped_vowels" + "_dev" * (options.part == "dev")
    record(name, recorded(name) | figures)
