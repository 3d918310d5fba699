"""`childasr check`."""

from argparse import Namespace

from childasr.training.corpus_check import check_corpus


def check(options: Namespace) -> int:
    found = check_corpus(options.corpus, options.lexicon)
    lines = [
        *found.sizes,
        *(f"problem: {line}" for line in found.problems),
        *(f"advice: {line}" for line in found.advice),
        f"Problems: {len(found.problems):,}. Points of advice: {len(found.advice):,}.",
    ]
    print("\n".join(lines).encode(errors="replace").decode())
    return 1 if found.problems else 0
