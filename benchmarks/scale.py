"""How time and memory grow with the speech.

usage: python -m benchmarks.scale

Each figure comes from a process of its own, on one thread, with no features in its cache.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import soundfile

from benchmarks.corpus import RATE, corpus, record
from childasr.cli import main
from childasr.corpus import Utterance
from childasr.experiment import recognition
from childasr.experiment.recognition import Search
from childasr.experiment.task import Grid
from childasr.experiment.tasks import GrammarTask
from childasr.experiment.tuning import tune
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.recognizer.loading import recognizer_of
from childasr.training.data.feature_store import FeatureStore
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.gaussian.flat_start import FlatStart
from childasr.training.gaussian.projection import LearnProjection
from childasr.training.gaussian.triphones import TieTriphones
from childasr.training.stage import Workspace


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
    return _seconds(speech)


def recognise(folder: Path, stride: int) -> float:
    """As an experiment does with `english`: it tunes on the speech, and then recognises it."""
    speech, recognizer = corpus().test[::stride], recognizer_of("english")
    task = GrammarTask(recognizer.model.grammar, {u.id: u.words for u in speech}, Grid((16, 18)))
    search = Search(task, tune(recognizer, task, speech, Workspace()), "test")
    recognition.recognise(recognizer, {"words": search}, speech, Workspace())
    return _seconds(speech)


def transcribe(folder: Path, stride: int) -> float:
    speech = corpus().test[::stride]
    paths = [str(utterance.audio.path) for utterance in speech]
    main(["transcribe", *paths, "--model=neural_small", "-o", str(folder)])
    return _seconds(speech)


def align(folder: Path, minutes: int) -> float:
    main(["align", str(folder / f"{minutes}.wav"), "--format=json", "-o", str(folder)])
    return soundfile.info(folder / f"{minutes}.wav").duration


def _seconds(speech: Sequence[Utterance]) -> float:
    return sum(soundfile.info(utterance.audio.path).duration for utterance in speech)


def write_chapter(path: Path, minutes: int) -> None:
    """Utterances of dev and test, one after another. A shorter chapter skips more of them."""
    lines = []
    with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16") as sound:
        for utterance in (corpus().dev + corpus().test)[:: 60 // minutes]:
            if sound.frames < minutes * 60 * RATE:
                sound.write(utterance.audio.load(RATE).numpy())
                lines.append(" ".join(utterance.words or ()))
    path.with_suffix(".txt").write_text("\n".join(lines))


def measure(work: str, size: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        if work == "align":
            write_chapter(Path(folder, f"{size}.wav"), size)
        command = [sys.executable, "-m", "benchmarks.scale", work, folder, str(size)]
        output = subprocess.check_output(command, env=os.environ | {"OMP_NUM_THREADS": "1"})
    return json.loads(output)


def alone(work: str, folder: str, size: str) -> dict[str, float]:
    start = time.process_time()
    works = {function.__name__: function for function in (train, recognise, transcribe, align)}
    speech = works[work](Path(folder), int(size))
    seconds = time.process_time() - start
    # Linux's own count, since that of getrusage starts from the parent's.
    peak = 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return {"speech": speech, "seconds": seconds, "gigabytes": peak / 1e9}


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(alone(*sys.argv[1:])))
    else:
        sizes = {"train": (10, 1), "recognise": (20, 2), "transcribe": (10, 1), "align": (6, 60)}
        figures = {}
        for work, (small, large) in sizes.items():
            measure(work, 1 if work == "align" else 4 * small)  # It compiles kernels and grammars.
            figures[work] = [measure(work, small), measure(work, large)]
        record("scale", figures)
