"""A beam search over Whisper's tokens, in which the HMM checks every word against the audio.

A word needs frames of its own that sound like it, so the search cannot loop, and a sentence that
ends early pays for the speech that it calls a pause.
"""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from math import inf
from typing import NamedTuple

from jaxtyping import Float
from torch import Tensor

from childasr.lm.ngram import END
from childasr.whisper.decoder import ROOT, Steps, TokenTree, WhisperDecoder
from childasr.whisper.ensemble import Ensemble, Rows
from childasr.whisper.proposals import Proposals
from childasr.whisper.sentences import Sentences, Words
from childasr.whisper.tokens import Tokens

_LETTER_TOKENS, _MARK_TOKENS, _LONGEST_WORD = 10, 2, 30
# Half a word cannot be checked. For so many tokens it is charged at most so many nats.
_UNCHECKED_TOKENS, _UNCHECKED_COST = 2, 2.5
# In nats: the most that the HMM is expected to reward one word by.
_BEST_GAIN = 4.0
# An unknown word is mostly half of one. It is worth its G2P only if Whisper may end after it.
_LEAST_ENDING = -8.0


@dataclass(frozen=True)
class Path:
    tokens: tuple[int, ...] = ()
    words: Words = ()
    written: tuple[str, ...] = ()
    """Each word with any space before it, its capitals, and any marks after it."""
    log_probabilities: tuple[float, ...] = ()
    """Whisper's, of each word's letters."""
    log_probability: float = 0.0
    """Of all the tokens."""
    parent: int = ROOT
    """The tree's node for the token before the last."""
    pending: tuple[int, ...] = ()
    """The remaining tokens of a word that the HMM proposed."""
    is_marked: bool = False
    growth: int = 0
    """The number of tokens in a last word that Whisper is still writing."""

    @property
    def key(self) -> tuple[object, ...]:
        """Of the paths that share it, which differ in capitals or in marks, one goes on."""
        letters = self.written[-1].lower().strip(" .,;:?!-")
        return self.words, letters, self.is_marked, self.pending


class _Scored(NamedTuple):
    score: float
    is_checked: bool
    """Whether the score has the HMM's opinion of the last word."""
    path: Path


class TokenSearch:
    def __init__(self, whisper: Ensemble, sentences: Sentences, proposals: Proposals) -> None:
        self._whisper, self._tree, self._tokens = whisper, whisper.tree, whisper.tokens
        self._sentences, self._proposals = sentences, proposals
        self._finished: dict[Words, _Scored] = {}
        self._reached: dict[tuple[object, ...], float] = {}

    def run(self, most_paths: int, beam: float) -> Steps[list[Path]]:
        """Whole sentences with different words, best first."""
        paths, rows = [Path()], (yield from self._whisper.begin())
        while paths := self._survivors(self._extended(paths, rows), most_paths, beam):
            tokens, parents = [p.tokens[-1] for p in paths], [p.parent for p in paths]
            rows = yield from self._whisper.add(tokens, parents)
        return [finished.path for finished in _best_first(self._finished.values())]

    def _extended(self, paths: list[Path], rows: Rows) -> list[tuple[float, Path]]:
        """What may follow the tree's newest nodes, by the best score that each could have."""
        extended = []
        for node, path, row in zip(count(len(self._tree) - len(paths)), paths, rows):
            if not self._tree.has_room_after(node):
                self._finish(path, 0.0)
                continue
            best_case = self._scored(path).score - path.log_probability + _BEST_GAIN
            longer = self._continuations(path, row, node)
            extended += [(best_case + child.log_probability, child) for child in longer]
        return sorted(extended, key=lambda pair: -pair[0])

    def _survivors(
        self, extended: list[tuple[float, Path]], most_paths: int, beam: float
    ) -> list[Path]:
        """The best paths, and among them always the best one that the HMM has checked."""
        least = max((finished.score for finished in self._finished.values()), default=-inf) - beam
        kept, best_checked = dict[tuple[object, ...], _Scored](), -inf
        for best_case, path in extended:
            scores = heapq.nlargest(most_paths, (other.score for other in kept.values()))
            is_crowded_out = len(scores) == most_paths and best_case < min(scores[-1], best_checked)
            if best_case < least or is_crowded_out:
                break
            scored = self._scored(path)
            rival = kept[path.key].score if path.key in kept else self._reached.get(path.key, -inf)
            if scored.score > rival:
                kept[path.key] = scored
                if scored.is_checked:
                    best_checked = max(best_checked, scored.score)
                    least = max(least, best_checked - beam)
        ranked = [scored for scored in _best_first(kept.values()) if scored.score >= least]
        checked = [scored for scored in ranked if scored.is_checked][:1]
        others = [scored for scored in ranked if scored not in checked]
        survivors = [*checked, *others][:most_paths]
        self._reached |= {scored.path.key: scored.score for scored in survivors}
        return [scored.path for scored in survivors]

    def _scored(self, path: Path) -> _Scored:
        checked = unchecked = -inf
        is_young = 0 < path.growth <= _UNCHECKED_TOKENS
        if is_young:
            unchecked = self._sentences.prefix(path.words[:-1]).score - _UNCHECKED_COST
        if not is_young or path.words[-1] in self._sentences.lexicon:
            checked = self._sentences.prefix(path.words).score
        return _Scored(path.log_probability + max(checked, unchecked), checked >= unchecked, path)

    def _continuations(self, path: Path, row: Float[Tensor, " token"], node: int) -> Iterator[Path]:
        tokens, lexicon, gains = self._tokens, self._sentences.lexicon, row.numpy()

        def after(
            token: int, text: str, new_word: str | None = None, is_mark: bool = False
        ) -> Path:
            words, written, of_words = path.words, path.written, path.log_probabilities
            if new_word is not None:
                words, written, of_words = (*words, new_word), (*written, ""), (*of_words, 0.0)
            gain = float(gains[token])
            return Path(
                (*path.tokens, token),
                words,
                (*written[:-1], written[-1] + text),
                (*of_words[:-1], of_words[-1] + (0 if is_mark else gain)),
                path.log_probability + gain,
                node,
                is_marked=is_mark,
            )

        if path.pending:
            yield replace(after(path.pending[0], ""), pending=path.pending[1:])
            return
        is_known = not path.growth or path.words[-1] in lexicon
        stop = self._sentences.prefix(path.words if is_known else path.words[:-1]).stop
        is_open = self._proposals.is_open
        for word in self._proposals.after(path.words, stop):
            if word != END:
                for text in dict.fromkeys([f" {word.lower()}", f" {word.capitalize()}"]):
                    first, *pending = tokens.of(text)
                    yield replace(after(first, text, word), pending=tuple(pending))
            elif (path.words or not is_open) and (is_known or gains[tokens.end] > _LEAST_ENDING):
                self._finish(path, float(gains[tokens.end]))
        if path.words and not path.is_marked:
            for token in _likeliest(row, tokens.marks, _MARK_TOKENS):
                yield (marked := after(token, tokens.texts[token].rstrip('"'), is_mark=True))
                part = marked.written[-1].strip().lower()
                if is_open and part == f"{path.words[-1].lower()}-" and part in lexicon:
                    yield replace(marked, words=(*path.words[:-1], part))
        if not is_open:
            return
        for token in _likeliest(row, tokens.letters, _LETTER_TOKENS):
            text = tokens.texts[token]
            if text.startswith(" ") or path.is_marked or not path.words:
                if word := lexicon.word(text.strip()):
                    yield replace(after(token, text, word), growth=1)
            elif len(letters := path.written[-1].strip() + text) <= _LONGEST_WORD:
                words = (*path.words[:-1], lexicon.word(letters))
                yield replace(after(token, text), words=words, growth=max(path.growth, 1) + 1)

    def _finish(self, path: Path, ending: float) -> None:
        path = replace(path, log_probability=path.log_probability + ending)
        score = path.log_probability + self._sentences.whole(path.words)
        if score > (self._finished[path.words].score if path.words in self._finished else -inf):
            self._finished[path.words] = _Scored(score, True, path)


def _best_first(paths: Iterable[_Scored]) -> list[_Scored]:
    return sorted(paths, key=lambda scored: -scored.score)


def _likeliest(row: Float[Tensor, " token"], among: Tensor, most: int) -> list[int]:
    return among[row[among].topk(min(most, len(among))).indices].tolist()


def unheard_log_probabilities(
    decoder: WhisperDecoder, tokens: Tokens, paths: Sequence[Path]
) -> list[float]:
    """What Whisper gives each path's tokens with no audio: its internal language model."""
    nodes: dict[tuple[int, ...], int] = {(): ROOT}
    wholes = [(*tokens.start, *path.tokens) for path in paths]
    for whole in wholes:
        for size in range(1, len(whole) + 1):
            nodes.setdefault(whole[:size], len(nodes) - 1)
    prefixes = list(nodes)[1:]
    tree = TokenTree(decoder, decoder.positions[:0])
    rows = tokens.spelt_out(tree.add([p[-1] for p in prefixes], [nodes[p[:-1]] for p in prefixes]))
    return [
        sum(
            float(rows[nodes[whole[:size]], (*whole, tokens.end)[size]])
            for size in range(len(tokens.start), len(whole) + 1)
        )
        if path.tokens
        else 0.0
        for path, whole in zip(paths, wholes, strict=True)
    ]
