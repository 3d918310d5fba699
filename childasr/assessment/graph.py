"""The reading graph: all that can happen to a text, as arcs whose log weights are linear in the
parameters of `weights.py`. So the gradient of `hmm.forward` says how to change each of them.

Gap g lies before word g. Its states are a pause, the reader's other talk, and an adult's. A phone's
context ends with its word, since a miscue may put anything there. A filler stands for any phone.
"""

import itertools
from collections.abc import Iterable, Sequence
from enum import IntEnum
from functools import lru_cache
from math import inf, log
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.functional import logsigmoid

from childasr.acoustic.neural.posteriors import SCALE
from childasr.acoustic.states.tying import PAUSE, Tying, log_priors
from childasr.assessment.weights import NAMES, Weights
from childasr.hmm import Graph
from childasr.language.lexicon import SILENCE, Pronunciation, Variants
from childasr.model import Model
from childasr.search.transcript import is_optional

# In words: how far the arcs reach that skip with no pause, that skip at a pause, and that go back.
# Any other gap is reached by a leap.
_GLIDE, _SKIP, _RETURN = 2, 16, 8
# With so few words left, what the reader says is taken for those words, and not for a chat.
_ENDING = 3
# Scores count once in so many seconds, whatever the frame period. Holds count in tenths.
_FRAME, _TENTH = 0.02, 0.1
# Another word lasts at least the first of these seconds, and is brief if less than the second.
_SHORTEST_WORD, _BRIEF_WORD = 0.08, 0.18
_AROUND_TOLD = 0.1
# A likelihood ratio is at least the first, and has this share of its phone's in any context.
_FLOOR, _ANY_CONTEXT = 0.01, 0.003
# What a tenth of a second in a phone weighs. All other holds are learnt against it.
_PHONE_HOLD = -2.0
# Columns of the emissions, after the pause's.
_FILLER, _FIRST_PHONE, _IN_ADULTS_VOICE = 1, 3, 1
ALONE = 30.0
"""The log odds that it is the reader who speaks, where there is only one voice."""


class Kind(IntEnum):
    """Of a state."""

    PAUSE, TALK, ADULT, TOLD, ANOTHER, PHONE, CHANGED, BREAK = range(8)


class Labels(NamedTuple):
    """What each state stands for, or each frame of a path."""

    kind: Int[np.ndarray, " state"]
    word: Int[np.ndarray, " state"]
    """Or gap."""
    variant: Int[np.ndarray, " state"]
    place: Int[np.ndarray, " state"]
    """Of the phone in that pronunciation."""

    def along(self, path: Int[np.ndarray, " frame"], first_word: int = 0) -> "Labels":
        kind, word, variant, place = (labels[path] for labels in self)
        return Labels(kind, first_word + word, variant, place)


def frame_evidence(
    model: Model, fits: Float[Tensor, "frame state"], reader: Float[Tensor, " frame"]
) -> Float[Tensor, "frame state+1"]:
    """The posterior of each state, and then the log odds that the voice is the `reader`'s."""
    # The bound keeps denormal numbers, which are slow, out of the sums.
    scores = fits.clamp(min=-100) / SCALE + log_priors(model.emission.occupancy).cpu()
    return torch.cat([scores.softmax(dim=1), reader[:, None]], dim=1)


class ReadingGraph(NamedTuple):
    labels: Labels
    columns: Int[Tensor, " state"]
    arcs: Int[Tensor, "4 arc"]
    """The source, the target, and two rows of `features`, which add up."""
    ends: Int[Tensor, "2 state"]
    """A row for starting in each state, and one for ending there."""
    features: Float[Tensor, "row weight+1"]
    """The last is a constant."""
    members: Float[Tensor, "model_state sound"]
    """Sparse. It sums posteriors to likelihood ratios: the pause's, that of any speech, that of
    each part of each phone in any context, and those of the text's phones in their words."""
    parts: Int[Tensor, " context"]
    """The sound of each of those last in any context."""
    frame_weight: float

    def weighted(self, weights: Weights) -> Graph:
        rows = self.features[:, :-1] @ weights + self.features[:, -1]
        log_initial, log_final = (rows.index_select(0, ends) for ends in self.ends)
        log_weights = rows.index_select(0, self.arcs[2]) + rows.index_select(0, self.arcs[3])
        tensors = self.columns, log_initial, log_final, *self.arcs[:2], log_weights
        return Graph(*(tensor[None] for tensor in tensors))

    def emissions(
        self, evidence: Float[Tensor, "frame model_state+1"], weights: Weights
    ) -> Float[Tensor, "frame column"]:
        """The pause, and then the filler and each phone in the reader's voice and an adult's."""
        ratios, reader = (self.members @ evidence[:, :-1].T).T, evidence[:, -1:]
        free, in_context = ratios.tensor_split([ratios.shape[1] - len(self.parts)], dim=1)
        phones = in_context + _ANY_CONTEXT * free.index_select(1, self.parts)
        filler = (free[:, 2:].amax(dim=1, keepdim=True) * free[:, 1:2]).sqrt()
        pause, sounds = (
            (torch.cat([free[:, :1], filler, phones], dim=1) + _FLOOR)
            .log()
            .tensor_split([1], dim=1)
        )
        voices = weights[NAMES.index("voice")] * logsigmoid(torch.stack([reader, -reader], dim=2))
        voiced = sounds[:, :, None] + voices
        return self.frame_weight * torch.cat([pause, voiced.flatten(1)], dim=1)


def compile_reading(
    model: Model, words: Sequence[Variants], is_first: bool = True, is_last: bool = True
) -> ReadingGraph:
    """Unless the words are the first and the last of their text, the reader is amid it there."""
    return _Builder(model, words).graph(is_first, is_last)


_Ports = list[tuple[int, int]]
"""States, each with the row of features of entering it, or of leaving it."""


def _ports(states: Iterable[int], row: int = 0) -> _Ports:
    return [(state, row) for state in states]


class _Word(NamedTuple):
    entries: _Ports
    exits: _Ports
    firsts: _Ports
    lasts: list[int]
    """Those of the entries and exits that have no miscue."""
    other_entry: _Ports
    other_exit: list[int]
    """Of another word in its place."""


class _Builder:
    def __init__(self, model: Model, words: Sequence[Variants]) -> None:
        self.tying, self.words, self.period = model.tying, words, model.frame_period
        self.priors = log_priors(model.emission.occupancy).exp().cpu().numpy()
        self.sounds: dict[tuple[int, ...], int] = {}
        self.states: list[tuple[int, ...]] = []
        self.arcs: list[tuple[int, int, int, int]] = []
        self.rows: dict[tuple[tuple[str, float], ...], int] = {(): 0}
        self.tenths = self.period / _TENTH

    def row(self, **features: float) -> int:
        return self.rows.setdefault(tuple(features.items()), len(self.rows))

    def state(self, column: int, hold: int | None, kind: Kind, *label: int) -> int:
        """With a loop that has the features `hold`."""
        self.states.append((column, kind, *label, 0, 0)[:5])
        number = len(self.states) - 1
        if hold is not None:
            self.arcs.append((number, number, hold, 0))
        return number

    def arc(self, source: int, target: int, row: int = 0) -> None:
        self.arcs.append((source, target, row, 0))

    def join(self, exits: _Ports, entries: _Ports) -> None:
        self.arcs += [(a, b, leaving, entering) for a, leaving in exits for b, entering in entries]

    def graph(self, is_first: bool, is_last: bool) -> ReadingGraph:
        row, count = self.row, len(self.words)
        needed = [0, *itertools.accumulate(not is_optional(word) for word in self.words)]
        inside = [needed[gap] > 0 or not is_first for gap in range(count + 1)]
        inside[-1] = not is_last
        pauses, talks, adults = zip(*map(self.gap, range(count + 1), inside), strict=True)
        hub = self.state(PAUSE, None, Kind.PAUSE, 0)
        starts, finals = {pauses[0]: 0}, dict[int, int]()
        starts |= {talks[0]: row(talk=1), adults[0]: row(adult=1)}

        def skipping(first: int, end: int, **more: float) -> int:
            words = needed[end] - needed[first]
            return row(skip=1, skip_length=log(words), **more) if words else 0

        # Gap g follows `words[g]`.
        words = [_Word([], [], [], [], [], [])]
        for number, variants in enumerate(self.words):
            states = pauses[number], talks[number], adults[number]
            word, before = self.word(number, variants, states, pauses[number + 1]), words[-1]
            self.join(before.exits, word.entries + word.other_entry)
            self.join(_ports(before.other_exit), word.entries)
            self.join(_ports(before.other_exit, row(another_again=1)), word.other_entry)
            for earlier in range(max(number - _SKIP, 0), number):
                if needed[number] - needed[earlier] <= _GLIDE:
                    gliding = skipping(earlier, number, skip_abruptly=1)
                    lasts = words[earlier].lasts + words[earlier].other_exit
                    self.join(_ports(lasts, gliding), word.firsts + word.other_entry)
            starts |= dict(word.entries + word.other_entry if number == 0 else ())
            words.append(word)
        if is_last:
            # To leave out the last few words, and say nothing more, is only to skip them.
            silent, remark = self.state(PAUSE, 0, Kind.PAUSE, count), self.adult(count)
            self.join([(silent, row(adult=1))], [(remark, 0)])
            self.arc(remark, silent)
            finals |= {silent: 0, remark: 0}
            for gap in (gap for gap in range(count) if needed[-1] - needed[gap] <= _ENDING):
                self.join(
                    words[gap].exits,
                    [(silent, row(skip=needed[gap] < needed[-1]))],
                )

        for gap, (pause, word) in enumerate(zip(pauses, words, strict=True)):
            talking = row(talk=1, talk_inside=inside[gap], talk_abruptly=1)
            self.join(
                word.exits + _ports(word.other_exit),
                [(pause, 0), (talks[gap], talking), (adults[gap], row(adult=1))],
            )
            left = needed[-1] - needed[gap]
            for other in range(max(gap - _SKIP, 0), gap):
                if left or not is_last or needed[other] == needed[gap]:
                    self.arc(pauses[other], pause, skipping(other, gap))
            for other in range(gap + 1, min(gap + _RETURN, count) + 1):
                self.arc(pauses[other], pause, row(repeat=1, repeat_length=log(other - gap)))
            self.arc(pause, hub, row(leap=1))
            self.arc(hub, pause, row(constant=-log(count + 1)))
            ending = row(stop=1, stop_near_end=1 / left) if left else 0
            if gap == 0 and is_first and is_last and needed[-1]:
                ending = row(nothing=1)
            if left > _ENDING or not left:
                # The reader stops to chat, at any length, and may then go on.
                chat = self.gap(gap, is_inside=False, is_closing=True)
                self.join(_ports([pause] if left else word.lasts), [(chat[0], row(stop=1))])
                self.arc(chat[0], pause, row(stop=1))
                unread = row(stop_near_end=_ENDING / left) if left else 0
                finals |= dict.fromkeys(chat if is_last or not left else (), unread)
            if is_last or not ending:
                states = pause, talks[gap], adults[gap]
                finals |= dict.fromkeys([*states, *word.lasts, *word.other_exit], ending)
        return self.finished(starts, finals)

    def gap(self, gap: int, is_inside: bool, is_closing: bool = False) -> tuple[int, int, int]:
        row = self.row
        pause = self.state(PAUSE, 0, Kind.PAUSE, gap)
        talk = self.state(
            _FILLER,
            row(talk_hold=self.tenths, closing_hold=self.tenths * is_closing),
            Kind.TALK,
            gap,
        )
        adult = self.adult(gap)
        self.join([(pause, 0), (adult, 0)], [(talk, row(talk=1, talk_inside=is_inside))])
        self.join([(pause, 0), (talk, 0)], [(adult, row(adult=1))])
        self.join([(talk, 0), (adult, 0)], [(pause, 0)])
        return pause, talk, adult

    def adult(self, gap: int) -> int:
        hold = self.row(adult_hold=self.tenths)
        return self.state(_FILLER + _IN_ADULTS_VOICE, hold, Kind.ADULT, gap)

    def word(self, number: int, word: Variants, gap: tuple[int, int, int], after: int) -> _Word:
        row, (pause, _, adult) = self.row, gap
        entries, exits, firsts, lasts = _Ports(), _Ports(), _Ports(), list[int]()
        for variant, (phones, share) in enumerate(word.items()):
            if phones:
                into, out_of = self.pronunciation(number, variant, phones, log(share), pause)
                entries, exits = entries + into, exits + out_of
                firsts, lasts = [*firsts, into[0]], [*lasts, out_of[0][0]]
        self.join(_ports(gap), entries)
        if is_optional(word):
            return _Word(entries, exits, firsts, lasts, [], [])

        given = [self.tying.numbers[phone] for phone in next(iter(word)) if phone != SILENCE]
        told = self.chain(given, range(len(given)), Kind.TOLD, number)
        # It stands between pauses, unlike the words of an adult who reads the text.
        frames = range(round(_AROUND_TOLD / self.period))
        lead, tail = ([self.state(PAUSE, None, Kind.PAUSE, number) for _ in frames] for _ in "ab")
        self.arcs += [(a, b, 0, 0) for a, b in itertools.pairwise([pause, *lead])]
        self.join([(lead[-1], 0), (adult, row(told_abruptly=1))], [(told[0], row(told=1))])
        self.arcs += [(a, b, 0, 0) for a, b in itertools.pairwise([told[-1], *tail, pause])]
        self.arc(tail[-1], after)

        # Only the last state has a loop, so that a span has one path, however long it is.
        hold = row(another_hold=self.tenths, another_hold_short=self.tenths / len(given))
        holds = [*[None] * (round(_BRIEF_WORD / self.period) - 1), hold]
        another = [self.state(_FILLER, loop, Kind.ANOTHER, number) for loop in holds]
        self.arcs += [(a, b, 0, 0) for a, b in itertools.pairwise(another)]
        for cut in range(1, round((_BRIEF_WORD - _SHORTEST_WORD) / self.period) + 1):
            self.arc(another[-2 - cut], another[-1], row(another_brief=cut * self.tenths))
        size = dict(another_length=log(len(given)), another_alone=1 / len(self.words))  # noqa: C408
        entry = another[0], row(another=1, **size)
        self.join([(pause, row(another_after_pause=1)), (adult, 0)], [entry])
        return _Word(entries, exits, firsts, lasts, [entry], another[-1:])

    def chain(self, phones: list[int], places: range, kind: Kind, *label: int) -> list[int]:
        """The states of some of a word's phones."""
        hold, around = self.row(constant=_PHONE_HOLD * self.tenths), [PAUSE, *phones, PAUSE]
        sounds = (s for n in places for s in _sounds(self.tying, *around[n : n + 3]))
        numbers = [self.sounds.setdefault(sound, len(self.sounds)) for sound in sounds]
        columns = [_FIRST_PHONE + 2 * n + _IN_ADULTS_VOICE * (kind == Kind.TOLD) for n in numbers]
        states = [self.state(column, hold, kind, *label) for column in columns]
        self.arcs += [(a, b, 0, 0) for a, b in itertools.pairwise(states)]
        return states

    def pronunciation(
        self, word: int, variant: int, written: Pronunciation, log_share: float, pause: int
    ) -> tuple[_Ports, _Ports]:
        """Each phone is said, changed or dropped, and a pause may come in it or after it."""
        row, tenths = self.row, self.tenths
        phones = [self.tying.numbers[phone] for phone in written if phone != SILENCE]
        # The words of a numeral may have pauses between them.
        seams = {n - written[:n].count(SILENCE) - 1 for n, p in enumerate(written) if p == SILENCE}
        labels = [(word, variant, place) for place in range(len(phones))]
        said = [self.chain(phones, range(n, n + 1), Kind.PHONE, *at) for n, at in enumerate(labels)]
        changed = [
            self.state(_FILLER, row(changed_hold=tenths), Kind.CHANGED, *at) for at in labels
        ]
        edit = {"edit_share": 1 / len(phones)}
        change, drop = row(changed=1, **edit), row(dropped=1, **edit)
        for place, (states, wrong) in enumerate(zip(said, changed, strict=True)):
            is_seam = place in seams
            quiet = self.state(PAUSE, row(broken_hold=tenths), Kind.BREAK, *labels[place])
            self.join(_ports([*states, wrong]), [(quiet, row(broken=not is_seam))])
            self.join([(quiet, row(broken_phone=1))], _ports(states))
            if place + 1 < len(phones):
                onwards = [(said[place + 1][0], 0), (changed[place + 1], change)]
                self.join([(states[-1], 0), (wrong, 0), (quiet, 0)], onwards)
                self.arc(states[-1], pause, row(false_start=1))
                self.join([(states[-1], drop)], [(s[0], 0) for s in said[place + 2 :][:1]])
        start = {"constant": log_share / SCALE}
        entries = [(said[0][0], row(**start)), (changed[0], row(changed=1, **edit, **start))]
        entries += [(states[0], row(dropped=1, **edit, **start)) for states in said[1:2]]
        exits = [(said[-1][-1], 0), (changed[-1], 0)]
        return entries, exits + [(states[-1], drop) for states in said[-2:-1]]

    def finished(self, starts: dict[int, int], finals: dict[int, int]) -> ReadingGraph:
        never, names = self.row(constant=-inf), (*NAMES, "constant")
        features = np.zeros((len(self.rows), len(names)), np.float32)
        for amounts, number in self.rows.items():
            for name, amount in amounts:
                features[number, names.index(name)] = amount
        ends = np.full((2, len(self.states)), never)
        for side, rows in zip(ends, (starts, finals), strict=True):
            side[list(rows)] = list(rows.values())
        (columns, *labels), arcs = np.array(self.states).T, np.array(self.arcs).T
        parts = self.tying.monophone_states.numpy()
        is_pause = parts < self.tying.states_per_phone
        free = [is_pause, ~is_pause, *(parts == part for part in np.unique(parts[~is_pause]))]
        members = np.zeros((len(free) + len(self.sounds), len(parts)), np.float32)
        members[: len(free)] = free
        for number, states in enumerate(self.sounds, len(free)):
            members[number, states] = 1
        members[2:] /= members[2:] @ self.priors[:, None]
        members[0] /= members[0] @ self.priors
        of_sounds = np.unique(parts[~is_pause]).searchsorted(parts[[s[0] for s in self.sounds]]) + 2
        return ReadingGraph(
            Labels(*labels),
            torch.from_numpy(columns.copy()),
            torch.from_numpy(arcs.copy()),
            torch.from_numpy(ends),
            torch.from_numpy(features),
            torch.from_numpy(members).to_sparse(),
            torch.from_numpy(of_sounds),
            self.period / _FRAME,
        )


@lru_cache(maxsize=50_000)
def _sounds(tying: Tying, left: int, phone: int, right: int) -> list[tuple[int, ...]]:
    """The states that each part of a phone may have. Beyond its word, any neighbour may come."""
    beyond = [*map(tying.across, range(len(tying.phones)))]
    lefts, rights = (beyond if side == PAUSE else [side] for side in (left, right))
    states = tying.table.numpy()[lefts, phone][:, rights]
    return [tuple(np.unique(states[..., part]).tolist()) for part in range(states.shape[-1])]
