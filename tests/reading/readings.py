from random import Random

import numpy as np

from childasr.assessment.marking import Rules
from childasr.corpus.demo.grammar import draw_sentence

TEXT = "JANE WASHED THIS YOUNG GOLD SHIP"


def read(reader, waveform, text, verb="assess", **rules):
    script = reader.vocabulary.script(text, "the text")
    return getattr(reader, verb)(
        reader.prepare(waveform, "child.wav"), script, *[Rules(**rules)] * bool(rules)
    )


def offsets(words, spans):
    return np.abs(np.array([(word.start, word.end) for word in words]) - np.array(spans))


def sentences(count, seed=0):
    random = Random(seed)
    return [" ".join(draw_sentence(random)) for _ in range(count)]
