"""What a system's steps chose for each utterance. Each kind is also a folder of a run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import mean

from childasr.corpus.utterance import Utterance, by_speaker
from childasr.frontend import Frontend, LinearWarp
from childasr.runtime.files import write_whole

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


def write_choices(
    kind: str, chosen: Mapping[str, float], utterances: Sequence[Utterance], path: Path
) -> None:
    """Periods by utterance, in seconds; factors by speaker, averaged over utterances."""
    present = [utterance for utterance in utterances if utterance.id in chosen]
    if kind == FRAME_PERIODS:
        lines = [f"{utterance.id} {chosen[utterance.id]:.5f}\n" for utterance in present]
    else:
        speakers = by_speaker(present).items()
        lines = [f"{name} {mean(chosen[u.id] for u in spoken):.3f}\n" for name, spoken in speakers]
    write_whole(path, "".join(lines))
