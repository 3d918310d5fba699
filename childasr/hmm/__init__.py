"""Forward and Viterbi over batches of sparse graphs, differentiable in emissions and weights."""

from childasr.hmm.graph import Graph
from childasr.hmm.inference import BestPath, forward, viterbi

__all__ = ["BestPath", "Graph", "forward", "viterbi"]
