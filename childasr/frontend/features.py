"""The front end as a whole: MFCCs through a warped filterbank."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn
from torch.nn.utils.rnn import pad_sequence

from childasr.errors import SettingError
from childasr.frontend.cepstra import Compression, cosine_transform, subtract_mean, time_derivative
from childasr.frontend.level import RunningMean, speech_weights
from childasr.frontend.projection import Affine, Projection
from childasr.frontend.psola import check_duration_factor, stretch
from childasr.frontend.spectrum import WINDOWS, Pace, Spectra, fft_size, power_spectrum, windows_at
from childasr.frontend.warps import Warp, to_hertz, to_mel, triangular_filters
from childasr.runtime.precision import full_precision

_FRAMES_TOGETHER, _FRAMES_ON_DEVICE = 256, 65_536


@dataclass(frozen=True)
class Frontend:
    """Mean-normalised MFCCs with deltas. Times are in seconds and frequencies in hertz.

    `spectra` does the work that no warp changes, and `features` the rest, so that many warps, or
    many steps of a gradient, share one Fourier transform.
    """

    sample_rate: int = 16000
    window: float = 0.025
    frame_period: float = 0.01
    window_shape: str = "hamming"
    preemphasis: float = 0.97
    filters: int = 26
    low_frequency: float = 120.0
    high_frequency: float | None = None
    """The Nyquist frequency, if None."""
    cepstra: int = 14
    """0 keeps the filters' log energies as they are, for a network."""
    deltas: int = 3
    delta_reach: int = 2
    floor_db: float = 45.0
    """A flat spectrum this far below the speech is added, so that digital silence is no outlier."""
    speech_range_db: float = 35.0
    """The mean is taken over the frames within this range of the peak level."""
    warps: tuple[Warp, ...] = ()
    """Applied to the frequency axis, in order."""
    compression: Compression | None = None
    """Bends the logarithm of the filter energies."""
    projection: Projection | None = None
    pace: Pace | None = None
    """The frame periods for one speaker or recording, in place of `frame_period`."""
    duration_factor: float = 1.0
    """PSOLA first makes the speech last so many times as long."""
    affine: Affine | None = None
    """One speaker's map of the features, after the projection."""
    prior_seconds: float = 0.0
    """The mean starts from `prior_mean`, as if from so much speech. The mean of one short word
    alone would remove its vowel."""
    prior_mean: tuple[float, ...] = ()
    """Each filter's average log energy in speech. The first stage of training measures it."""
    memory: float | None = None
    """Level and mean come from about so many seconds of the past, as live use needs. With None
    they come from the whole recording."""

    def __post_init__(self) -> None:
        rules = {
            "sample_rate": (self.sample_rate >= 4000, "at least 4000"),
            "window": (0.002 <= self.window <= 0.2, "from 0.002 to 0.2 seconds"),
            "frame_period": (0.001 <= self.frame_period <= 0.1, "from 0.001 to 0.1 seconds"),
            "window_shape": (self.window_shape in WINDOWS, " or ".join(WINDOWS)),
            "preemphasis": (0 <= self.preemphasis <= 1, "from 0 to 1"),
            "filters": (2 <= self.filters <= 256, "from 2 to 256"),
            "high_frequency": (0 < self._top <= self.nyquist, "at most half the sample rate"),
            "low_frequency": (0 <= self.low_frequency < self._top, "below high_frequency"),
            "cepstra": (0 <= self.cepstra <= self.filters, "from 0 to the number of filters"),
            "deltas": (0 <= self.deltas <= 3, "from 0 to 3"),
            "delta_reach": (1 <= self.delta_reach <= 20, "from 1 to 20"),
            "floor_db": (0 < self.floor_db <= 200, "from 1 to 200"),
            "speech_range_db": (self.speech_range_db >= 10, "at least 10"),
            "prior_seconds": (0 <= self.prior_seconds <= 1000, "from 0 to 1000"),
            "prior_mean": (len(self.prior_mean) in (0, self.filters), "empty, or one per filter"),
            "memory": (self.memory is None or 0.5 <= self.memory <= 60, "from 0.5 to 60 seconds"),
        }
        for name, (holds, allowed) in rules.items():
            if not holds:
                raise SettingError(f"{name} is {getattr(self, name)}. Make it {allowed}.")
        check_duration_factor(self.duration_factor)
        if self.projection and len(self.projection.covariance) != self._unprojected_size:
            raise SettingError("The projection was learnt for other cepstra or deltas. Keep those.")

    @property
    def nyquist(self) -> float:
        return self.sample_rate / 2

    @property
    def size(self) -> int:
        """The number of features in a frame."""
        return len(self.projection.matrix) if self.projection else self._unprojected_size

    @property
    def is_adapted(self) -> bool:
        """Whether it makes a voice more like another, by a warp, a rate or a speaker's map."""
        return bool(self.warps or self.pace or self.affine) or self.duration_factor != 1

    def modules(self) -> list[nn.Module]:
        """The parts that have parameters."""
        return [*self.warps, *filter(None, (self.compression, self.projection, self.affine))]

    def warped(self, warp: Warp) -> Self:
        """This front end with one more warp, after those that it has."""
        return replace(self, warps=(*self.warps, warp))

    def __call__(
        self, waveforms: Sequence[Float[Tensor, " sample"]]
    ) -> tuple[Float[Tensor, "*warp batch frame feature"], Tensor]:
        """Padded features, and each waveform's number of frames."""
        spectra = self.spectra(waveforms)
        return self.features(spectra), spectra.lengths

    @full_precision
    def spectra(self, waveforms: Sequence[Float[Tensor, " sample"]]) -> Spectra:
        """The power spectra of a batch of recordings, which no warp changes."""
        waveforms = [
            stretch(waveform, self.sample_rate, self.duration_factor) for waveform in waveforms
        ]
        padded, window = pad_sequence(waveforms, batch_first=True), self._samples(self.window)
        padded = torch.nn.functional.pad(padded, (0, max(window - padded.shape[1], 0)))
        starts = self._frame_starts(padded.shape[1])
        frames = windows_at(padded, starts, window)
        power = frames.new_empty(*frames.shape[:2], fft_size(window) // 2 + 1)
        # In blocks, which stay in the cache, and spare a long recording three times its memory.
        step = max(_FRAMES_TOGETHER // len(frames), 1) if frames.is_cpu else _FRAMES_ON_DEVICE
        for block in (slice(first, first + step) for first in range(0, frames.shape[1], step)):
            power[:, block] = power_spectrum(frames[:, block], self.window_shape, self.preemphasis)
        latest = [len(waveform) - window for waveform in waveforms]
        lengths = torch.from_numpy(starts.searchsorted(latest, side="right")).to(power.device)
        inside = torch.arange(power.shape[1], device=power.device) < lengths[:, None]
        if self.memory:
            return Spectra(power, inside.to(power), lengths)
        mean_power = power.mean(dim=2, keepdim=True)
        speech = speech_weights(mean_power, inside, self.speech_range_db)
        level = (mean_power[..., 0] * speech).sum(dim=1) / speech.sum(dim=1).clamp(min=1e-6)
        return Spectra(power.div_(level.where(level > 0, 1)[:, None, None]), speech, lengths)

    @full_precision
    def features(self, spectra: Spectra) -> Float[Tensor, "*warp batch frame feature"]:
        """Features under this front end's warps, whose leading axes broadcast with the batch."""
        streams = [self.normaliser()(spectra)]
        for _ in range(self.deltas):
            streams.append(time_derivative(streams[-1], spectra.lengths, self.delta_reach))
        return self.mapped(torch.cat(streams, dim=-1))

    def normaliser(self) -> Callable[[Spectra], Float[Tensor, "*warp batch frame cepstrum"]]:
        """From spectra to cepstra less their mean. With a `memory`, each call goes on from the
        last, so a recording may come in chunks."""
        prior, seconds = torch.zeros(self.filters), 0.0
        if self.prior_mean:
            prior, seconds = torch.tensor(self.prior_mean), self.prior_seconds
        if self.memory:
            running = RunningMean(self.frame_period, self.memory, seconds)
            return lambda spectra: self._cepstra(
                running(spectra.power, self.log_energies, prior.to(spectra.power))
            )
        return lambda spectra: subtract_mean(
            self._cepstra(self.log_energies(spectra.power)),
            spectra.speech,
            self._cepstra(prior.to(spectra.power)),
            seconds / self.frame_period,
        )

    def log_energies(
        self, power: Float[Tensor, "*any frame bin"]
    ) -> Float[Tensor, "*warp frame filter"]:
        """Of the filters, for power spectra whose speech has a mean power of one."""
        energies = torch.einsum("...tf,...fm->...tm", power, self.filterbank(power))
        levels = (energies + 10 ** (-self.floor_db / 10)).log()
        return self.compression(levels) if self.compression else levels

    def mapped(self, features: Float[Tensor, "*any input"]) -> Float[Tensor, "*any feature"]:
        """The last step of `features`: the projection, then the speaker's map."""
        for linear_map in filter(None, (self.projection, self.affine)):
            features = linear_map(features)
        return features

    def filterbank(self, like: Tensor | None = None) -> Float[Tensor, "*warp bin filter"]:
        """The matrix from a power spectrum to filter energies, of the type and device of `like`."""
        hertz = torch.linspace(0, self.nyquist, fft_size(self._samples(self.window)) // 2 + 1)
        hertz = self.heard(hertz if like is None else hertz.to(like))
        return triangular_filters(hertz, self.filters, self.low_frequency, self._top)

    def filter_centres(self) -> Float[Tensor, " filter"]:
        """The warped frequencies at which the filters peak."""
        bottom, top = to_mel(torch.tensor([self.low_frequency, self._top])).tolist()
        return to_hertz(torch.linspace(bottom, top, self.filters + 2)[1:-1])

    def heard(self, hertz: Float[Tensor, " bin"]) -> Float[Tensor, "*warp bin"]:
        """Maps each frequency of the recording to its warped value."""
        for warp in self.warps:
            hertz = warp(hertz, self.nyquist)
        return hertz

    def frame_count(self, samples: int) -> int:
        """The number of frames in a recording of so many samples."""
        return len(self._frame_starts(round(samples * self.duration_factor)))

    def boundary_times(self, frames: int) -> Float[np.ndarray, " frame+1"]:
        """The times in the original recording that lie midway between the frames' centres."""
        starts = self._starts(np.arange(-1, frames + 1))
        middles = (starts[:-1] + starts[1:] + self._samples(self.window)).clip(min=0) / 2
        return middles / self.sample_rate / self.duration_factor

    @property
    def _unprojected_size(self) -> int:
        return (self.cepstra or self.filters) * (1 + self.deltas)

    @property
    def _pace(self) -> Pace:
        return self.pace or Pace((max(self._samples(self.frame_period) / self.sample_rate, 0.001),))

    def _cepstra(self, log_energies: Tensor) -> Tensor:
        return cosine_transform(log_energies, self.cepstra) if self.cepstra else log_energies

    def _frame_starts(self, samples: int) -> Int[np.ndarray, " frame"]:
        most = samples / self.sample_rate / min(self._pace.periods)
        starts = self._starts(np.arange(int(most) + 1))
        return starts[starts + self._samples(self.window) <= samples]

    def _starts(self, frames: Int[np.ndarray, " frame"]) -> Int[np.ndarray, " frame"]:
        seconds = self._pace.times(frames, self.duration_factor)
        return (seconds * self.sample_rate).round().astype(np.int64)

    @property
    def _top(self) -> float:
        return self.nyquist if self.high_frequency is None else self.high_frequency

    def _samples(self, seconds: float) -> int:
        return round(seconds * self.sample_rate)
