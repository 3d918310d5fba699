"""What two parts of the commands are worth: python -m benchmarks.reading"""

import numpy as np

import childasr
from benchmarks.corpus import RATE, record
from childasr.corpus import load_demo
from childasr.model.alignment.graph import ALIGNING
from childasr.reading.describing import aligned
from childasr.reading.reader import Reader, follow_all
from childasr.search.edits import count_errors
from childasr.text.g2p import G2P
from childasr.text.lexicon import Lexicon
from childasr.text.lexicon_file import english_lexicon
from childasr.training import BaumWelch, Chain, FlatStart, Workspace
from childasr.training.projection import LearnProjection
from childasr.training.triphones import TieTriphones


def edges() -> dict[str, float]:
    """Per cent of word boundaries within 30 ms of the truth, on synthetic speech."""
    demo = load_demo()
    training = Chain((FlatStart(), BaumWelch(), TieTriphones(), LearnProjection(), BaumWelch(2)))
    start = childasr.Recognizer(childasr.Model.untrained(demo.lexicon))
    reader = Reader(training(start, demo.train, Workspace()))
    offsets: dict[str, list[np.ndarray]] = {}
    for utterance in demo.dev:
        recording = reader.prepare(utterance.audio.load(RATE), utterance.id)
        script = reader.vocabulary.script(" ".join(utterance.words), utterance.id)
        truth = np.array([span[1:] for span in utterance.audio.word_spans])
        followed = follow_all(recording, script, ALIGNING)
        for name, times in ("untrimmed", recording.times), ("trimmed", followed.times):
            words = aligned(followed._replace(times=times)).words
            offsets.setdefault(name, []).append(truth - [(w.start, w.end) for w in words])
    return {name: 100 * np.mean(np.abs(np.vstack(gaps)) <= 0.03) for name, gaps in offsets.items()}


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
