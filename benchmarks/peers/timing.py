"""Timing ours and the peers in turn, so that a change in the machine's load strikes all alike."""

import resource
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import Any, NamedTuple


class SelfTimed(NamedTuple):
    """From a peer that runs as a program of its own, and is not to be charged for starting."""

    seconds: float
    answer: Any


@dataclass(frozen=True)
class Contest:
    ours: Callable[[], Any]
    peers: Mapping[str, Callable[[], Any]]
    check: Callable[[Any, Any], dict[str, float]]
    """Raises unless our answer agrees with a peer's. Returns figures that show how well."""
    rounds: int = 9
    warm_up: bool = True
    """A peer that starts a new process has nothing to warm."""
    figures: Callable[[float], dict[str, float]] = field(default=lambda seconds: {})
    """More to report, given our time."""


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """Processor time, with that of child processes: no peer is charged for sleeping or waiting."""

    def now() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    start = now()
    answer = work()
    return answer if isinstance(answer, SelfTimed) else (now() - start, answer)


def least_time(work: Callable[[], Any], rounds: int = 5) -> float:
    return min(timed(work)[0] for _ in range(rounds))


def hold(name: str, contest: Contest) -> dict[str, Any]:
    """The row for the fastest peer: the median of its time over ours, and their range."""
    entrants = {"ours": contest.ours, **contest.peers}
    for work in entrants.values() if contest.warm_up else ():
        work()
    rounds = [{who: timed(work) for who, work in entrants.items()} for _ in range(contest.rounds)]
    agreement = {
        who: contest.check(rounds[-1]["ours"][1], rounds[-1][who][1]) for who in contest.peers
    }
    ratios = {
        who: [timings[who][0] / timings["ours"][0] for timings in rounds] for who in contest.peers
    }
    peer = min(ratios, key=lambda who: median(ratios[who]))
    return {
        "name": name,
        "peer": peer,
        "ratio": median(ratios[peer]),
        "spread": [min(ratios[peer]), max(ratios[peer])],
        "rounds": contest.rounds,
        "all_peers": {who: median(series) for who, series in ratios.items()},
        **agreement[peer],
        **contest.figures(median(timings["ours"][0] for timings in rounds)),
    }


def agreeing(tolerance: float) -> Callable[[Any, Any], dict[str, float]]:
    """A check of two tuples of arrays."""

    def check(ours: Any, theirs: Any) -> dict[str, float]:
        pairs = zip(ours, theirs, strict=True)
        gap = max(float(abs(one - other).max()) for one, other in pairs)
        if not gap <= tolerance:
            raise AssertionError(f"The answers differ by {gap:g}, and may by {tolerance:g}.")
        return {"greatest_difference": gap}

    return check
