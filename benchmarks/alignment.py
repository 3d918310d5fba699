"""The shipped model's word boundaries beside pocketsphinx's, on speechocean762's test split.

usage: python -m benchmarks.alignment [STRIDE]; by default every fifth utterance

Neither is the truth, so it also draws some that disagree, into outputs/disagreements/.
"""

import re
import sys
from collections import Counter
from pathlib import Path
from random import Random

import numpy as np
import pocketsphinx
from torch import Tensor

import childasr
from benchmarks.corpus import RATE, corpus, record
from benchmarks.peers.sphinx import as_pcm, recognised
from childasr.experiment.report.figures import alignment_plot
from childasr.frontend import Frontend

Spans = list[tuple[str, float, float]]
DRAWN, DISAGREEMENT = 8, 0.1


def by_pocketsphinx(decoder: pocketsphinx.Decoder, waveform: Tensor, words: list[str]) -> Spans:
    """Nothing, if it lacks a word or finds no path."""
    if not all(map(decoder.lookup_word, words)):
        return []
    decoder.set_align_text(" ".join(words))
    recognised(decoder, decoder.process_raw, as_pcm(waveform))
    spans = [
        (
            re.sub(r"\(\d\)", "", segment.word),
            segment.start_frame / 100,
            (segment.end_frame + 1) / 100,
        )
        for segment in decoder.seg() or ()
        if segment.word[0] not in "<[("
    ]
    return spans if len(spans) == len(words) else []


if __name__ == "__main__":
    peer = pocketsphinx.Decoder(lm=None, loglevel="FATAL")
    utterances, gaps, apart = corpus().test[:: int((sys.argv[1:] or [5])[0])], [], []
    failed = Counter(peer_failed=0, not_whole=0)
    for utterance in utterances:
        waveform, words = utterance.audio.load(RATE), [w.lower() for w in utterance.words or ()]
        reading = childasr.align(waveform, " ".join(words), sample_rate=RATE)
        ours = [(word.text, word.start, word.end) for word in reading.words]
        theirs, is_whole = by_pocketsphinx(peer, waveform, words), all(end for *_, end in ours)
        failed.update({"peer_failed": not theirs, "not_whole": not is_whole})
        if not (theirs and is_whole):
            continue
        gaps.append(np.array([span[1:] for span in ours]) - [span[1:] for span in theirs])
        if np.abs(gaps[-1]).max() > DISAGREEMENT:
            apart.append((utterance, {"pocketsphinx": theirs, "childasr": ours}))

    every = np.concatenate(gaps)
    within = {ms: 100 * np.mean(np.abs(every) <= ms / 1000) for ms in (20, 50, 100)}
    record("alignment", {"utterances": len(utterances), **failed, "within": within})
    Path("outputs/disagreements").mkdir(parents=True, exist_ok=True)
    for utterance, tiers in Random(0).sample(apart, min(DRAWN, len(apart))):
        power = Frontend().spectra([utterance.audio.load(RATE)]).power[0]
        plot = alignment_plot(utterance.id, 10 * (power + 1e-6).log10().numpy(), 0.01, 8000, tiers)
        plot.figure.savefig(f"outputs/disagreements/{utterance.id}.png", dpi=110)
