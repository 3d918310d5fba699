"""usage: python -m benchmarks.shipped.speed [MODEL ...]

`childasr transcribe` beside its peers' commands, start-up included, on a folder of dev recordings.
Each is one process on one thread, and is charged its processor time.
"""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import soundfile

from benchmarks.corpus import record, recorded
from benchmarks.shipped.recognisers import PEERS, convert_for_faster_whisper
from benchmarks.shipped.sets import recordings
from benchmarks.shipped.text import words
from childasr.search.edits import count_errors

# For each model: its peers, and the number of recordings in a folder.
CONTESTS = {
    "neural": (["whisper-small", "faster-whisper"], 30),
    "neural_large": (["whisper-large-v3-turbo"], 4),
    "neural_small": (["pocketsphinx"], 120),
}
SETS = ("children", "librispeech")


def measured(system: str, said: dict[Path, Sequence[str]]) -> dict[str, float]:
    ours = ["childasr", "transcribe", "--model", system]
    theirs = ["benchmarks.shipped.recognisers", system]
    command = [sys.executable, "-m", *(theirs if system in PEERS else ours), *map(str, said)]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    process = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
    texts = dict(line.split("\t") for line in process.stdout)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    errors = sum(count_errors(said[path], words(texts[str(path)])).errors for path in said)
    return {
        "seconds": usage.ru_utime + usage.ru_stime,
        "error_rate": 100 * errors / sum(map(len, said.values())),
    }


def contest(model: str, name: str) -> dict:
    (peers, count), dev = CONTESTS[model], recordings(name, "dev")
    step = len(dev.utterances) / count
    chosen = [dev.utterances[int(number * step)] for number in range(count)]
    said = {dev.path(utterance): words(" ".join(utterance.words)) for utterance in chosen}
    # The first use compiles kernels and the grammar, as a peer's installation has done.
    measured(model, dict([*said.items()][:2]))
    return {
        "recordings": count,
        "speech": sum(soundfile.info(path).duration for path in said),
        "systems": {system: measured(system, said) for system in (model, *peers)},
    }


if __name__ == "__main__":
    for model in sys.argv[1:] or CONTESTS:
        if "faster-whisper" in CONTESTS[model][0]:
            convert_for_faster_whisper()
        figures = {name: contest(model, name) for name in SETS}
        record("shipped_speed", recorded("shipped_speed") | {model: figures})
