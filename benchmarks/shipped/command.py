"""Transcribing a set with `childasr transcribe`, which takes each file by itself."""

import hashlib
import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from benchmarks.corpus import RESULTS
from benchmarks.shipped.sets import Recordings
from childasr.runtime.files import write_whole
from childasr.shipped import SHIPPED


class Heard(NamedTuple):
    text: str
    confidence: float


def transcribed(model: str, recordings: Recordings) -> dict[str, list[Heard]]:
    """By id. Results are kept under the hash of the model's file, and not made again."""
    file = SHIPPED.get(model) or Path(model)
    version = f"{file.stem}-{hashlib.sha256(file.read_bytes()).hexdigest()[:8]}"
    folder = RESULTS / "shipped" / version / recordings.part / recordings.name
    results = {utterance: folder / f"{utterance.id}.json" for utterance in recordings.utterances}
    options = ["--model", model, "--format", "json", "--output", str(folder)]
    if recordings.vocabulary:
        entries = (f"{word}{{{phones}}}\n" for word, phones in recordings.vocabulary.items())
        write_whole(folder / "vocabulary.txt", "".join(entries))
        options += ["--vocabulary", str(folder / "vocabulary.txt")]
    if missing := [recordings.path(u) for u, result in results.items() if not result.exists()]:
        command = [sys.executable, "-m", "childasr", "transcribe", *map(str, missing), *options]
        subprocess.run(command, check=True)
    return {
        utterance.id: [
            Heard(w["text"], w["confidence"]) for w in json.loads(result.read_bytes())["words"]
        ]
        for utterance, result in results.items()
    }
