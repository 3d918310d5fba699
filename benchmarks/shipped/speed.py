"""usage: python -m benchmarks.shipped.speed [--recordings N] [MODEL ...]

The time and memory of `childasr transcribe` beside whisper-small's. Each is one process on one
thread, over the same few sentences of dev children. Start-up is timed on one of them alone.
"""

import argparse
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.corpus import RATE, record
from benchmarks.shipped.peers import whisper
from benchmarks.shipped.sets import recordings
from childasr.audio.sources import AudioFile
from childasr.shipped import DEFAULT

PEER = "whisper-small"


def measured(system: str, paths: Sequence[Path]) -> tuple[float, float]:
    """Processor seconds, and the peak of memory in gigabytes."""
    ours = ["childasr", "transcribe", "--model", system]
    theirs = ["benchmarks.shipped.speed", "--as-peer"]
    command = [sys.executable, "-m", *(theirs if system == PEER else ours), *map(str, paths)]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9


def main(models: Sequence[str], count: int) -> None:
    children = recordings("children", "dev")
    paths = [*map(children.path, children.utterances[:: len(children.utterances) // count][:count])]
    figures = {}
    for system in (*models, PEER):
        (one, _), (whole, memory) = measured(system, paths[:1]), measured(system, paths)
        further = (whole - one) / (count - 1)
        figures[system] = {"one": one, "all": whole, "further": further, "gigabytes": memory}
    seconds = sum(len(AudioFile(path).load(RATE)) for path in paths) / RATE
    record("shipped_speed", {"recordings": count, "seconds": seconds, "systems": figures})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("models", nargs="*", default=[DEFAULT])
    parser.add_argument("--recordings", type=int, default=12)
    parser.add_argument("--as-peer", nargs="+", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.as_peer:
        peer = whisper(f"openai/{PEER}", packed=False)
        print(*(peer(AudioFile(path).load(RATE)) for path in options.as_peer), sep="\n")
    else:
        main(options.models, options.recordings)
