"""Made-up corpora on disk."""

import numpy as np
import soundfile

LEXICON = "cat K AE T\ndog D AO G\n"


def make(root, files):
    """Write each text, and a tenth of a second of audio for each None."""
    for name, content in files.items():
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if content is None:
            container = "FLAC" if path.suffix == ".flac" else "WAV"
            soundfile.write(path, np.linspace(0, 0.5, 1600), 16_000, format=container)
        else:
            path.write_text(content, encoding="utf-8")
    return root


def recordings(texts):
    return {f"{name}.wav": None for name in texts} | {f"{n}.txt": t for n, t in texts.items()}


def ids(split):
    return [utterance.id for utterance in split]


def speakers(split):
    return {utterance.speaker for utterance in split}
