"""Dividing utterances into train, dev and test by speaker, the same way on every run."""

import itertools
import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from random import Random
from typing import TypeVar

import soundfile

from childasr.audio.sources import AudioFile
from childasr.corpus.utterance import Audio, Speech, Utterance, by_speaker
from childasr.errors import InputError
from childasr.text.tables import abridged

logger = logging.getLogger(__name__)

Item = TypeVar("Item")

SPLITS = ("train", "dev", "test")

_OTHER_NAMES = {
    "training": "train",
    **dict.fromkeys(["development", "validation", "valid", "val"], "dev"),
    **dict.fromkeys(["testing", "evaluation", "eval"], "test"),
}
_HELD_OUT_SHARE = 0.15
_MAX_HELD_OUT_SPEAKERS = 20


def split_named(name: str) -> str | None:
    """The split that a name such as `Train` or `validation` stands for."""
    return name.lower() if name.lower() in SPLITS else _OTHER_NAMES.get(name.lower())


def split_folders(root: Path) -> dict[str, Path]:
    """Those of the folders `train`, `dev` and `test` that there are, under any of their names."""
    try:
        present = {path.name.lower(): path for path in sorted(root.iterdir()) if path.is_dir()}
    except OSError as error:
        raise InputError(
            f"{root}: cannot be listed ({error.strerror}). Set data.root to the corpus's folder."
        ) from error
    present = {split_named(name) or name: path for name, path in present.items()} | present
    return {split: present[split] for split in SPLITS if split in present}


def folders_to_list(root: Path, required: Sequence[str] = ()) -> dict[str, Path]:
    """The splits' folders; or, if the corpus is not divided, all of it as train."""
    folders = split_folders(root)
    for split in (split for split in required if split not in folders):
        raise InputError(f"{root}: has no {split}/ folder. Set data.root to the folder that has.")
    # A folder dev/ or val/ alone may be a speaker's.
    if "test" in folders and "train" not in folders:
        raise InputError(
            f"{root}: has {folders['test'].name}/ but no train/ folder. Put the training speech "
            "in train/, or set data.root to one folder, which is then split by speaker."
        )
    return folders if "train" in folders else {"train": root}


def hold_out(utterances: Speech, root: Path) -> tuple[list[Utterance], list[Utterance]]:
    """The rest, and some speakers taken evenly over the ages of children and of adults.

    An only child, or an only speaker, gives some utterances instead.
    """
    if len(utterances) < 2:
        raise InputError(f"{root}: has too few utterances to train, tune and test. Add more.")
    speakers = sorted(by_speaker(utterances).values(), key=lambda s: (s[0].age or 0, s[0].speaker))
    children = [speaker for speaker in speakers if speaker[0].is_child]
    adults = [speaker for speaker in speakers if speaker[0].is_adult]
    others = [speaker for speaker in speakers if not (speaker[0].is_child or speaker[0].is_adult)]
    held: list[Utterance] = []
    for group in (children, adults, others):
        held += (u for index in _spread(len(group), _MAX_HELD_OUT_SPEAKERS) for u in group[index])
    if len(children) == 1:
        held += [children[0][index] for index in _spread(len(children[0]), len(utterances))]
    held = held or [utterances[index] for index in _spread(len(utterances), len(utterances))]
    ids = {utterance.id for utterance in held}
    return [u for u in utterances if u.id not in ids], [u for u in utterances if u.id in ids]


def hold_out_test(utterances: Speech, root: Path) -> tuple[list[Utterance], list[Utterance]]:
    """As `hold_out`, but a speaker is divided only if there is no other."""
    rest, test = hold_out(utterances, root)
    speakers = by_speaker(utterances)
    if len(speakers) == 1:
        return rest, test
    whole = by_speaker(test).keys() - by_speaker(rest).keys()
    # With one speaker in each age group, the one with the least speech is tested.
    whole = whole or {min(speakers, key=lambda name: (len(speakers[name]), name))}
    test = [u for u in utterances if u.speaker in whole]
    return [u for u in utterances if u.speaker not in whole], test


def shared_speakers(seen: Speech, test: Speech) -> str | None:
    """The problem, if test has any speaker of train or dev."""
    if shared := sorted(by_speaker(test).keys() & by_speaker(seen).keys()):
        return (
            f"These test speakers are also in train or dev, which flatters the results: "
            f"{abridged(shared)}. Test on speakers who are in neither."
        )
    return None


def in_turns(groups: Iterable[Sequence[Item]]) -> list[Item]:
    """The first of each group, then the second of each, and so on."""
    return [item for turn in itertools.zip_longest(*groups) for item in turn if item is not None]


def first_hours(train: Speech, hours: float) -> list[Utterance]:
    """So many hours, taken from each speaker in turn. Less speech is a subset of more."""
    shuffled = Random(0).sample(list(train), len(train))
    kept, seconds = first_seconds(by_speaker(shuffled).values(), 3600 * hours)
    if seconds < 3600 * hours:
        logger.warning(f"hours={hours:g} has no effect: there are only {seconds / 3600:.2g}.")
    return [utterance for utterance in train if utterance.id in kept]


def first_seconds(speakers: Iterable[Speech], limit: float) -> tuple[set[str], float]:
    """The ids taken from each speaker in turn until `limit` is reached, and their seconds."""
    kept, seconds = set(), 0.0
    for utterance in in_turns(speakers):
        if seconds >= limit:
            break
        kept.add(utterance.id)
        seconds += _duration(utterance.audio)
    return kept, seconds


@lru_cache(maxsize=100_000)
def _duration(audio: Audio) -> float:
    """From the file's header where it has one, since decoding hours of speech is slow."""
    if isinstance(audio, AudioFile) and (audio.start, audio.end) == (0, None):
        with suppress(soundfile.SoundFileError):
            return float(soundfile.info(audio.path).duration)
    with suppress(InputError):
        return len(audio.load(16_000)) / 16_000
    return 0.0


def _spread(size: int, limit: int) -> list[int]:
    """Evenly spaced indices of the held-out share: at least one, but never all."""
    count = min(max(1, round(_HELD_OUT_SHARE * size)), limit, size - 1)
    return [(2 * index + 1) * size // (2 * count) for index in range(count)]
