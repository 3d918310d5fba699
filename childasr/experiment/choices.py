"""What a system's steps chose for each utterance. Each kind is also a folder of a run."""

from collections.abc import Iterable, Mapping
from statistics import mean

from childasr.corpus.utterance import Utterance, by_speaker
from childasr.frontend import Frontend, LinearWarp

KINDS = "warp_factors", "duration_factors", "frame_periods"
WARP_FACTORS, DURATION_FACTORS, FRAME_PERIODS = KINDS


def choices_of(plain: Frontend, adapted: Frontend, frames: int) -> dict[str, float]:
    """By kind. The frame period is the mean over a recording of so many frames."""
    chosen = {}
    for warp in adapted.warps[len(plain.warps) :]:
        if isinstance(warp, LinearWarp):
            chosen[WARP_FACTORS] = warp.factor.item()
    if adapted.duration_factor != plain.duration_factor:
        chosen[DURATION_FACTORS] = adapted.duration_factor
    if adapted.pace and frames:
        times = adapted.boundary_times(frames) * adapted.duration_factor
        chosen[FRAME_PERIODS] = float(times[-1] - times[0]) / frames
    return chosen


def by_speaker_mean(
    chosen: Mapping[str, float], utterances: Iterable[Utterance]
) -> list[tuple[Utterance, float]]:
    """For each speaker, their first utterance and the mean of what was chosen for all of theirs."""
    speakers = by_speaker(u for u in utterances if u.id in chosen).values()
    return [(spoken[0], mean(chosen[u.id] for u in spoken)) for spoken in speakers]
