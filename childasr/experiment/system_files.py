"""The files that a run writes for each system."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import mean

import numpy as np

from childasr.corpus.utterance import Utterance, by_speaker
from childasr.experiment.choices import FRAME_PERIODS, KINDS
from childasr.experiment.scoring import Outcome
from childasr.experiment.systems import Built
from childasr.frontend import Frontend
from childasr.recognizer import Recognizer
from childasr.runtime.files import write_whole, writing


def write_system(
    name: str, recognizer: Recognizer, built: Built, held_out: Sequence[Utterance], folder: Path
) -> None:
    recognizer.save(folder / "models" / f"{name}.safetensors")
    for outcome in built.outcomes:
        if outcome.part == "test":
            write_hypotheses(outcome, folder / "hypotheses" / name / f"{outcome.task}.txt")
    for kind, chosen in built.choices.items():
        _write_choices(kind, chosen, held_out, folder / kind / f"{name}.txt")
    if recognizer.model.frontend.warps:
        _write_filterbank(recognizer.model.frontend, folder / "filterbanks" / f"{name}.txt")


def clear_system(name: str, tasks: Iterable[str], folder: Path) -> None:
    """An earlier system of this name may have had other tasks and steps."""
    for kind in (*KINDS, "filterbanks"):
        (folder / kind / f"{name}.txt").unlink(missing_ok=True)
    for task in tasks:
        (folder / "hypotheses" / name / f"{task}.txt").unlink(missing_ok=True)


def write_hypotheses(outcome: Outcome, path: Path) -> None:
    """Write `utterance-id word word …` lines, sorted by id as Kaldi's tools expect."""
    lines = sorted(zip((u.id for u in outcome.utterances), outcome.hypotheses, strict=True))
    write_whole(path, "".join(" ".join([name, *words]) + "\n" for name, words in lines))


def _write_choices(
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


def _write_filterbank(frontend: Frontend, path: Path) -> None:
    """A row for each filter and a column for each bin, as librosa and Kaldi arrange them."""
    with writing(path) as temporary:
        np.savetxt(temporary, frontend.filterbank().detach().T.numpy(), "%.7g")
