"""Why do some of the youngest children get a warp factor near 1? Each suspect, one at a time.

usage: python benchmarks/youngest.py MODEL.safetensors SPEECHOCEAN762_FOLDER
"""

import sys
from dataclasses import replace
from statistics import mean

from childasr.adaptation.vtln import Vtln
from childasr.corpus.speechocean import load_speechocean
from childasr.corpus.utterance import by_speaker
from childasr.recognizer import Recognizer

PLAIN = Vtln(jacobian_weight=0.0, softness=0.0, unvoiced_too=True, frames=300)
CHOICES = {
    "greatest likelihood": PLAIN,
    "+ voiced frames only": replace(PLAIN, unvoiced_too=False),
    "+ half the Jacobian": replace(PLAIN, unvoiced_too=False, jacobian_weight=0.5),
    "+ soft choice": Vtln(frames=300),
}


def main(model_path: str, root: str) -> None:
    model, corpus = Recognizer.load(model_path).model, load_speechocean(root)
    young = by_speaker(u for u in corpus.train + corpus.dev if u.age is not None and u.age < 9)
    audio = [[u.audio.load(model.frontend.sample_rate) for u in own[::2]] for own in young.values()]
    print(f"{len(young)} train and dev children aged 6 to 8: mean factor, and how many below 1.05")
    for name, step in CHOICES.items():
        factors = [step.factor(model, waveforms) or 1.0 for waveforms in audio]
        print(f"{name:22} {mean(factors):.2f} {sum(factor < 1.05 for factor in factors):3}")


if __name__ == "__main__":
    main(*sys.argv[1:])
