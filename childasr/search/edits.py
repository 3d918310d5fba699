"""The fewest edits between what was said and what was recognised."""

from collections.abc import Sequence
from typing import NamedTuple

import kaldialign


class Edits(NamedTuple):
    substitutions: int
    deletions: int
    insertions: int

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions


def align_words(reference: Sequence[str], hypothesis: Sequence[str]) -> list[tuple[str, str]]:
    """Pair the words with the fewest edits; an empty string stands opposite an unpaired word."""
    return kaldialign.align(reference, hypothesis, "")


def count_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> Edits:
    """The `substitutions`, `deletions` and `insertions` in a hypothesis, and their sum `errors`."""
    wrong = [pair for pair in align_words(reference, hypothesis) if pair[0] != pair[1]]
    deletions = sum(not recognised for _, recognised in wrong)
    insertions = sum(not said for said, _ in wrong)
    return Edits(len(wrong) - deletions - insertions, deletions, insertions)
