"""Whether a child or an adult speaks, judged from all that the same voice says in a recording.

A moment of speech says little about age, and more about which other moments are the same person.
So each frame finds its voice by mean shift, and takes the mean log-odds of that voice, `own`. Two
voices are most likely a child and an adult. With `other` for the rest of the speech, and k for the
odds that two voices have the same role, Bayes' rule gives

    log-odds = own + log(1 + k exp(other)) - log(k + exp(other))
"""

import torch
from jaxtyping import Bool, Float
from torch import Tensor
from torch.nn import functional

from childasr.acoustic.neural.causal import CausalConvolutions
from childasr.acoustic.neural.voices import EMBEDDING, RoleDetector, VoiceOutputs
from childasr.results import Role

VoiceRows = Float[Tensor, "frame value"]
"""What a `RoleDetector` gives."""
Moments = Float[Tensor, "frame 2+embedding"]
"""Around each frame: the share of speech, that times the log-odds, and the voice's direction."""

# These were chosen on dev. The first four are numbers of frames.
_WINDOW, _HOP, _OWN_PRIOR, _OTHER_PRIOR = 11, 5, 10.0, 30.0
_SHIFTS, _COSINES, _SCALE, _SAME_ROLE = 3, (0.5, 0.75), 1.5, 0.05
# A frame is compared with so many moments of speech before it and after it, so that the time grows
# no faster than the recording. That is two minutes of speech each way.
_REACH, _FRAMES_TOGETHER = 1200, 1000


def child_log_odds(voices: VoiceRows) -> Float[Tensor, " frame"]:
    """Of a whole recording, on the CPU. They are near 0 in silence, and 0 without a detector."""
    if not voices.numel():
        return torch.zeros(len(voices))
    voices = voices.cpu()
    moments = _moments(functional.pad(_weighted(voices), (0, 0, _WINDOW // 2, _WINDOW // 2)))
    places = _compared(moments, 0)
    judged = []
    for first in range(0, len(moments), _FRAMES_TOGETHER):
        start, stop = torch.searchsorted(places, torch.tensor([first, first + _FRAMES_TOGETHER]))
        near = places[max(start - _REACH, 0) : stop + _REACH]
        judged.append(_judged(moments[first : first + _FRAMES_TOGETHER], moments[near]))
    return torch.cat(judged) * VoiceOutputs.of(voices).speech.sigmoid()


def role_of(log_odds: Tensor | float) -> Role:
    """By their sum over a word's frames."""
    return "child" if log_odds > 0 else "adult"


class LiveRoles:
    """The same for a recording in chunks, by what has been heard so far."""

    def __init__(self, detector: RoleDetector) -> None:
        assert isinstance(detector.network, CausalConvolutions)
        self._detector, self._network = detector, detector.network.stream()
        self._waiting = torch.zeros(0, 2 + EMBEDDING)
        self._recent = torch.zeros(_WINDOW - 1, 2 + EMBEDDING)
        self._past, self._frames = self._waiting, 0

    def __call__(
        self, features: Float[Tensor, "frame feature"], frames: int, last: bool
    ) -> Float[Tensor, " frame"]:
        """Take the next features, and give so many frames. Any more that are ready wait."""
        ready = self._detector.output(self._network(features, last)).cpu()
        voices, self._waiting = torch.cat([self._waiting, ready]).tensor_split([frames])
        if not frames:
            return torch.zeros(0)
        weighted = torch.cat([self._recent, _weighted(voices)])
        moments, self._recent = _moments(weighted), weighted[frames:]
        places = _compared(moments, self._frames)
        is_past = functional.pad(places, (len(self._past), 0)) <= torch.arange(frames)[:, None]
        past = torch.cat([self._past, moments[places]])
        self._past, self._frames = past[-_REACH:], self._frames + frames
        return _judged(moments, past, is_past) * VoiceOutputs.of(voices).speech.sigmoid()


def _weighted(voices: VoiceRows) -> VoiceRows:
    speech = VoiceOutputs.of(voices).speech.sigmoid()[:, None]
    return torch.cat([speech, speech * voices[:, 1:]], dim=1)


def _moments(weighted: VoiceRows) -> Moments:
    means = weighted.unfold(0, _WINDOW, 1).mean(dim=2)
    return torch.cat([means[:, :2], functional.normalize(means[:, 2:], dim=1)], dim=1)


def _compared(moments: Moments, first: int) -> Tensor:
    """The places of those that others are compared with."""
    return (((first + torch.arange(len(moments))) % _HOP == 0) & (moments[:, 0] > 0.1)).nonzero()[
        :, 0
    ]


def _judged(
    moments: Moments, others: Moments, allowed: Bool[Tensor, "frame other"] | bool = True
) -> Float[Tensor, " frame"]:
    directions, (low, high) = moments[:, 2:], _COSINES
    speech, evidence, theirs = _HOP * others[:, 0], _HOP * _SCALE * others[:, 1], others[:, 2:]

    def likeness() -> Float[Tensor, "frame other"]:
        return ((directions @ theirs.T - low) / (high - low)).clamp(0, 1) * allowed

    for _ in range(_SHIFTS):
        directions = functional.normalize(directions + (likeness() * speech) @ theirs, dim=1)
    same = likeness()
    rest = (1 - same) * allowed
    own = (same @ evidence + _HOP * _SCALE * moments[:, 1]) / (same @ speech + _OWN_PRIOR)
    other = (rest @ evidence / (rest @ speech + _OWN_PRIOR)).exp()
    shift = (1 + _SAME_ROLE * other).log() - (_SAME_ROLE + other).log()
    return own + shift * (rest @ speech) / (rest @ speech + _OTHER_PRIOR)
