"""One utterance's graph, arranged for the CPU's vector units.

Most arcs of a transcript lead a fixed number of states ahead, so they form a few bands, along which
a frame is whole vectors. A graph that is nearly full is a matrix. What fits neither is a list.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from childasr.runtime.jit import compiled, greater, inlined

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
def arrange(graphs: tuple[np.ndarray, ...], i: int) -> Hmm:
    """One of a batch, which is given as the arrays of a `Graph`."""
    columns, sources, targets, log_initial, log_final, log_weights = graphs
    states, present = 1, np.nonzero(log_weights[i] != -inf)[0]
    for state in range(columns.shape[1]):
        if log_initial[i, state] != -inf:
            states = state + 1
    first_arc, order = np.zeros(columns.shape[1] + 2, np.int64), np.empty_like(present)
    for arc in present:
        states = max(states, sources[i, arc] + 1, targets[i, arc] + 1)
        first_arc[targets[i, arc] + 2] += 1
    first_arc = first_arc.cumsum()
    for arc in present:
        order[first_arc[targets[i, arc] + 1]] = arc
        first_arc[targets[i, arc] + 1] += 1
    # Unsigned indices spare numba a check for negative ones.
    by_state = columns[i, :states].astype(np.uint32), log_initial[i, :states], log_final[i, :states]
    return Hmm(*by_state, first_arc, sources[i][order], log_weights[i][order], order)


@compiled
def lay_out(hmm: Hmm) -> Layout:
    states, arcs = len(hmm.columns), len(hmm.sources)
    width = (states + LANES - 1) // LANES * LANES
    rows = states if arcs >= _LEAST_FILL * states * width else 0
    band_of, offsets = np.zeros(states, np.int64), np.empty(states, np.int64)
    for target in range(states):
        for source in hmm.sources[hmm.first_arc[target] : hmm.first_arc[target + 1]]:
            if target >= source:
                band_of[target - source] += 1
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
            source = hmm.sources[arc]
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
    size = (len(layout.offsets) + layout.rows) * layout.width + len(layout.sources)
    flat = np.full(size, absent)
    for arc in range(len(values)):
        flat[layout.places[arc]] = values[arc]
    return flat


@inlined
def arrive(
    layout: Layout,
    weights: np.ndarray,
    alpha: np.ndarray,
    row: int,
    span: tuple[int, int],
    arrived: np.ndarray,
    maximise: bool,
) -> None:
    """For a span of states, sum alpha times weight over the arcs from `alpha[row:]` into each.
    With `maximise` both are logarithms, and the best arc is taken."""
    (low, high), width = span, layout.width
    sums = arrived[low:high]
    for i in range(len(sums)):
        sums[i] = -inf if maximise else 0
    for band, offset in enumerate(layout.offsets):
        band_weights, before = weights[band * width + low :], alpha[row + low - offset :]
        for i in range(len(sums)):
            sums[i] = _with_arc(sums[i], band_weights[i], before[i], maximise)
    for source in range(layout.rows):
        row_weights, source_alpha = weights[source * width + low :], alpha[row + source]
        for i in range(len(sums)):
            sums[i] = _with_arc(sums[i], row_weights[i], source_alpha, maximise)
    list_weights, before = weights[len(weights) - len(layout.sources) :], alpha[row:]
    last = min(high, len(layout.first_listed) - 1)
    for arc in range(np.uint32(layout.first_listed[low]), np.uint32(layout.first_listed[last])):
        target, source_alpha = layout.targets[arc], before[layout.sources[arc]]
        arrived[target] = _with_arc(arrived[target], list_weights[arc], source_alpha, maximise)


@inlined
def _with_arc(total: float, weight: float, alpha: float, maximise: bool) -> float:
    return greater(weight + alpha, total) if maximise else total + weight * alpha
