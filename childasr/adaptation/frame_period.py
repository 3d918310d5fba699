"""A longer frame period for slower speech, so that phones take their usual frames (Tsuge)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.adaptation.speaking_rate import (
    DurationStatistics,
    Stretch,
    find_stretches,
    spoken_seconds,
)
from childasr.adaptation.step import Transcripts, Waveforms, aligner_for
from childasr.audio import Seconds
from childasr.errors import SettingError
from childasr.frontend import FactorGrid, Pace
from childasr.language.lexicon import is_vowel
from childasr.model import Model, Span

_PERIODS = FactorGrid(0.006, 0.014, 9)
# A stretch is scored with this much of the pause on each side.
_MARGIN = 0.05


@dataclass(frozen=True)
class PeriodByRate:
    """Scale the period by the training speech's syllable rate over this speech's (eq. 1)."""

    scope: str = "stretch"
    shortest: Seconds = 0.006
    longest: Seconds = 0.014
    """The limits of eq. 2."""
    by_stretch: ClassVar[bool] = True

    def __post_init__(self) -> None:
        _check_limits(self.shortest, self.longest)

    def __call__(self, model: Model, waveforms: Waveforms, known: Transcripts = None) -> Model:
        usual, frontend = DurationStatistics.of(model).syllables_per_second, model.frontend
        stretches = [*itertools.chain(*find_stretches(model, waveforms, known))]

        def period(phones: Sequence[Span]) -> Seconds:
            syllables = max(sum(is_vowel(phone.label) for phone in phones), 1)
            rate = syllables / (spoken_seconds(phones) * frontend.duration_factor)
            return min(max(frontend.frame_period * usual / rate, self.shortest), self.longest)

        if not stretches:
            return model
        if self.scope == "stretch":
            return _paced(model, [period(stretch.phones) for stretch in stretches], stretches)
        return _paced(model, [period([p for stretch in stretches for p in stretch.phones])])


@dataclass(frozen=True)
class PeriodByLikelihood:
    """The period at which the first pass's words score most above a background model (eq. 3)."""

    scope: str = "stretch"
    periods: FactorGrid = _PERIODS
    per_frame: bool = True
    by_stretch: ClassVar[bool] = True

    def __post_init__(self) -> None:
        _check_limits(self.periods.lowest, self.periods.highest)

    def __call__(self, model: Model, waveforms: Waveforms, known: Transcripts = None) -> Model:
        recordings = list(zip(waveforms, find_stretches(model, waveforms, known), strict=True))
        scores = [self.scores(model, *pair) for pair in recordings if pair[1]]
        if not scores:
            return model
        periods = self.periods.factors
        if self.scope == "stretch":
            best = scores[0].argmax(dim=1).tolist()
            return _paced(model, [periods[place] for place in best], recordings[0][1])
        return _paced(model, [periods[torch.cat(scores).sum(dim=0).argmax()]])

    @torch.no_grad()
    def scores(
        self, model: Model, waveform: Tensor, stretches: Sequence[Stretch]
    ) -> Float[Tensor, "stretch period"]:
        """AM - GM, which is -inf at a period that leaves too few frames for the words."""
        if model.generic is None:
            raise SettingError("The model has no background model. Add the stage ubm.")
        by_period = []
        for period in self.periods.factors:
            frontend = replace(model.frontend, pace=Pace((period,)))
            features = frontend([waveform.to(model.device)])[0][0]
            by_period.append((features, frontend.boundary_times(len(features))))
        rows = []
        for stretch in stretches:
            ends = stretch.start - _MARGIN, stretch.end + _MARGIN
            pieces = [features[slice(*times.searchsorted(ends))] for features, times in by_period]
            lengths = torch.tensor([len(piece) for piece in pieces], device=model.device)
            words = [word.label for word in stretch.words]
            graph = aligner_for(model, words).graph([words]).expand(len(pieces))
            acoustic = model.log_likelihood(pad_sequence(pieces, batch_first=True), lengths, graph)
            scores = model.generic.score_states(torch.cat(pieces)[None])[0]
            background = scores.split(lengths.tolist())
            gain = acoustic - torch.stack([piece.sum() for piece in background])
            # Times all the frames, so that long stretches count for more in a shared period.
            rows.append(gain / lengths.clamp(min=1) * lengths.sum() if self.per_frame else gain)
        return torch.stack(rows)


@dataclass(frozen=True)
class PeriodLocal:
    """A period for each phone, from how long the phones around it took against their usual time.

    This is Tsuge's outlook twice over: a rate that varies within the utterance, and one that
    allows for which phones were said.
    """

    scope: str = "utterance"
    shortest: Seconds = 0.006
    longest: Seconds = 0.014
    reach: Seconds = 0.15
    """The standard deviation of the window over which durations are compared."""
    strength: float = 1.0
    """The period follows the slowness to this power."""

    def __post_init__(self) -> None:
        _check_limits(self.shortest, self.longest)
        if self.scope != "utterance" or self.reach <= 0:
            raise SettingError("Make scope utterance, and reach greater than 0.")

    def __call__(self, model: Model, waveforms: Waveforms, known: Transcripts = None) -> Model:
        (stretches,) = find_stretches(model, waveforms, known)
        phones = [phone for stretch in stretches for phone in stretch.phones]
        if not phones:
            return model
        usual, frontend = DurationStatistics.of(model).durations, model.frontend
        starts, ends, expected = np.array([(p.start, p.end, usual[p.label]) for p in phones]).T
        middles = (starts + ends) / 2
        window = np.exp(-(((middles[:, None] - middles) / self.reach) ** 2) / 2)
        slowness = frontend.duration_factor * (window @ (ends - starts)) / (window @ expected)
        periods = frontend.frame_period * slowness**self.strength
        return _paced(model, periods.clip(self.shortest, self.longest).tolist(), phones)


def _paced(
    model: Model, periods: Sequence[Seconds], spans: Sequence[Stretch] | Sequence[Span] = ()
) -> Model:
    """The model with a period for each span, changing midway between them; or with just one."""
    ends = [(span.start, span.end) for span in spans]
    changes = tuple((end + start) / 2 for (_, end), (start, _) in itertools.pairwise(ends))
    return replace(model, frontend=replace(model.frontend, pace=Pace(tuple(periods), changes)))


def _check_limits(shortest: Seconds, longest: Seconds) -> None:
    if not 0.001 <= shortest <= longest <= 0.1:
        raise SettingError(
            f"The periods run from {shortest} to {longest}. Make them rise within 0.001 to 0.1 s."
        )
