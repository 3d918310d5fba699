"""A user's word lists as graphs, whatever their letter case, and with G2P for unknown words."""

import logging
import re
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

from childasr.acoustic.states.tying import Tying
from childasr.errors import InputError, SettingError
from childasr.hmm import Graph
from childasr.language.g2p import G2P
from childasr.language.general import Language
from childasr.language.lexicon import Lexicon
from childasr.search.transcript import Variants, compile_transcript

logger = logging.getLogger(__name__)

Words: TypeAlias = Sequence[str]

# A sentence's graph takes some tens of kilobytes.
_MOST_KEPT = 1000


class Transcripts:
    """Keeps the first graphs that it compiles, since every epoch asks for them again."""

    def __init__(self, lexicon: Lexicon, tying: Tying, language: Language) -> None:
        self._lexicon, self._tying, self.language = lexicon, tying, language
        self._graphs: dict[Words, Graph] = {}
        self._guesses: dict[str, Variants] = {}

    def graph(self, transcripts: Sequence[Words]) -> Graph:
        graphs = []
        for words in map(self.spelt, transcripts):
            if (graph := self._graphs.get(words)) is None:
                graph = compile_transcript([*map(self.variants, words)], self._tying).graph
                if len(self._graphs) < _MOST_KEPT:
                    self._graphs[words] = graph
            graphs.append(graph)
        return Graph.batch(graphs)

    def spelt(self, words: Words) -> tuple[str, ...]:
        """As the lexicon spells those that it has."""
        if words is None or isinstance(words, str):
            raise SettingError(f"A transcript is {words!r}. Give a list of words for each.")
        return tuple(self._lexicon.find(word) or word for word in words)

    def variants(self, word: str) -> Variants:
        """Phones in braces after the word take the place of the lexicon's."""
        if given := re.fullmatch(r".*\{(.+)\}", word):
            if odd := set(given[1].split()) - set(self._tying.phones):
                raise InputError(f"{word}: the model has no phone {min(odd)}. Use the lexicon's.")
            return {tuple(given[1].split()): 1.0}
        if spelling := self._lexicon.find(word):
            return self._lexicon.entries[spelling]
        if word not in self._guesses:
            phones = self._g2p(word)
            self._guesses[word] = {phones: 1.0}
            logger.warning(f"The lexicon lacks {word}, so it is taken as {' '.join(phones)}.")
        return self._guesses[word]

    @cached_property
    def _g2p(self) -> G2P:
        return G2P(self._lexicon, self.language)

    def __reduce__(self) -> tuple[type, tuple[Lexicon, Tying, Language]]:
        return type(self), (self._lexicon, self._tying, self.language)
