"""usage: python -m benchmarks.shipped.assessment [--part dev] [--every N] [MODEL ...]

The study `readings` on every N-th utterance of speechocean762, and on a third as many of
LibriSpeech's, which are longer. docs/reading.md defines its measures.
"""

import argparse
from dataclasses import asdict

from benchmarks.corpus import corpus, record, recorded, with_cache
from benchmarks.shipped.sets import PARTS, recordings
from childasr.experiment.assessment import AssessReadings
from childasr.experiment.study import measures
from childasr.shipped import DEFAULT, FOR_ALIGNING, OFFLINE


def main(models: list[str], part: str, every: int) -> None:
    learners = getattr(corpus(), part)[::every]
    natives = recordings("librispeech", part).utterances[:: 3 * every]
    kept_as = "shipped_assessment" + "_dev" * (part == "dev")
    study, figures = AssessReadings(), recorded(kept_as)
    for model in models:
        recognizer = with_cache(model)
        of_learners, of_natives = (
            measures(model, part, study, utterances, study.observe(recognizer, utterances))
            for utterances in (learners, natives)
        )
        figures[model] = {
            name: {m.name: asdict(m) for m in found if m.group == group}
            for name, found, group in [
                ("learners", of_learners, "all"),
                ("children", of_learners, "children"),
                ("natives", of_natives, "all"),
            ]
        }
        figures[model]["utterances"] = {"learners": len(learners), "natives": len(natives)}
    record(kept_as, figures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("models", nargs="*", default=[DEFAULT, OFFLINE, FOR_ALIGNING])
    parser.add_argument("--part", choices=PARTS, default="test")
    parser.add_argument("--every", type=int, default=1)
    options = parser.parse_args()
    main(options.models, options.part, options.every)
