"""From gestures to the synthesiser's controls, frame by frame. Coarticulation happens here."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int
from scipy.ndimage import gaussian_filter1d

from childasr.audio import Seconds
from childasr.corpus.demo.phones import Gesture
from childasr.corpus.demo.voice import Voice

# Standard deviations of the smoothing windows at tempo 1.
_GLIDE: Seconds = 0.018
_ONSET: Seconds = 0.003
_INTONATION: Seconds = 0.05

_DECLINATION = 0.2


@dataclass(frozen=True)
class Tracks:
    """Levels are amplitudes relative to a vowel's; formants are on the reference axis."""

    gesture: Int[np.ndarray, " frame"]
    """The gesture in force, counted through the utterance."""
    formants_hz: Float[np.ndarray, "frame formant"]
    damping: Float[np.ndarray, " frame"]
    pitch_hz: Float[np.ndarray, " frame"]
    voicing: Float[np.ndarray, " frame"]
    aspiration: Float[np.ndarray, " frame"]
    frication: Float[np.ndarray, " frame"]


def draw_tracks(gestures: Sequence[Gesture], voice: Voice, frame_period: Seconds) -> Tracks:
    """Frame `i` is centred on `i * frame_period`, and the last lies beyond the utterance's end."""
    ends = np.cumsum([gesture.duration for gesture in gestures])
    times = np.arange(int(ends[-1] / frame_period) + 2) * frame_period
    current = np.searchsorted(ends[:-1], times, side="right")

    def smooth(targets: Sequence[object] | np.ndarray, width: Seconds) -> np.ndarray:
        steps = np.asarray(targets, dtype=float)[current]
        return gaussian_filter1d(steps, width / voice.tempo / frame_period, axis=0, mode="nearest")

    formants = np.array([g.formants for g in gestures])
    dominance = np.array([[g.dominance] for g in gestures])
    levels_db = np.array([(g.voicing_db, g.aspiration_db, g.frication_db) for g in gestures])
    levels = 10 ** ((levels_db + [[g.level_db] for g in gestures]) / 20)
    voicing, aspiration = smooth(levels[:, :2], _ONSET).T
    declination = 1 + _DECLINATION * (0.5 - times / ends[-1])
    pitch_scale = smooth([g.pitch_scale for g in gestures], _INTONATION)
    return Tracks(
        gesture=current,
        formants_hz=smooth(dominance * formants, _GLIDE) / smooth(dominance, _GLIDE),
        damping=smooth([g.damping for g in gestures], _ONSET),
        pitch_hz=voice.pitch_hz * declination * pitch_scale,
        voicing=voicing,
        aspiration=aspiration,
        # Not smoothed: a burst is abrupt, and the level must keep step with the spectrum.
        frication=levels[current, 2],
    )
