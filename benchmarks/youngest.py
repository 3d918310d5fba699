"""Why do some of the youngest children get a warp factor near 1? Each suspect, one at a time.

usage: python -m benchmarks.youngest, after make outputs/results/mismatch/results.json
"""

from dataclasses import replace
from statistics import mean

from benchmarks.corpus import RATE, corpus, record, trained
from childasr.adaptation.vtln import Vtln
from childasr.corpus.utterance import by_speaker

PLAIN = Vtln(jacobian_weight=0.0, softness=0.0, unvoiced_too=True, frames=300)
CHOICES = {
    "greatest likelihood": PLAIN,
    "of voiced frames only": replace(PLAIN, unvoiced_too=False),
    "with half the Jacobian": replace(PLAIN, unvoiced_too=False, jacobian_weight=0.5),
    "averaged over the likely factors (the default)": Vtln(frames=300),
}


if __name__ == "__main__":
    model, speech, rows = trained("mismatch", "adult"), corpus().train + corpus().dev, {}
    young = by_speaker(u for u in speech if u.age is not None and u.age < 9)
    audio = [
        [utterance.audio.load(RATE) for utterance in utterances[::2]]
        for utterances in young.values()
    ]
    for name, step in CHOICES.items():
        factors = [step.factor(model, waveforms) or 1.0 for waveforms in audio]
        rows[name] = {"mean": mean(factors), "low": sum(factor < 1.05 for factor in factors)}
    record("youngest", {"children": len(young), "rows": rows})
