"""How time and memory grow with the speech, and what a large vocabulary and a chapter cost.

usage: python -m benchmarks.scale

Each figure comes from a process of its own, on one thread, with an empty cache.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import soundfile

from benchmarks.corpus import RATE, corpus, record
from childasr.cli import main
from childasr.corpus import load_demo
from childasr.lm.english import english_ngram
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.recognizer.loading import recognizer_of
from childasr.training.baum_welch import BaumWelch
from childasr.training.data.feature_store import FeatureStore
from childasr.training.flat_start import FlatStart
from childasr.training.projection import LearnProjection
from childasr.training.stage import Workspace
from childasr.training.triphones import TieTriphones


def train(folder: Path, stride: int) -> float:
    """A fixed number of iterations. Returns the seconds of speech."""
    speech, workspace = corpus().train[::stride], Workspace(FeatureStore(folder), folder / "stage")
    recognizer = Recognizer(Model.untrained(corpus().lexicon))
    stages = (
        FlatStart(),
        BaumWelch(1, -1, 4),
        TieTriphones(),
        LearnProjection(),
        BaumWelch(8, -1, 2),
    )
    for number, stage in enumerate(stages):
        recognizer = stage(recognizer, speech, workspace.part(str(number)))
    return sum(soundfile.info(utterance.audio.path).duration for utterance in speech)


def decode(folder: Path, stride: int) -> float:
    """The shipped model, with the whole trigram of general English over its 20,000 words."""
    model = recognizer_of("english").model
    trigram = english_ngram(model.grammar.language_model.words[2:])
    model = replace(model, grammar=replace(model.grammar, language_model=trigram))
    waveforms = [utterance.audio.load(RATE) for utterance in corpus().dev[::stride]]
    model.decode(waveforms)
    return sum(map(len, waveforms)) / RATE


def align(folder: Path, minutes: int) -> float:
    main(["align", str(folder / f"{minutes}.wav"), "--format=json", "-o", str(folder)])
    return soundfile.info(folder / f"{minutes}.wav").duration


def synthesise(folder: Path, speakers: int) -> float:
    return sum(len(u.audio.load(RATE)) for u in load_demo(speakers=speakers).train) / RATE


def write_chapter(path: Path, minutes: int) -> None:
    """Utterances of dev and test, one after another."""
    lines = []
    with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16") as sound:
        for utterance in corpus().dev + corpus().test:
            if sound.frames < minutes * 60 * RATE:
                sound.write(utterance.audio.load(RATE).numpy())
                lines.append(" ".join(utterance.words or ()))
    path.with_suffix(".txt").write_text("\n".join(lines))


def measure(work: str, size: int) -> dict[str, float | str]:
    with tempfile.TemporaryDirectory() as folder:
        if work == "align":
            write_chapter(Path(folder, f"{size}.wav"), size)
        command = [sys.executable, "-m", "benchmarks.scale", work, folder, str(size)]
        output = subprocess.check_output(command, env=os.environ | {"OMP_NUM_THREADS": "1"})
    return {"work": work, **json.loads(output)}


def alone(work: str, folder: str, size: str) -> dict[str, float]:
    start = time.process_time()
    works = {function.__name__: function for function in (train, decode, align, synthesise)}
    speech = works[work](Path(folder), int(size))
    seconds = time.process_time() - start
    # Linux's own count, since that of getrusage starts from the parent's.
    peak = 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return {"speech": speech, "seconds": seconds, "gigabytes": peak / 1e9}


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(alone(*sys.argv[1:])))
    else:
        sizes = {"train": (10, 1), "align": (15, 60), "decode": (2,), "synthesise": (60,)}
        record("scale", [measure(work, size) for work in sizes for size in sizes[work]])
