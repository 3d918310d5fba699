"""usage: python -m benchmarks.librispeech

The baseline trained on LibriSpeech, beside pocketsphinx on the same test utterances. It reads the
run that `make results` leaves in outputs/results/librispeech/, and the corpus from
CHILDASR_LIBRISPEECH, or else from the download.
"""

from dataclasses import asdict

from benchmarks.corpus import RESULTS, record
from benchmarks.shipped import peers, text
from benchmarks.shipped.sets import recordings
from childasr import Recognizer
from childasr.experiment.scoring import Outcome, score
from childasr.lm.english import commonest_words
from childasr.text.tables import read_table

PEER, RUN = "pocketsphinx", RESULTS / "librispeech"


def main() -> None:
    adults = recordings("librispeech", "test")
    test, theirs = adults.utterances, peers.completed(PEER, adults)
    ours = {id: e.value for id, e in read_table(RUN / "hypotheses/baseline/everyday.txt").items()}
    grammar = Recognizer.load(RUN / "models/baseline.safetensors").model.grammar
    assert grammar
    texts = {PEER: theirs, "baseline": ours}
    vocabularies = {PEER: commonest_words(), "baseline": grammar.language_model.words}

    references = tuple(text.words(" ".join(utterance.words or ())) for utterance in test)
    hypotheses = {name: tuple(text.words(texts[name][u.id]) for u in test) for name in texts}
    outcomes = [
        Outcome(name, "words", "test", test, references, hypotheses[name], 0.0, PEER)
        for name in texts
    ]
    tokens, figures = [word for utterance in test for word in utterance.words or ()], {}
    for row in (row for row in score(outcomes) if row.group == "all"):
        vocabulary = set(vocabularies[row.system]) - {"<s>", "</s>"}
        unknown = 100 * sum(word not in vocabulary for word in tokens) / len(tokens)
        figures[row.system] = {"row": asdict(row), "words": len(vocabulary), "oov_rate": unknown}
    record("librispeech", figures)


if __name__ == "__main__":
    main()
