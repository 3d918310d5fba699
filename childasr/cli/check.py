"""`childasr check`."""

from argparse import Namespace

from childasr.training.corpus_check import check_corpus


def check(options: Namespace) -> int:
    findings = check_corpus(options.corpus, options.lexicon, options.language)
    lines = [
        *findings.sizes,
        *(f"problem: {line}" for line in findings.problems),
        *(f"advice: {line}" for line in findings.advice),
        f"Problems: {len(findings.problems):,}. Points of advice: {len(findings.advice):,}.",
    ]
    print("\n".join(lines).encode(errors="replace").decode())
    return 1 if findings.problems else 0
