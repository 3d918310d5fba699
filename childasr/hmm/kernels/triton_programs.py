"""The GPU's side of the recursions: a program for each utterance, which runs the whole time loop.

Scores are in the log domain, and each frame's peak is taken out before the next, so single
precision holds for any length. A program's threads exchange a frame through global memory, with a
barrier between frames. Arcs are sorted by state; `first` says where each state's begin.
"""

import triton
import triton.language as tl

NONE = tl.constexpr(float("-inf"))


@triton.jit
def forward_pass(
    emitted: tl.tensor,
    lengths: tl.tensor,
    log_initial: tl.tensor,
    first: tl.tensor,
    sources: tl.tensor,
    log_weights: tl.tensor,
    arrived: tl.tensor,
    alpha: tl.tensor,
    peaks: tl.tensor,
    frames: int,
    states: int,
    arcs: int,
    MAXIMISE: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """Fill each state's score before and after its emission, and each frame's peak."""
    utterance = tl.program_id(0).to(tl.int64)
    length = tl.load(lengths + utterance)
    first += utterance * (states + 1)
    sources += utterance * arcs
    log_weights += utterance * arcs
    shift = tl.zeros([], alpha.dtype.element_ty)
    t = 0
    while t < length:
        row = (utterance * frames + t) * states
        highest = tl.full([BLOCK], NONE, alpha.dtype.element_ty)
        for block in range(0, states, BLOCK):
            state = block + tl.arange(0, BLOCK)
            inside = state < states
            start = tl.load(first + state, inside & (t > 0), 0)
            degree = tl.load(first + state + 1, inside & (t > 0), 0) - start
            peak = tl.load(log_initial + utterance * states + state, inside & (t == 0), NONE)
            total = tl.full([BLOCK], 1, alpha.dtype.element_ty)
            turn, turns = 0, tl.max(degree)
            while turn < turns:
                source = tl.load(sources + start + turn, turn < degree, 0)
                score = tl.load(alpha + row - states + source, turn < degree, NONE) - shift
                score += tl.load(log_weights + start + turn, turn < degree, NONE)
                if not MAXIMISE:
                    ratio = tl.exp(-tl.abs(tl.where(score == NONE, 0, score) - peak))
                    grown = tl.where(score > peak, total * ratio + 1, total + ratio)
                    total = tl.where(score == NONE, total, grown)
                peak = tl.maximum(peak, score)
                turn += 1
            if not MAXIMISE:
                peak += tl.log(total)
                tl.store(arrived + row + state, peak, inside)
            peak += tl.load(emitted + row + state, inside, NONE)
            tl.store(alpha + row + state, peak, inside)
            highest = tl.maximum(highest, peak)
        shift = tl.max(highest)
        shift = tl.where(shift == NONE, 0, shift)
        tl.store(peaks + utterance * frames + t, shift)
        tl.debug_barrier()
        t += 1


@triton.jit
def backward_pass(
    lengths: tl.tensor,
    first: tl.tensor,
    targets: tl.tensor,
    log_weights: tl.tensor,
    arrived: tl.tensor,
    alpha: tl.tensor,
    peaks: tl.tensor,
    occupancy: tl.tensor,
    counts: tl.tensor,
    frames: int,
    states: int,
    arcs: int,
    BLOCK: tl.constexpr,
) -> None:
    """From the last frame's occupancy, compute each earlier frame's, and the arc counts.

    Each source gathers its own arcs, so nothing is atomic and the sums are repeatable.
    """
    utterance = tl.program_id(0).to(tl.int64)
    first += utterance * (states + 1)
    targets += utterance * arcs
    log_weights += utterance * arcs
    counts += utterance * arcs
    t = tl.load(lengths + utterance) - 2
    while t >= 0:
        row = (utterance * frames + t) * states
        shift = tl.load(peaks + utterance * frames + t)
        for block in range(0, states, BLOCK):
            state = block + tl.arange(0, BLOCK)
            inside = state < states
            start = tl.load(first + state, inside, 0)
            degree = tl.load(first + state + 1, inside, 0) - start
            source_alpha = tl.load(alpha + row + state, inside, NONE) - shift
            total = tl.zeros([BLOCK], alpha.dtype.element_ty)
            turn, turns = 0, tl.max(degree)
            while turn < turns:
                target = row + states + tl.load(targets + start + turn, turn < degree, 0)
                gamma = tl.load(occupancy + target, turn < degree, 0)
                arc_score = source_alpha + tl.load(log_weights + start + turn, gamma > 0, NONE)
                count = gamma * tl.exp(arc_score - tl.load(arrived + target, gamma > 0, 0))
                so_far = tl.load(counts + start + turn, gamma > 0, 0)
                tl.store(counts + start + turn, so_far + count, gamma > 0)
                total += count
                turn += 1
            tl.store(occupancy + row + state, total, inside)
        tl.debug_barrier()
        t -= 1


@triton.jit
def trace_back(
    lengths: tl.tensor,
    ends: tl.tensor,
    first: tl.tensor,
    sources: tl.tensor,
    log_weights: tl.tensor,
    alpha: tl.tensor,
    peaks: tl.tensor,
    path: tl.tensor,
    taken: tl.tensor,
    frames: int,
    states: int,
    arcs: int,
) -> None:
    """Backtrace from each utterance's last state, recomputing the best arcs."""
    utterance = tl.program_id(0).to(tl.int64)
    first += utterance * (states + 1)
    sources += utterance * arcs
    log_weights += utterance * arcs
    state = tl.load(ends + utterance)
    t = tl.load(lengths + utterance) - 1
    while t >= 0:
        here = utterance * frames + t
        tl.store(path + here, state)
        if t > 0:
            arc = tl.load(first + state)
            winner, end = arc, tl.load(first + state + 1)
            peak, shift = tl.full([], NONE, alpha.dtype.element_ty), tl.load(peaks + here - 1)
            while arc < end:
                score = tl.load(alpha + (here - 1) * states + tl.load(sources + arc)) - shift
                score += tl.load(log_weights + arc)
                winner, peak = tl.where(score > peak, arc, winner), tl.maximum(score, peak)
                arc += 1
            tl.store(taken + here, winner)
            state = tl.load(sources + winner)
        t -= 1
