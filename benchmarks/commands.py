"""How long a user waits for each command, on all cores: python -m benchmarks.commands"""

import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import soundfile

from benchmarks.corpus import RATE, corpus, record

ROUNDS = 3


def wait(*arguments: str | Path, rounds: int = ROUNDS) -> float:
    """The shortest of some rounds, so that kernels are compiled and files are in memory."""
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        command = [sys.executable, "-m", "childasr", *arguments]
        done = subprocess.run(command, capture_output=True, text=True)
        # A few poor readers are taken for readers of another text, which gives the status 1.
        if done.returncode and "is not a reading of its text" not in done.stderr:
            sys.exit(done.stderr)
        times.append(time.perf_counter() - start)
    return min(times)


def main(folder: Path) -> None:
    seconds = 0.0
    for utterance in corpus().dev:
        samples = utterance.audio.load(RATE).numpy()
        soundfile.write(folder / f"{utterance.id}.wav", samples, RATE)
        (folder / f"{utterance.id}.txt").write_text(" ".join(utterance.words or ()))
        seconds += len(samples) / RATE
    one = min(folder.glob("*.wav"))
    torch = min(
        timeit.repeat(lambda: subprocess.run([sys.executable, "-c", "import torch"]), number=1)
    )
    figures = {"torch": torch, "help": wait("--help"), "run_help": wait("run", "--help")}
    models = {"align": "english", "assess": "english", "transcribe": "neural_small"}
    figures |= {verb: wait(verb, one, "--model", model) for verb, model in models.items()}
    whole = wait("align", folder, "--format=json", rounds=1)
    record("commands", figures | {"files": len(corpus().dev), "speech": seconds, "folder": whole})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
