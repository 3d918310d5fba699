"""A transcript as a graph, with optional pauses, pronunciation variants and cross-word context."""

import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

from childasr.acoustic.states.tying import PAUSE, Tying
from childasr.language.lexicon import SILENCE, Variants
from childasr.search.phone_graph import EDGE, NO_WORD, PhoneGraph, Slot, compile_phone_graph

Ends: TypeAlias = dict[int, float]
"""Slots from which a path may go on, with the log weight of doing so."""


def compile_transcript(words: Sequence[Variants], tying: Tying) -> PhoneGraph:
    """The graph of the words, each given as pronunciations with probabilities.

    Any number of pauses may come before, between and after the words, at no cost, as in the
    decoder. A path therefore has the same acoustic score in both.
    """
    slots: list[Slot] = []
    ends = add_pause(slots, {EDGE: 0.0})
    for word, variants in enumerate(words):
        ends = add_pause(slots, add_word(slots, ends, word, variants, tying))
    return compile_phone_graph(slots, ends, tying)


def add_pause(slots: list[Slot], ends: Ends) -> Ends:
    """Let any number of pauses follow."""
    ends = {**ends, len(slots): 0.0}
    slots.append(Slot(PAUSE, NO_WORD, ends))
    return ends


def add_word(slots: list[Slot], ends: Ends, word: int, variants: Variants, tying: Tying) -> Ends:
    """Let one of the pronunciations follow. `SILENCE` within one is a place for a pause."""
    word_ends: Ends = {}
    for pronunciation, probability in variants.items():
        after = {end: log_weight + math.log(probability) for end, log_weight in ends.items()}
        for is_break, phones in itertools.groupby(pronunciation, SILENCE.__eq__):
            if is_break:
                after = add_pause(slots, after)
                continue
            for unit in tying.units([tying.numbers[phone] for phone in phones]):
                slots.append(Slot(unit, word, after))
                after = {len(slots) - 1: 0.0}
        word_ends |= after
    return word_ends


def is_optional(variants: Variants) -> bool:
    """A pronunciation with no phones lets a reader leave the word out."""
    return () in variants


def sounded(variants: Variants) -> Variants:
    """As a plain word, which is said, and with no pause."""
    said = ((phones, share) for phones, share in variants.items() if phones)
    return {tuple(p for p in phones if p != SILENCE): share for phones, share in said}


def least_frames(words: Sequence[Variants], tying: Tying) -> int:
    """The length of the shortest path through the transcript."""
    return tying.states_per_phone * max(sum(min(map(len, variants)) for variants in words), 1)
