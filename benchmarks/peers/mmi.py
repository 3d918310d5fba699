"""A training step of lattice-free MMI, beside k2."""

import os
import subprocess
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

import childasr
from benchmarks.corpus import RATE, corpus
from benchmarks.peers.timing import Contest, SelfTimed, agreeing
from childasr import nn as asr
from childasr.hmm import Graph

UTTERANCES = 8


def step(folder: Path) -> Contest:
    """From the scores that `neural_small` gives real speech, to the objective and its gradient."""
    if not (python := os.environ.get("CHILDASR_K2_PYTHON")):
        raise FileNotFoundError("Set CHILDASR_K2_PYTHON to a Python that has k2.")
    model, speech = childasr.load("neural_small").model, corpus().train
    loss = asr.MmiLoss(asr.HmmLoss.of(model), (utterance.words for utterance in speech))
    batch = speech[:: len(speech) // UTTERANCES][:UTTERANCES]
    rows = [model.log_emissions(utterance.audio.load(RATE)) / 3 for utterance in batch]
    order = sorted(range(UTTERANCES), key=lambda number: -len(rows[number]))  # As k2 requires.
    scores = torch.nn.utils.rnn.pad_sequence([rows[number] for number in order], batch_first=True)
    lengths = torch.tensor([len(rows[number]) for number in order])
    transcripts = loss.hmm.graph([batch[number].words for number in order])

    def ours() -> tuple[Tensor, Tensor]:
        leaf = scores.detach().requires_grad_()
        objectives = loss.objectives(leaf, lengths, transcripts)
        return objectives.detach() / lengths, torch.autograd.grad(objectives.sum(), leaf)[0]

    with torch.no_grad():
        numerators, denominator = map(loss.hmm.transitions, loss.graphs(transcripts))
    graphs = [*(numerators[i : i + 1] for i in range(UTTERANCES)), denominator]
    arrays = {f"graph_{number}": _acceptor(graph) for number, graph in enumerate(graphs)}
    np.savez(folder / "problem.npz", scores=scores.numpy(), lengths=lengths.numpy(), **arrays)

    def k2() -> SelfTimed:
        program = Path(__file__).with_name("k2_step.py")
        subprocess.run([python, program, folder / "problem.npz", folder / "answer.npz"], check=True)
        with np.load(folder / "answer.npz") as answer:
            objectives, gradient = map(torch.from_numpy, (answer["objectives"], answer["gradient"]))
            return SelfTimed(float(answer["seconds"]), (objectives / lengths, gradient))

    sizes = {"frames": int(lengths.sum()), "denominator_arcs": len(arrays[f"graph_{UTTERANCES}"])}
    return Contest(ours, {"k2": k2}, agreeing(0.05), rounds=3, figures=lambda seconds: sizes)


def _acceptor(graph: Graph) -> np.ndarray:
    """Rows of source, target, label and log weight. State 0 starts, and the label -1 ends."""
    columns, size = graph.columns[0], graph.columns.shape[1]
    states, targets = torch.arange(size), graph.targets[0]
    parts = [
        (0 * states, states + 1, columns, graph.log_initial[0]),
        (graph.sources[0] + 1, targets + 1, columns[targets], graph.log_weights[0]),
        (states + 1, 0 * states + size + 1, 0 * states - 1, graph.log_final[0]),
    ]
    arcs = torch.cat([torch.stack([column.double() for column in part], 1) for part in parts])
    arcs = arcs[arcs[:, 3].isfinite()]
    return arcs[arcs[:, 0].argsort(stable=True)].numpy()
