"""From the links between tokens to the arcs of a word lattice.

The links are a lattice of HMM states. It is pruned backwards, and then the
states within each word are collapsed into one arc for each start and end, with the best score.
There is no word-pair approximation: every path within the lattice beam keeps its exact score.
"""

from math import inf

import numpy as np

from childasr.runtime.jit import compiled, inlined
from childasr.search.histories import Histories, follow
from childasr.search.network import NO_WORD, PAUSE_EXIT, WORD_EXIT

ARC = np.dtype(
    [
        ("score", "f8"),
        ("log_probability", "f8"),
        ("source", "i4"),
        ("target", "i4"),
        ("word", "i4"),
        ("start", "i4"),
        ("end", "i4"),
    ]
)
# The best way from a lattice node to a token: an arc in the making. `loss` is how far it lies
# behind the token's best path, and `sibling` is the token's previous stub from the same node.
_STUB = np.dtype(
    [
        ("score", "f8"),
        ("loss", "f8"),
        ("node", "i4"),
        ("label", "i4"),
        ("start", "i4"),
        ("sibling", "i4"),
    ]
)


@compiled
def prune(links: np.ndarray, tokens: int, beam: float) -> tuple[np.ndarray, np.ndarray]:
    """The links on a path that loses at most `beam`, and the least that such a path loses by and
    after each. Any token of the last frame may yet win, so pruning early drops nothing that
    pruning at the end would keep. No frame has more than `tokens` tokens."""
    slacks = np.empty(len(links))
    later, earlier = np.zeros(tokens), np.full(tokens, inf)
    for number in range(len(links) - 1, -1, -1):
        link = links[number]
        slacks[number] = link.loss + later[link.target]
        earlier[link.source] = min(earlier[link.source], slacks[number])
        if number and links[number - 1].frame != link.frame:
            later, earlier = earlier, later
            earlier[:] = inf
    kept = np.nonzero(slacks <= beam)[0]
    return links[kept], slacks[kept]


@compiled
def word_arcs(
    links: np.ndarray, slacks: np.ndarray, tokens: int, beam: float, model: Histories
) -> np.ndarray:
    """The arcs, whose `word` is still a label. `links` are pruned, and sorted by frame and target.

    A node is a token that leaves a word. Nodes are numbered in order of time, from the start, 0.
    """
    arcs, arc_count, histories = np.empty(1024, ARC), 0, [np.int32(model.start)]
    old, new = np.zeros(1024, _STUB), np.zeros(1024, _STUB)
    old[0].label = NO_WORD
    # Each token's stubs lie side by side, from the first of these up to the second.
    old_bounds, new_bounds = np.zeros((tokens, 2), np.int64), np.zeros((tokens, 2), np.int64)
    old_bounds[0, 1] = 1
    node_of, exit_slack = np.zeros(tokens, np.int32), np.full(tokens, inf)
    latest = np.full(len(links) + 1, -1)  # For each node, its last stub in `new`.

    first = 0
    while first < len(links):
        frame, end = links[first].frame, first
        while end < len(links) and links[end].frame == frame:
            if links[end].exit == WORD_EXIT:
                exit_slack[links[end].source] = min(exit_slack[links[end].source], slacks[end])
            end += 1

        # Each token that leaves a word becomes a node, and its stubs become the arcs into it.
        for link in links[first:end]:
            if exit_slack[link.source] == inf:
                continue
            for number in range(old_bounds[link.source, 0], old_bounds[link.source, 1]):
                stub = old[number]
                if stub.loss + exit_slack[link.source] <= beam:
                    if arc_count == len(arcs):
                        arcs = np.concatenate((arcs, arcs))
                    arc, arc_count = arcs[arc_count], arc_count + 1
                    arc.source, arc.target, arc.word = stub.node, len(histories), stub.label
                    arc.start, arc.end, arc.score = stub.start, frame, stub.score
                    arc.log_probability = follow(model, histories[stub.node], stub.label)[0]
            node_of[link.source], exit_slack[link.source] = len(histories), inf
            histories.append(link.history)

        count = 0
        for number in range(first, end):
            link = links[number]
            if number == first or link.target != links[number - 1].target:
                new_bounds[link.target, 0] = count
            low, high = old_bounds[link.source, 0], old_bounds[link.source, 1]
            if count + high - low >= len(new):
                new = np.concatenate((new, np.zeros(len(new) + high - low, _STUB)))
            target_first = new_bounds[link.target, 0]
            if link.exit == WORD_EXIT:
                node = node_of[link.source]
                count = _offer(
                    new, target_first, count, latest, link, node, NO_WORD, frame, 0.0, 0.0
                )
            else:
                for place in range(low, high):
                    stub = old[place]
                    if stub.loss + slacks[number] <= beam:
                        start = frame if link.exit == PAUSE_EXIT else stub.start
                        count = _offer(
                            new, target_first, count, latest, link,
                            stub.node, stub.label, start, stub.score, stub.loss,
                        )  # fmt: skip
            new_bounds[link.target, 1] = count
        for number in range(count):
            latest[new[number].node] = -1
        old, new, old_bounds, new_bounds, first = new, old, new_bounds, old_bounds, end
    return arcs[:arc_count].copy()


@inlined
def _offer(
    stubs: np.ndarray,
    first: int,
    count: int,
    latest: np.ndarray,
    link: np.recarray,
    node: int,
    label: int,
    start: int,
    score: float,
    loss: float,
) -> int:
    """Extend a stub by a link. Of the target's stubs, which begin at `first`, keep the best for
    each node and label. Returns the new count."""
    if link.label != NO_WORD:
        label = link.label
    place = latest[node]
    while place >= first and stubs[place].label != label:
        place = stubs[place].sibling
    if place < first:
        place, count = count, count + 1
        stubs[place].sibling, stubs[place].loss, latest[node] = latest[node], inf, place
    stub = stubs[place]
    if stub.loss > loss + link.loss:
        stub.node, stub.label, stub.start = node, label, start
        stub.score, stub.loss = score + link.weight, loss + link.loss
    return count
