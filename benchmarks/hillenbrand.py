"""Hillenbrand's words as a corpus for `data=folder`: python -m benchmarks.hillenbrand FOLDER

The seven children who are not tested are its train part, for the curves. The adults are dev.
"""

import csv
import sys
from pathlib import Path

from benchmarks.shipped.sets import recordings


def write_corpus(folder: Path) -> None:
    dev, test = (recordings("hillenbrand", part) for part in ("dev", "test"))
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "metadata.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["path", "text", "speaker", "age", "split"])
        for part in (dev, test):
            for u in part.utterances:
                split = "train" if u.is_child and part is dev else part.part
                table.writerow(
                    [part.path(u).absolute(), *(u.words or ()), u.speaker, u.age_group, split]
                )
    lines = (f"{word} {phones}\n" for word, phones in (dev.vocabulary or {}).items())
    (folder / "lexicon.txt").write_text("".join(lines))


if __name__ == "__main__":
    write_corpus(Path(sys.argv[1]))
