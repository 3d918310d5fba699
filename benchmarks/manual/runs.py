"""The figures of one finished run, worded for a table."""

from dataclasses import asdict
from functools import cache

from benchmarks.corpus import RESULTS, corpus
from benchmarks.manual.kept import derived, kept
from childasr import Measure, Row, read_results
from childasr.experiment.scoring import Outcome, score


class Run:
    """Unless they are told otherwise, its methods speak of `words` on all of the test split."""

    def __init__(self, name: str) -> None:
        self.folder, self.results = RESULTS / name, read_results(kept(name, f"{name}/results.json"))
        self._name = name
        self._rows = {(r.system, r.task, r.group, r.part): r for r in self.results.rows}
        self.systems = list(dict.fromkeys(row.system for row in self.results.rows))

    def row(self, system: str, task: str = "words", group: str = "all", part: str = "test") -> Row:
        return self._rows[system, task, group, part]

    def rate(self, system: str, *where: str, interval: bool = False) -> str:
        """Nothing, for a task that the system does not have."""
        if not self._has(system, *where[:1]):
            return ""
        row = self.row(system, *where)
        return f"{row.error_rate:.1f}" + brackets(row.interval, ".1f") * interval

    def delta(self, system: str, *where: str, interval: bool = False) -> str:
        return (
            difference(self.row(system, *where), interval) if self._has(system, *where[:1]) else ""
        )

    def against(self, system: str) -> str:
        names = {row.baseline for row in self.results.rows if row.system == system} - {None}
        return f"`{names.pop()}`" if names else ""

    def measure(self, system: str, name: str, group: str = "all", part: str = "test") -> Measure:
        wanted = system, name, group, part
        (measure,) = (
            m for m in self.results.measures if (m.system, m.name, m.group, m.part) == wanted
        )
        return measure

    def figure(self, system: str, name: str, *where: str, interval: bool = False) -> str:
        """A study's correlation or share."""
        measure = self.measure(system, name, *where)
        form = ".2f" if "correlation" in name else ".1f"
        return f"{measure.value:{form}}" + brackets(measure.interval, form) * interval

    def paired(
        self, system: str, baseline: str, task: str = "words", baseline_task: str | None = None
    ) -> Row:
        """A comparison of words that the run did not make, from its hypotheses."""

        def compared() -> dict[str, object]:
            theirs = self._outcome("baseline", baseline, baseline_task or task)
            rows = score([self._outcome(system, system, task), theirs])
            return asdict(next(row for row in rows if (row.system, row.group) == (system, "all")))

        key = f"{system} on {task} against {baseline} on {baseline_task or task}"
        return Row(**derived(self._name, key, compared))

    def megabytes(self, system: str) -> float:
        path = self.folder / "models" / f"{system}.safetensors"
        return derived(self._name, f"bytes of {system}", lambda: path.stat().st_size) / 1e6

    def paired_delta(self, *comparison: str, interval: bool = False) -> str:
        return difference(self.paired(*comparison), interval)

    def _has(self, system: str, task: str = "words") -> bool:
        return (system, task, "all", "test") in self._rows

    def _outcome(self, name: str, system: str, task: str) -> Outcome:
        lines = (self.folder / "hypotheses" / system / f"{task}.txt").read_text("utf-8")
        by_id = {id: tuple(words) for id, *words in map(str.split, lines.splitlines())}
        utterances = tuple(u for u in corpus().train + corpus().test if u.id in by_id)
        references = tuple(u.words or () for u in utterances)
        hypotheses = tuple(by_id[u.id] for u in utterances)
        return Outcome(name, "words", "test", utterances, references, hypotheses, 0.0, "baseline")


@cache
def run(name: str) -> Run:
    return Run(name)


def difference(row: Row, interval: bool = False) -> str:
    """In bold where the paired interval excludes zero."""
    if row.difference is None:
        return ""
    points = signed(f"{row.difference:+.1f}")
    return (f"**{points}**" if row.differs else points) + brackets(
        row.difference_interval, "+.1f"
    ) * interval


def brackets(interval: tuple[float, float] | None, form: str) -> str:
    return signed(f" [{interval[0]:{form}}, {interval[1]:{form}}]") if interval else ""


def signed(text: str) -> str:
    return text.replace("-", "\N{MINUS SIGN}")
