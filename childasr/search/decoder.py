"""Log-emissions to words."""

from collections.abc import Sequence

from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.states.tying import Tying
from childasr.errors import SettingError
from childasr.hmm.transitions import Transitions
from childasr.runtime.jit import map_threads
from childasr.search.beam_search import BeamSearch
from childasr.search.compiling import search_space
from childasr.search.grammar import Grammar
from childasr.search.lattice import Hypothesis
from childasr.search.settings import SearchSettings


class Decoder:
    """A grammar compiled for one tying of states. Compile once, and decode with any settings."""

    def __init__(self, grammar: Grammar, tying: Tying) -> None:
        self._space, self._states = search_space(grammar, tying), tying.states

    def __call__(
        self,
        log_emissions: Sequence[Float[Tensor, "frame state"]],
        transitions: Transitions,
        settings: SearchSettings,
    ) -> list[Hypothesis]:
        """The best words of each utterance, found on as many threads as torch uses."""
        return map_threads(
            lambda scores: self.start(transitions, settings).finish(scores).hypothesis,
            log_emissions,
        )

    def start(
        self, transitions: Transitions, settings: SearchSettings, lattice_beam: float | None = None
    ) -> BeamSearch:
        """A search of one utterance, to be given its frames at once or in chunks.

        With a `lattice_beam` it keeps every path that ends within so much of the best. Like
        the search's beam, that is multiplied by `lm_weight`.
        """
        if lattice_beam is not None and not lattice_beam > 0:
            raise SettingError(f"lattice_beam is {lattice_beam}. Make it greater than 0.")
        if len(log_transitions := transitions.log_probabilities.detach()) != self._states:
            raise ValueError(f"emissions and transitions must cover all {self._states} states")
        moves = log_transitions.float().cpu().contiguous().numpy()
        return BeamSearch(self._space, moves, settings, lattice_beam)
