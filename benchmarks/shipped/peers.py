"""usage: python -m benchmarks.shipped.peers PEER [--sets NAME ...] [--every N]

Runs a peer on those test recordings that it has not yet transcribed. Its hypotheses are kept in
the repository, in hypotheses/PEER/SET.tsv, since whisper-small takes hours of a CPU.
"""

import argparse
from functools import cache
from pathlib import Path

from benchmarks.corpus import RATE, RESULTS
from benchmarks.shipped.recognisers import PEERS, Transcriber
from benchmarks.shipped.sets import SETS, Recordings, recordings
from childasr.audio.sources import AudioFile
from childasr.runtime.files import write_whole

OPEN_SETS = [name for name in SETS if name != "hillenbrand"]
"""No peer can be told a vocabulary."""
COMPARED = ("whisper-small", "whisper-tiny", "pocketsphinx")
# Their terms allow no copy of their texts here.
_UNSHARED = ("stories", "stories_joined", "accents")


def _file(peer: str, name: str) -> Path:
    root = RESULTS if name in _UNSHARED else Path(__file__).parent
    return root / "hypotheses" / peer / f"{name}.tsv"


@cache
def _loaded(peer: str) -> Transcriber:
    return PEERS[peer]()


def kept(peer: str, name: str) -> dict[str, str]:
    """The peer's texts for one test set, by id."""
    path = _file(peer, name)
    lines = path.read_text("utf-8").splitlines() if path.exists() else []
    return {id: text for id, _, text in (line.partition("\t") for line in lines)}


def completed(peer: str, test: Recordings, every: int = 1) -> dict[str, str]:
    texts = kept(peer, test.name)
    for utterance in test.utterances[::every]:
        if utterance.id not in texts:
            text = _loaded(peer)(AudioFile(test.path(utterance)).load(RATE).numpy())
            texts[utterance.id] = " ".join(text.split())
            lines = (f"{id}\t{texts[id]}".rstrip() + "\n" for id in sorted(texts))
            write_whole(_file(peer, test.name), "".join(lines))
    return texts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("peer", choices=COMPARED)
    parser.add_argument("--sets", nargs="+", choices=OPEN_SETS, default=OPEN_SETS)
    parser.add_argument("--every", type=int, default=1, help="take every N-th recording only")
    options = parser.parse_args()
    for name in options.sets:
        completed(options.peer, recordings(name, "test"), options.every)
