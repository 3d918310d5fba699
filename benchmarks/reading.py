"""What two parts of the commands are worth: python -m benchmarks.reading"""

import numpy as np

import childasr
from benchmarks.corpus import RATE, record
from childasr.corpus import load_demo
from childasr.model.alignment.aligner import follow_text, times_of
from childasr.model.alignment.graph import EVERY_WORD
from childasr.reading.reader import Reader
from childasr.search.edits import count_errors
from childasr.text.g2p import G2P
from childasr.text.lexicon import Lexicon
from childasr.text.lexicon_file import english_lexicon
from childasr.training import BaumWelch, Chain, FlatStart, Workspace
from childasr.training.projection import LearnProjection
from childasr.training.triphones import TieTriphones


def edges() -> dict[str, float]:
    """Per cent of the phones' starts and ends within 20 ms of the truth, on synthetic speech."""
    demo = load_demo()
    training = Chain((FlatStart(), BaumWelch(), TieTriphones(), LearnProjection(), BaumWelch(2)))
    start = childasr.Recognizer(childasr.Model.untrained(demo.lexicon))
    reader = Reader(training(start, demo.train, Workspace()))
    offsets: dict[str, list[np.ndarray]] = {}
    for utterance in demo.dev:
        recording = reader.prepare(utterance.audio.load(RATE), utterance.id)
        words = [{phones: 1.0} for phones in utterance.audio.pronunciations]
        attempts = follow_text(recording, words, EVERY_WORD)
        frames = [(s.start, s.end) for a in attempts if a.finished for s in a.sounds]
        truth = np.array([span[1:] for span in utterance.audio.phone_spans])
        for name, times in ("raw", recording.times), ("refined", times_of(recording, attempts)):
            offsets.setdefault(name, []).append(truth - np.array(times)[np.array(frames)])
    return {name: 100 * np.mean(np.abs(np.vstack(gaps)) <= 0.02) for name, gaps in offsets.items()}


def guesses() -> dict[str, float]:
    entries = dict(english_lexicon().entries)
    held = {word: entries.pop(word) for word in list(entries)[::400]}
    guess = G2P(Lexicon(entries))
    errors = [min(count_errors(p, guess(word)).errors for p in ways) for word, ways in held.items()]
    return {
        "words": len(held),
        "right": 100 * errors.count(0) / len(held),
        "phone_errors": 100 * sum(errors) / sum(len(next(iter(ways))) for ways in held.values()),
    }


if __name__ == "__main__":
    record("reading", {"edges": edges(), "guesses": guesses()})
