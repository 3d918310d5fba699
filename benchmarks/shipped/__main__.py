"""usage: python -m benchmarks.shipped [MODEL ...] [--part dev] [--sets NAME ...]

Measures shipped models, or any model files, on every set, through `childasr transcribe` with its
default settings. On test the peers stand beside them. docs/model.md describes the sets.
The transcripts are kept in outputs/results/shipped/; delete them after changing the code.
"""

import argparse
from collections.abc import Sequence
from dataclasses import asdict, replace

from benchmarks.corpus import record, recorded
from benchmarks.shipped import peers
from benchmarks.shipped.command import transcribed
from benchmarks.shipped.figures import Figure, figure, ranking
from benchmarks.shipped.sets import PARTS, SETS, recordings
from childasr.shipped import DEFAULT, SHIPPED

LARGE = "neural_large"
# It is slow on a CPU, so it gets every n-th recording of these sets: about 1,000 words.
_EVERY = {"children": 4, "noisy_children": 2, "real_rooms": 2, "librispeech": 4, "accents": 2}


def main(models: Sequence[str], part: str, names: Sequence[str]) -> None:
    figures: dict[str, dict[str, Figure]] = {}
    for name in names:
        whole, texts = recordings(name, part), {}
        for model in models:
            every = _EVERY.get(name, 1) if model == LARGE else 1
            chosen = replace(whole, utterances=whole.utterances[::every])
            heard = transcribed(model, chosen)
            texts[model] = {id: " ".join(word.text for word in said) for id, said in heard.items()}
            found = figure(chosen, texts[model], texts.get(DEFAULT) if model == LARGE else None)
            figures.setdefault(model, {})[name] = replace(found, confidence=ranking(chosen, heard))
        for peer in peers.COMPARED if part == "test" else ():
            if theirs := peers.kept(peer, name):
                figures.setdefault(peer, {})[name] = figure(whole, theirs, texts.get(DEFAULT))
    lines = ["WER in per cent; hillenbrand: per cent identified; no_speech: words written"]
    lines += [
        f"{system:14} {name:15} {value!s:20} on {value.recordings} recordings"
        for system, by_set in figures.items()
        for name, value in by_set.items()
    ]
    kept = recorded(file := "shipped" if part == "test" else "shipped_dev")
    for system, by_set in figures.items():
        kept.setdefault(system, {}).update({n: asdict(f) for n, f in by_set.items()})
    record(file, kept, "\n".join(lines))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("models", nargs="*", default=list(SHIPPED))
    parser.add_argument("--part", choices=PARTS, default="test")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    options = parser.parse_args()
    main(options.models, options.part, options.sets)
