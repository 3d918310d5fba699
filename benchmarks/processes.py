"""usage: python -m benchmarks.processes [OVERRIDE ...]

A whole experiment in one process and in two, each of one thread, from an empty cache and by the
clock. The machine must have two idle cores.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import childasr
from benchmarks.corpus import record


def run(folder: Path, *overrides: str) -> float:
    command = [sys.executable, "-m", "childasr", "run", "threads=1", f"hydra.run.dir={folder}"]
    environment = os.environ | {"CHILDASR_CACHE": str(folder / "cache"), "OMP_NUM_THREADS": "1"}
    start = time.perf_counter()
    subprocess.run([*command, *overrides], env=environment, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main(folder: Path, overrides: list[str]) -> None:
    root = os.environ.get("CHILDASR_CORPUS") or "null"
    corpus = ["data=speechocean762", f"data.root={root}", "data.half_test=true"]
    overrides = overrides or ["experiment=baseline", *corpus]
    run(folder / "compiling", "experiment=baseline", "data.speakers=2", "data.utterances=4")
    figures, hypotheses = {}, {}
    for trainer in ("cpu", "ddp"):
        seconds = run(folder / trainer, *overrides, f"trainer={trainer}")
        rows = childasr.read_results(folder / trainer / "results.json").rows
        test = next(row for row in rows if row.part == "test")
        figures[trainer] = {"seconds": seconds, "error_rate": test.error_rate}
        files = sorted((folder / trainer).glob("hypotheses/*/*.txt"))
        hypotheses[trainer] = [line for file in files for line in file.read_text().splitlines()]
    same = sum(one == two for one, two in zip(*hypotheses.values(), strict=True))
    record("processes", figures | {"hypotheses": len(hypotheses["cpu"]), "same": same})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1:])
