"""usage: python -m benchmarks.shipped.assessment [--every N] [MODEL ...]

The study `readings` on every N-th test utterance of speechocean762. docs/reading.md defines
its measures.
"""

import argparse
from dataclasses import asdict

import childasr
from benchmarks.corpus import corpus, record
from childasr.experiment.assessment import AssessReadings
from childasr.experiment.study import measures
from childasr.shipped import SHIPPED


def main(models: list[str], every: int) -> None:
    utterances, study, figures = corpus().test[::every], AssessReadings(), {}
    for model in models:
        observed = study.observe(childasr.load(model), utterances)
        found = measures(model, "test", study, utterances, observed)
        figures[model] = {m.name: asdict(m) for m in found if m.group == "all"}
    record("shipped_assessment", {"utterances": len(utterances), "models": figures})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("models", nargs="*", default=list(SHIPPED))
    parser.add_argument("--every", type=int, default=5)
    options = parser.parse_args()
    main(options.models, options.every)
