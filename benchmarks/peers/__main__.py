"""usage: python -m benchmarks.peers [NAME ...]; it writes outputs/benchmarks.json."""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path
from subprocess import SubprocessError

import torch
from threadpoolctl import threadpool_limits

from benchmarks.peers import acoustics, recursions, sphinx
from benchmarks.peers.timing import hold
from childasr.errors import ChildASRError
from childasr.files import write_whole


def main(names: list[str], folder: Path) -> int:
    contests = {
        "forward_sparse": recursions.forward_sparse,
        "forward_dense": recursions.forward_dense,
        "viterbi": recursions.alignment,
        "gmm": acoustics.gmm,
        "features": acoustics.features,
        "train": partial(sphinx.train, folder),
    }
    if set(names) - set(contests):
        sys.exit(f"Choose from: {' '.join(contests)}")
    rows, failed = [], False
    for name in names or contests:
        try:
            rows.append(row := hold(name, contests[name]()))
        except (AssertionError, ChildASRError, OSError, SubprocessError) as error:
            print(f"{name:15} has no figure. {error}", file=sys.stderr)
            failed = True
            continue
        low, high = row["spread"]
        print(f"{name:15} {row['ratio']:5.1f} ({low:.1f} to {high:.1f}) times {row['peer']}")
        write_whole(Path("outputs/benchmarks.json"), json.dumps({"rows": rows}, indent=2) + "\n")
    return int(failed)


if __name__ == "__main__":
    torch.set_num_threads(1)
    with threadpool_limits(1), tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(sys.argv[1:], Path(scratch)))
