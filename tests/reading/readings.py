from random import Random

import numpy as np

from childasr.audio.sound import Voices
from childasr.corpus.demo.grammar import draw_sentence
from childasr.pipeline import Pipeline
from childasr.text.structured import parse_transcript

TEXT = "JANE WASHED THIS YOUNG GOLD SHIP"


def read(reader, waveform, text, verb="assess", **rules):
    pipeline = Pipeline(reader.recognizer, lexicon=reader.options.lexicon, **rules)
    voices = Voices("child.wav", {None: waveform})
    return getattr(pipeline, verb)([voices], [parse_transcript(text, "the text")])[0]


def offsets(words, spans):
    return np.abs(np.array([(word.start, word.end) for word in words]) - np.array(spans))


def sentences(count, seed=0):
    random = Random(seed)
    return [" ".join(draw_sentence(random)) for _ in range(count)]
