"""What two parts of the commands are worth: python -m benchmarks.reading"""

import re

import numpy as np

import childasr
from benchmarks.corpus import RATE, record
from childasr.alignment.aligner import follow_text, times_of
from childasr.alignment.graph import EVERY_WORD
from childasr.corpus import load_demo
from childasr.language.english import ENGLISH
from childasr.language.english.dictionary import english_lexicon
from childasr.language.g2p import G2P
from childasr.language.lexicon import Lexicon
from childasr.pipeline import Pipeline
from childasr.training import BaumWelch, Chain, FlatStart, Workspace
from childasr.training.gaussian.projection import LearnProjection
from childasr.training.gaussian.triphones import TieTriphones

_NONSENSE_SHAPE = re.compile(
    "([b-df-hj-npr-tv-z]|[cst]h|[bcfgp][lr]|s[lmnpt])[aeiou]([bdfgklmnptvz]e?|ck|[st]h|n[dkt]|mp|st)"
)


def edges() -> dict[str, float]:
    """Per cent of the phones' starts and ends within 20 ms of the truth, on synthetic speech."""
    demo = load_demo()
    training = Chain((FlatStart(), BaumWelch(), TieTriphones(), LearnProjection(), BaumWelch(2)))
    start = childasr.Recognizer(childasr.Model.untrained(demo.lexicon))
    reader = Pipeline(training(start, demo.train, Workspace()))
    offsets: dict[str, list[np.ndarray]] = {}
    for utterance in demo.dev:
        recording = reader.frame(utterance.audio.load(RATE), utterance.id)
        words = [{phones: 1.0} for phones in utterance.audio.pronunciations]
        attempts = follow_text(recording, words, EVERY_WORD)
        frames = [(s.start, s.end) for a in attempts if a.finished for s in a.sounds]
        truth = np.array([span[1:] for span in utterance.audio.phone_spans])
        for name, times in ("raw", recording.times), ("refined", times_of(recording, attempts)):
            offsets.setdefault(name, []).append(truth - np.array(times)[np.array(frames)])
    return {name: 100 * np.mean(np.abs(np.vstack(gaps)) <= 0.02) for name, gaps in offsets.items()}


def guesses() -> dict[str, dict[str, float]]:
    """On words held out of the dictionary: of any kind, and one syllable with one vowel letter or a
    silent e, as nonsense words have."""
    entries = dict(english_lexicon().entries)
    like_nonsense = [word for word in entries if _NONSENSE_SHAPE.fullmatch(word)]
    samples = {"any": list(entries)[::400], "like_nonsense": like_nonsense[::8]}
    held = {word: entries[word] for words in samples.values() for word in words}
    guess = G2P(
        Lexicon({word: ways for word, ways in entries.items() if word not in held}), ENGLISH
    )
    return {
        name: {
            "words": len(words),
            "right": 100 * np.mean([guess(word) in held[word] for word in words]),
            "among": 100 * np.mean([bool(held[w].keys() & guess.candidates(w)) for w in words]),
        }
        for name, words in samples.items()
    }


if __name__ == "__main__":
    record("reading", {"edges": edges(), "guesses": guesses()})
