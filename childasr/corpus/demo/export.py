"""Writing a corpus as folders of recordings with their texts beside them."""

from collections.abc import Iterable
from pathlib import Path

from scipy.io import wavfile

from childasr.corpus.demo.synthesis import SAMPLE_RATE
from childasr.corpus.utterance import Corpus
from childasr.runtime.files import write_whole, writing


def write_corpus(corpus: Corpus, root: Path | str) -> None:
    """Write `root/SPLIT/SPEAKER/ID.wav` and `.txt`, the lexicon, and the ages and sexes."""
    root = Path(root)
    entries = (
        (word, " ".join(phones if probability == 1 else (str(probability), *phones)))
        for word in corpus.lexicon.words
        for phones, probability in corpus.lexicon.entries[word].items()
    )
    _write_table(root / "lexicon.txt", entries)
    for name, split in (("train", corpus.train), ("dev", corpus.dev), ("test", corpus.test)):
        if not split:
            continue
        for utterance in split:
            folder = root / name / utterance.speaker
            # libsndfile stamps a float WAV with the time, so its bytes and hash would vary.
            with writing(folder / f"{utterance.id}.wav") as temporary:
                wavfile.write(temporary, SAMPLE_RATE, utterance.audio.load(SAMPLE_RATE).numpy())
            if utterance.words is not None:
                write_whole(folder / f"{utterance.id}.txt", " ".join(utterance.words) + "\n")
        ages = {u.speaker: f"{u.age:g}" for u in split if u.age is not None}
        sexes = {u.speaker: u.sex for u in split if u.sex is not None}
        _write_table(root / name / "spk2age", ages.items())
        _write_table(root / name / "spk2gender", sexes.items())


def _write_table(path: Path, rows: Iterable[tuple[str, str]]) -> None:
    write_whole(path, "".join(f"{key} {value}\n" for key, value in rows))
