"""The files that a run writes for each system."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from childasr.corpus.utterance import Utterance
from childasr.experiment.choices import FRAME_PERIODS, KINDS, by_speaker_mean
from childasr.experiment.scoring import Outcome
from childasr.experiment.systems import Built
from childasr.recognizer import Recognizer
from childasr.runtime.files import write_whole, writing


def write_system(
    name: str,
    recognizer: Recognizer,
    built: Built,
    held_out: Sequence[Utterance],
    tasks: Iterable[str],
    folder: Path,
) -> None:
    # An earlier system of this name may have had other tasks and steps.
    stale = [f"{kind}/{name}" for kind in (*KINDS, "filterbanks")]
    for file in stale + [f"hypotheses/{name}/{task}" for task in tasks]:
        (folder / f"{file}.txt").unlink(missing_ok=True)
    recognizer.save(folder / "models" / f"{name}.safetensors")
    for outcome in built.outcomes:
        if outcome.part == "test":
            write_hypotheses(outcome, folder / "hypotheses" / name / f"{outcome.task}.txt")
    for kind, chosen in built.choices.items():
        if kind == FRAME_PERIODS:
            lines = [f"{u.id} {chosen[u.id]:.5f}\n" for u in held_out if u.id in chosen]
        else:
            lines = [f"{u.speaker} {x:.3f}\n" for u, x in by_speaker_mean(chosen, held_out)]
        write_whole(folder / kind / f"{name}.txt", "".join(lines))
    if (frontend := recognizer.model.frontend).warps:
        # A row for each filter and a column for each bin, as librosa and Kaldi arrange them.
        with writing(folder / "filterbanks" / f"{name}.txt") as temporary:
            np.savetxt(temporary, frontend.filterbank().detach().T.numpy(), "%.7g")


def write_hypotheses(outcome: Outcome, path: Path) -> None:
    """Write `utterance-id word word …` lines, sorted by id as Kaldi's tools expect."""
    lines = sorted(zip((u.id for u in outcome.utterances), outcome.hypotheses, strict=True))
    write_whole(path, "".join(" ".join([name, *words]) + "\n" for name, words in lines))
