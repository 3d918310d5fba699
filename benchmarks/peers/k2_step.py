"""usage: python k2_step.py PROBLEM ANSWER

k2's side of `mmi.py`. It is a program of its own, since k2 loads only beside one version of torch.
"""

import sys
import time

import k2
import numpy as np
import torch

# As in icefall's MMI recipes. Only the backward pass is pruned.
OUTPUT_BEAM = 10.0


def acceptor(rows: np.ndarray) -> k2.Fsa:
    weights = rows[:, 3:].astype(np.float32).view(np.int32)
    arcs = np.concatenate([rows[:, :3].astype(np.int32), weights], axis=1)
    return k2.arc_sort(k2.Fsa(torch.from_numpy(arcs)))


def main(problem_path: str, answer_path: str) -> None:
    problem = np.load(problem_path)
    scores, lengths = torch.from_numpy(problem["scores"]), torch.from_numpy(problem["lengths"])
    *transcripts, bigram = (acceptor(problem[f"graph_{n}"]) for n in range(len(scores) + 1))
    graphs = k2.create_fsa_vec(transcripts), k2.create_fsa_vec([bigram] * len(scores))
    segments = torch.stack([torch.arange(len(scores)), 0 * lengths, lengths], dim=1).int()

    start = time.process_time()
    dense = k2.DenseFsaVec(scores.requires_grad_(), segments)
    numerator, denominator = (
        k2.intersect_dense(graph, dense, OUTPUT_BEAM).get_tot_scores(True, True) for graph in graphs
    )
    objectives = numerator - denominator
    objectives.sum().backward()
    seconds = time.process_time() - start
    np.savez(answer_path, objectives=objectives.detach(), gradient=scores.grad, seconds=seconds)


if __name__ == "__main__":
    torch.set_num_threads(1)
    main(*sys.argv[1:])
