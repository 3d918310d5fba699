"""Whisper by itself: which language it hears, and what it would write in one.

The HMM has no words of that language to propose, so this is a plain beam search over the tokens.
"""

import itertools
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.whisper.decoder import ROOT, Growth, Steps, TokenTree, WhisperDecoder
from childasr.whisper.tokens import Tokens

Features = Float[Tensor, "frame feature"]

_PATHS, _BEAM = 5, 6.0
# No less likely ending is tried. After a mark it is this likely at least, in case Whisper loops.
_LEAST_ENDING = -8.0
# For each frame of 20 ms. Some scripts take three tokens a letter.
_MOST_TOKENS = 0.8
_BROKEN = "\N{REPLACEMENT CHARACTER}"


class Draft(NamedTuple):
    tokens: tuple[int, ...] = ()
    gains: tuple[float, ...] = ()
    """The log probability of each token."""
    log_probability: float = 0.0
    node: int = ROOT
    """The tree's, for the token before the last."""


def language_scores(
    decoder: WhisperDecoder, tokens: Tokens, phrases: Sequence[Features]
) -> Float[Tensor, "phrase language"]:
    """The logits of `tokens.languages`. A phrase may be cut from a longer recording's features."""
    growths = [Growth(TokenTree(decoder, phrase), tokens.start[:1], [ROOT]) for phrase in phrases]
    return torch.cat(TokenTree.grow(growths))[:, list(tokens.languages.values())]


def drafts_of(decoder: WhisperDecoder, tokens: Tokens, features: Features) -> Steps[list[Draft]]:
    """Whole sentences, the likeliest first."""
    tree, start = TokenTree(decoder, features), tokens.start
    logits = (yield Growth(tree, start, [ROOT, *range(len(start) - 1)]))[-1:]
    alive, finished, best = [Draft()], list[Draft](), -inf
    for length in itertools.count():
        rows = tokens.spelt_out(logits.index_fill(1, tokens.symbols, -inf))
        is_full = length > _MOST_TOKENS * len(features) or not tree.has_room_after(len(tree) - 1)
        longer: list[Draft] = []
        for node, draft, row in zip(itertools.count(len(tree) - len(alive)), alive, rows):
            ending = float(row[tokens.end])
            if length and draft.tokens[-1] in tokens.marks:
                ending = max(ending, _LEAST_ENDING)
            if is_full or ending >= _LEAST_ENDING or not length:
                finished.append(draft._replace(log_probability=draft.log_probability + ending))
                best = max(best, finished[-1].log_probability if length else -inf)
            gains, following = (part.tolist() for part in row[: tokens.end].topk(_PATHS))
            longer += (
                Draft((*draft.tokens, t), (*draft.gains, g), draft.log_probability + g, node)
                for t, g in zip(following, gains, strict=True)
            )
        longer = _likeliest_first(longer)[:_PATHS]
        least = max(best, longer[0].log_probability) - _BEAM
        if is_full or not (alive := [d for d in longer if d.log_probability > least]):
            break
        logits = yield Growth(tree, [d.tokens[-1] for d in alive], [d.node for d in alive])
    return _likeliest_first(finished)


def words_of(draft: Draft, tokens: Tokens) -> list[tuple[str, float]]:
    """Each as written, with its log probability. In a language without spaces, a word is the
    fewest tokens that make whole characters."""
    groups: list[list[tuple[int, float]]] = []

    def text_of(group: list[tuple[int, float]]) -> str:
        return tokens.text_of([token for token, _ in group])

    for token, gain in zip(draft.tokens, draft.gains, strict=True):
        first = tokens.texts[token][:1]
        is_new = first == " " or not groups
        if not (is_new or tokens.language.has_spaces):
            is_new = (first.isalpha() or first == _BROKEN) and _BROKEN not in text_of(groups[-1])
        groups += [[]] if is_new else []
        groups[-1].append((token, gain if token not in tokens.marks else 0.0))
    words: list[tuple[str, float]] = []
    for group in groups:
        if any(map(str.isalpha, text := text_of(group).replace(_BROKEN, "").strip())):
            words.append((text, sum(gain for _, gain in group)))
        elif words:
            words[-1] = words[-1][0] + text, words[-1][1]
    return words


def _likeliest_first(drafts: list[Draft]) -> list[Draft]:
    return sorted(drafts, key=lambda draft: -draft.log_probability)
