"""usage: python -m benchmarks.peers [NAME ...]"""

import sys
import tempfile
from functools import partial
from pathlib import Path
from subprocess import SubprocessError

import torch
from threadpoolctl import threadpool_limits

from benchmarks.corpus import record, recorded
from benchmarks.peers import acoustics, mmi, recursions, sphinx
from benchmarks.peers.timing import hold
from childasr.errors import ChildASRError


def main(names: list[str], folder: Path) -> int:
    contests = {
        "forward_sparse": recursions.forward_sparse,
        "forward_dense": recursions.forward_dense,
        "viterbi": recursions.alignment,
        "gmm": acoustics.gmm,
        "features": acoustics.features,
        "mmi": partial(mmi.step, folder),
        "train": partial(sphinx.train, folder),
    }
    if set(names) - set(contests):
        sys.exit(f"Choose from: {' '.join(contests)}")
    failed = False
    for name in names or contests:
        try:
            row = hold(name, contests[name]())
        except (AssertionError, ChildASRError, OSError, SubprocessError) as error:
            print(f"{name:15} has no figure. {error}", file=sys.stderr)
            failed = True
            continue
        low, high = row["spread"]
        shown = f"{name:15} {row['ratio']:5.1f} ({low:.1f} to {high:.1f}) times {row['peer']}"
        record("peers", recorded("peers") | {name: row}, shown)
    return int(failed)


if __name__ == "__main__":
    torch.set_num_threads(1)
    with threadpool_limits(1), tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(sys.argv[1:], Path(scratch)))
