"""One utterance's graph, arranged for the CPU's vector units.

Most arcs of a transcript lead a fixed number of states ahead, so they form a few bands, along which
a frame is whole vectors. A graph that is nearly full is a matrix. What fits neither is a list.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from childasr.runtime.jit import compiled

LANES = 16
"""States are padded to a multiple of this, so that no vector loop has a scalar tail."""

# A place in a band or in the matrix costs about this share of an arc in the list.
_LEAST_FILL = 0.2


class Hmm(NamedTuple):
    """One graph without its padding, its arcs sorted by target."""

    columns: np.ndarray
    log_initial: np.ndarray
    log_final: np.ndarray
    first_arc: np.ndarray
    """The arcs into state s are those from `first_arc[s]` up to `first_arc[s + 1]`."""
    sources: np.ndarray
    targets: np.ndarray
    log_weights: np.ndarray
    numbers: np.ndarray
    """Where each arc stands in the caller's graph."""


class Counts(NamedTuple):
    """One utterance's posteriors."""

    occupancy: np.ndarray
    initial: np.ndarray
    final: np.ndarray
    arcs: np.ndarray


class Layout(NamedTuple):
    """Where each arc's number stands in one flat array: the bands, the matrix, then the list."""

    width: int
    """The padded number of states. A band or a row of the matrix has a place for each target."""
    offsets: np.ndarray
    """How many states ahead each band leads, in rising order."""
    rows: int
    """Of the matrix: one for each source, or none."""
    first_listed: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    places: np.ndarray


@compiled
def arrange(
    columns: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    log_initial: np.ndarray,
    log_final: np.ndarray,
    log_weights: np.ndarray,
) -> Hmm:
    states = 1
    for state in range(len(columns)):
        if log_initial[state] != -inf:
            states = state + 1
    first_arc = np.zeros(len(columns) + 2, np.int64)
    for arc in range(len(sources)):
        if log_weights[arc] != -inf:
            states = max(states, sources[arc] + 1, targets[arc] + 1)
            first_arc[targets[arc] + 2] += 1
    for state in range(1, len(first_arc)):
        first_arc[state] += first_arc[state - 1]

    # Unsigned indices spare numba a check for negative ones.
    arcs = first_arc[-1]
    hmm = Hmm(
        columns[:states].astype(np.uint32),
        log_initial[:states],
        log_final[:states],
        first_arc,
        np.empty(arcs, np.uint32),
        np.empty(arcs, np.uint32),
        np.empty(arcs),
        np.empty(arcs, np.uint32),
    )
    for arc in range(len(sources)):
        if log_weights[arc] != -inf:
            place = first_arc[targets[arc] + 1]
            first_arc[targets[arc] + 1] += 1
            hmm.sources[place], hmm.targets[place] = sources[arc], targets[arc]
            hmm.log_weights[place], hmm.numbers[place] = log_weights[arc], arc
    return hmm


@compiled
def lay_out(hmm: Hmm) -> Layout:
    states, arcs = len(hmm.columns), len(hmm.sources)
    width = (states + LANES - 1) // LANES * LANES
    rows = states if arcs >= _LEAST_FILL * states * width else 0
    band_of, offsets = np.zeros(states, np.int64), np.empty(states, np.int64)
    for arc in range(arcs):
        if hmm.targets[arc] >= hmm.sources[arc]:
            band_of[hmm.targets[arc] - hmm.sources[arc]] += 1
    bands = 0
    for offset in range(states):
        filled, band_of[offset] = band_of[offset], -1
        if rows == 0 and filled >= _LEAST_FILL * width:
            band_of[offset], offsets[bands], bands = bands, offset, bands + 1

    taken, places = np.zeros((bands + rows) * width, np.bool_), np.empty(arcs, np.int64)
    sources, targets = np.empty(arcs, np.uint32), np.empty(arcs, np.uint32)
    first_listed, listed = np.zeros(states + 1, np.int64), 0
    for target in range(states):
        for arc in range(hmm.first_arc[target], hmm.first_arc[target + 1]):
            source = np.int64(hmm.sources[arc])
            row = source if rows else band_of[target - source] if target >= source else -1
            # Of parallel arcs, only one can have the place.
            if row >= 0 and not taken[row * width + target]:
                places[arc], taken[row * width + target] = row * width + target, True
            else:
                sources[listed], targets[listed] = source, target
                places[arc], listed = len(taken) + listed, listed + 1
        first_listed[target + 1] = listed
    return Layout(
        width, offsets[:bands], rows, first_listed, sources[:listed], targets[:listed], places
    )


@compiled
def placed(layout: Layout, values: np.ndarray, absent: float) -> np.ndarray:
    """A value for each arc, as the flat array."""
    flat = np.empty((len(layout.offsets) + layout.rows) * layout.width + len(layout.sources))
    for place in range(len(flat)):
        flat[place] = absent
    for arc in range(len(values)):
        flat[layout.places[arc]] = values[arc]
    return flat
