"""Our side of a paper's claim, and a verdict that follows from it by the rule in docs/papers.md."""

from benchmarks.manual.runs import signed
from childasr import Row

# A gain is near the paper's from this share of it on.
_NEAR = 2 / 3
# In per cent of the errors: two systems are level if the interval lies within this of zero.
_LEVEL = 10.0


def cut(row: Row) -> str:
    """Errors saved, in per cent of the baseline's."""
    # Near zero a decimal shows on which side a figure lies.
    value, low, high = (f"{cut:.{0 if abs(cut) >= 1 else 1}f}" for cut in _cut(row))
    return signed(f"{value}% [{low}, {high}]")


def gain(row: Row, claimed: float) -> str:
    """Two cells, for the claim that so many per cent of the errors are saved."""
    return f"{cut(row)} | {_verdict(*_cut(row), claimed)}"


def level(row: Row) -> str:
    """Two cells, for the claim that two systems do equally well."""
    _, low, high = _cut(row)
    narrow = "holds" if max(-low, high) <= _LEVEL else "undecided"
    return f"{cut(row)} | {'**they differ**' if row.differs else narrow}"


def no_gain(row: Row) -> str:
    """Two cells, for the claim that a method does not help."""
    _, low, high = _cut(row)
    narrow = "holds" if high <= _LEVEL else "undecided"
    return f"{cut(row)} | {'**it helps**' if low > 0 else narrow}"


def correlation(value: float, interval: tuple[float, float], claimed: float) -> str:
    """Two cells, for the claim of a positive correlation."""
    low, high = interval
    figures = signed(f"{value:.2f} [{low:.2f}, {high:.2f}]")
    return f"{figures} | {_verdict(value, low, high, claimed)}"


def _verdict(value: float, low: float, high: float, claimed: float) -> str:
    if low > 0:
        return "holds" if value >= _NEAR * claimed else "**smaller**"
    if high < 0:
        return "**reversed**"
    return "undecided" if high >= _NEAR * claimed else "**not found**"


def _cut(row: Row) -> tuple[float, float, float]:
    assert row.difference is not None and row.difference_interval
    scale = -100 / (row.error_rate - row.difference)
    low, high = row.difference_interval
    return scale * row.difference, scale * high, scale * low
