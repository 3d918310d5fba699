"""Log-emissions to words, by a grammar that is compiled once."""

import hashlib
import math
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.states.tying import Tying
from childasr.errors import OutputError, SettingError
from childasr.hmm.transitions import Transitions
from childasr.lm.ngram import END, START
from childasr.runtime.digests import source_digest
from childasr.runtime.files import cache_folder, writing
from childasr.runtime.jit import map_threads
from childasr.search.beam_search import BeamSearch, SearchSpace
from childasr.search.grammar import Grammar
from childasr.search.histories import Histories, compile_histories
from childasr.search.lattice import Hypothesis
from childasr.search.network import Network, compile_network
from childasr.search.settings import SearchSettings
from childasr.search.traceback import WordEntry

# Fewer pronunciations than this compile within a second.
_LEAST_KEPT = 10_000
_FILES_KEPT = 8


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


class _Variant(NamedTuple):
    word: int
    phones: tuple[int, ...]
    log_weight: float


class _Compiled(NamedTuple):
    network: Network
    histories: Histories
    order: Sequence[int]
    """Each label's variant."""


def search_space(grammar: Grammar, tying: Tying) -> SearchSpace:
    model, lexicon = grammar.language_model, grammar.lexicon
    if unknown := sorted(set(lexicon.phones) - set(tying.phones)):
        raise SettingError(
            f"The lexicon has phones that the model lacks: {' '.join(unknown)}. "
            f"Write its words with these: {' '.join(tying.phones[1:])}"
        )
    number_of = tying.numbers.__getitem__
    variants = [
        _Variant(number, tuple(map(number_of, phones)), math.log(probability))
        for number, word in enumerate(model.words)
        if word in lexicon and word not in (START, END)
        for phones, probability in lexicon.entries[word].items()
    ]
    path = _path(variants, grammar, tying) if len(variants) >= _LEAST_KEPT else None
    if (compiled := _read(path) if path else None) is None:
        compiled = _compile(variants, grammar, tying)
        if path:
            _keep(compiled, path)
    entries = [WordEntry(model.words[variants[i].word], variants[i].phones) for i in compiled.order]
    pauses = np.isin(np.arange(tying.states), tying.pause_states.numpy())
    monophones = tying.monophone_states.numpy().astype(np.uint32), tying.states_per_phone
    return SearchSpace(compiled.network, compiled.histories, entries, pauses, *monophones)


def _compile(variants: Sequence[_Variant], grammar: Grammar, tying: Tying) -> _Compiled:
    network, order = compile_network([v.phones for v in variants], tying, grammar.word_boundaries)
    words, _, log_weights = zip(*(variants[i] for i in order), strict=True)
    histories = compile_histories(grammar.language_model, np.array(words), np.array(log_weights))
    return _Compiled(network, histories, order)


def _path(variants: Sequence[_Variant], grammar: Grammar, tying: Tying) -> Path:
    model = grammar.language_model
    tables = tying.table, *model.grams, *model.log_probabilities, *model.log_backoffs
    facts = (
        source_digest(__name__),
        [*map(tuple, variants)],
        [model.words.index(START), model.words.index(END), grammar.word_boundaries],
        [tying.polyphones, *(table.shape for table in tables)],
    )
    digest = hashlib.sha256(repr(facts).encode())
    for table in tables:
        digest.update(np.ascontiguousarray(table.cpu().numpy()).data)
    return cache_folder() / "grammars" / f"{digest.hexdigest()[:32]}.npz"


def _read(path: Path) -> _Compiled | None:
    """None if it is missing or damaged, which the archive's checksums show."""
    try:
        with path.open("rb") as file, np.load(file) as archive:
            parts: list[Any] = [array if array.ndim else int(array) for array in archive.values()]
        with suppress(OSError):
            path.touch()
        count = len(Network._fields)
        return _Compiled(Network(*parts[:count]), Histories(*parts[count:-1]), parts[-1].tolist())
    except (OSError, ValueError, EOFError, KeyError, TypeError, zipfile.BadZipFile):
        return None


def _keep(compiled: _Compiled, path: Path) -> None:
    """In the place of the least recently used. Without room for it, the next run compiles again."""
    with suppress(OutputError, OSError):
        with writing(path) as temporary, temporary.open("wb") as file:
            np.savez(file, *compiled.network, *compiled.histories, compiled.order)
        files = sorted(path.parent.glob("*.npz"), key=lambda file: file.stat().st_mtime)
        for old in files[:-_FILES_KEPT]:
            old.unlink()
