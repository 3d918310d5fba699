"""Log-emissions to words."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.states.tying import Tying
from childasr.errors import SettingError
from childasr.hmm.transitions import Transitions
from childasr.jit import map_threads
from childasr.lm.ngram import END, START
from childasr.search.beam import search
from childasr.search.grammar import Grammar, SearchSettings
from childasr.search.histories import compile_histories
from childasr.search.network import compile_network


class Hypothesis(NamedTuple):
    words: tuple[str, ...]
    score: float


class Decoder:
    """A grammar compiled for one tying of states. Compile once, and decode with any settings."""

    def __init__(self, grammar: Grammar, tying: Tying) -> None:
        model, lexicon = grammar.language_model, grammar.lexicon
        if unknown := sorted(set(lexicon.phones) - set(tying.phones)):
            raise SettingError(
                f"The lexicon has phones that the model lacks: {' '.join(unknown)}. "
                f"Write its words with these: {' '.join(tying.phones[1:])}"
            )
        variants = [
            (number, [tying.numbers[phone] for phone in phones], math.log(probability))
            for number, word in enumerate(model.words)
            if word in lexicon and word not in (START, END)
            for phones, probability in lexicon.entries[word].items()
        ]
        spoken = [phones for _, phones, _ in variants]
        self._network, order = compile_network(spoken, tying, grammar.word_boundaries)
        words, _, log_weights = zip(*(variants[i] for i in order), strict=True)
        self._histories = compile_histories(model, np.array(words), np.array(log_weights))
        self._words = [model.words[number] for number in words]
        self._states = tying.states

    def __call__(
        self,
        log_emissions: Sequence[Float[Tensor, "frame state"]],
        transitions: Transitions,
        settings: SearchSettings,
    ) -> list[Hypothesis]:
        """Search each utterance, on as many threads as torch uses."""
        log_transitions = _array(transitions.log_probabilities)
        widths = {len(log_transitions), *(scores.shape[1] for scores in log_emissions)}
        if widths != {self._states}:
            raise ValueError(f"emissions and transitions must cover all {self._states} states")
        weight, penalty = float(settings.lm_weight), float(settings.word_penalty)
        # The penalty falls on a word's first frame, and must not by itself prune the word.
        beam = weight * (settings.beam + max(penalty, 0))

        def decode(scores: Tensor) -> Hypothesis:
            score, labels = search(
                _array(scores),
                log_transitions,
                self._network,
                self._histories,
                weight,
                penalty,
                beam,
                int(settings.max_active),
            )
            return Hypothesis(tuple(self._words[label] for label in labels), score)

        return map_threads(decode, log_emissions)


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().float().cpu().contiguous().numpy()
