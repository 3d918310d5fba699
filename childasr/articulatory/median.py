"""The one sequence with the fewest errors against many: the best answer that ignores the audio."""

from collections.abc import Sequence

from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

_MOST_COMPARED = 2000
_STARTS = 200


def median_sequence(sequences: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """From the best of the sequences, make the best single edit until none helps.

    The exact median is NP-hard to find. This is the usual local search for it.
    """
    values = sorted({value for sequence in sequences for value in sequence})
    letters = {value: chr(ord("A") + number) for number, value in enumerate(values)}
    sample = sequences[:: len(sequences) // _MOST_COMPARED + 1]
    texts = ["".join(map(letters.__getitem__, sequence)) for sequence in sample]

    def best(candidates: list[str]) -> str:
        return candidates[cdist(candidates, texts, scorer=Levenshtein.distance).sum(1).argmin()]

    median, better = None, best(texts[:: len(texts) // _STARTS + 1])
    while better != median:
        median = better
        edits = {
            median[:place] + new + median[place + dropped :]
            for place in range(len(median) + 1)
            for new in ("", *letters.values())
            for dropped in (0, 1)
        }
        better = best([median, *sorted(edits)])
    return tuple(values[ord(letter) - ord("A")] for letter in median)
