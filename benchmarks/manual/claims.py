"""Our side of a paper's claim, and a verdict that follows from the interval by rule."""

from statistics import mean

from scipy.stats import pearsonr

from benchmarks.corpus import corpus
from benchmarks.manual.runs import Run, brackets, signed
from childasr import Row
from childasr.corpus.utterance import by_speaker


def cut(row: Row) -> str:
    """Errors saved, in per cent of the baseline's."""
    # Near zero a decimal shows on which side a figure lies.
    value, low, high = (f"{cut:.{0 if abs(cut) >= 1 else 1}f}" for cut in _cut(row))
    return signed(f"{value}% [{low}, {high}]")


def gain(row: Row, claimed: float) -> str:
    """Two cells, for the claim that so many per cent of the errors are saved."""
    _, low, high = _cut(row)
    if low > 0:
        verdict = "holds" if high >= claimed else "**smaller**"
    else:
        verdict = "**reversed**" if high < 0 else "**not found**"
    return f"{cut(row)} | {verdict}"


def level(row: Row) -> str:
    """Two cells, for the claim that two systems do equally well."""
    return f"{cut(row)} | {'**they differ**' if row.differs else 'holds'}"


def no_gain(row: Row) -> str:
    """Two cells, for the claim that a method does not help."""
    return f"{cut(row)} | {'**it helps**' if _cut(row)[1] > 0 else 'holds'}"


def fluency(run: Run, system: str) -> str:
    """Two cells, for the claim that more fluent readers need less speeding up."""
    lines = (run.folder / "duration_factors" / f"{system}.txt").read_text().splitlines()
    factors = dict(map(str.split, lines))
    pairs = [
        (float(factors[name]), mean(u.fluency for u in utterances if u.fluency is not None))
        for name, utterances in by_speaker(corpus().test).items()
        if name in factors
    ]
    correlation = pearsonr(*zip(*pairs, strict=True))
    low, high = correlation.confidence_interval()
    verdict = "holds" if low > 0 else "**not found**"
    return f"{signed(f'{correlation.statistic:.2f}')}{brackets((low, high), '.2f')} | {verdict}"


def _cut(row: Row) -> tuple[float, float, float]:
    assert row.difference is not None and row.difference_interval
    scale = -100 / (row.error_rate - row.difference)
    low, high = row.difference_interval
    return scale * row.difference, scale * high, scale * low
