"""What Stemmer's best PSOLA factor for each speaker is worth on speech that it was not picked on.

usage: python -m benchmarks.duration_oracle

It needs the run outputs/results/tsuge. Both choices see test transcripts, so both are oracles.
"""

from dataclasses import asdict
from statistics import mean

import numpy as np
from scipy.stats import pearsonr

from benchmarks.corpus import RATE, corpus, record, trained
from childasr.adaptation.duration import stretched
from childasr.corpus.utterance import Utterance, by_speaker
from childasr.experiment.scoring import Outcome, score
from childasr.frontend import FactorGrid
from childasr.search import count_errors

# A tie goes to the first, which is the least change.
FACTORS = FactorGrid(0.5, 1.0, 6).factors[::-1]


def said(utterance: Utterance) -> tuple[str, ...]:
    return tuple(word.lower() for word in utterance.words or ())


def main() -> None:
    model = trained("tsuge", "adult")
    speakers = list(by_speaker(u for u in corpus().test if u.is_child).values())
    heard: dict[str, list[tuple[str, ...]]] = {"adult": [], "same_oracle": [], "other_oracle": []}
    factors, fluencies = [], []
    for spoken in speakers:
        waveforms = [utterance.audio.load(RATE) for utterance in spoken]
        words = [[h.words for h in stretched(model, f).decode(waveforms)] for f in FACTORS]
        errors = np.array(
            [
                [count_errors(said(u), w).errors for u, w in zip(spoken, row, strict=True)]
                for row in words
            ]
        )
        best = errors.sum(axis=1).argmin()
        best_for_others = (errors.sum(axis=1, keepdims=True) - errors).argmin(axis=0)
        heard["adult"] += words[0]
        heard["same_oracle"] += words[best]
        heard["other_oracle"] += [words[factor][n] for n, factor in enumerate(best_for_others)]
        factors.append(FACTORS[best])
        fluencies.append(mean(u.fluency for u in spoken if u.fluency is not None))
    utterances = tuple(utterance for spoken in speakers for utterance in spoken)
    references = tuple(map(said, utterances))
    rows = score(
        [
            Outcome(name, "words", "test", utterances, references, tuple(own), 0.0, "adult")
            for name, own in heard.items()
        ]
    )
    figures = {row.system: asdict(row) for row in rows if row.group == "all"}
    correlation = pearsonr(factors, fluencies)
    fluency = {"value": correlation.statistic, "interval": correlation.confidence_interval()}
    record("duration_oracle", figures | {"fluency": fluency})


if __name__ == "__main__":
    main()
