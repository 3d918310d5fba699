"""Two corpora of American children, as the Linguistic Data Consortium distributes them."""

import logging
import re
from pathlib import Path

from childasr.audio.sources import AudioFile
from childasr.corpus.assembly import Listing
from childasr.corpus.splits import split_folders
from childasr.corpus.utterance import Utterance
from childasr.text.files import read_text
from childasr.text.tables import Entry
from childasr.text.wording import UNKNOWN_SPEECH

logger = logging.getLogger(__name__)

_UNUSABLE = re.compile(r"<(discard|no[_ ]signal)>", re.IGNORECASE)
_UNINTELLIGIBLE = re.compile(r"\(+[\s*]*\)+|<(indiscernible|unintelligible|uu)>", re.IGNORECASE)
# Events, and the part of a word that was cut off.
_NOT_SAID = re.compile(r"<[^<>]*>|\[[^\[\]]*\]")
# CSLU's marks for "other speech too" and for "the prompt was not said".
_NOT_THE_PROMPT = ("2", "3")
_AGE_IN_KINDERGARTEN = 5.5


def list_myst(root: Path) -> dict[str, Listing] | None:
    """My Science Tutor: SPLIT/STUDENT/SESSION/NAME.flac, of which about half have a NAME.trn."""
    candidates = (root, root / "data", *root.glob("myst*/data"))
    if not (data := next((c for c in candidates if any(c.glob("train/*/*/*.trn"))), None)):
        return None
    listings = {}
    for split, folder in split_folders(data).items():
        listings[split] = listing = Listing(folder)
        # Recipes convert the recordings in place.
        paths = {p.with_suffix(".trn"): p for k in ("wav", "flac") for p in folder.rglob(f"*.{k}")}
        for transcript, path in paths.items():
            if transcript.is_file() and (text := _said(read_text(transcript))):
                student = path.relative_to(folder).parts[0]
                utterance = Utterance(path.stem, AudioFile(path), student, age_group="child")
                listing.entries.append((utterance, Entry(text, str(transcript))))
        _tell_of_left_out(listing, len(paths), "have no transcript, or no words in it")
    return listings


def list_cslu_kids(root: Path) -> dict[str, Listing] | None:
    """CSLU Kids: speech/KIND/GRADE/N/SPEAKER/NAME.wav. The root may be a folder below its top."""
    candidates = (root, *root.parents[:3], *root.glob("cslu*"))
    if not (top := next((c for c in candidates if (c / "docs/all.map").is_file()), None)):
        return None
    lines = re.findall(r'(?m)^(\w\w)\s+"(.*)"', read_text(top / "docs/all.map"))
    prompts = {code.lower(): text for code, text in lines}
    verified = "\n".join(map(read_text, top.glob("*/*verified.txt")))
    marks = dict(re.findall(r"(\w+)\.wav\s+(\d)", verified))
    listing = Listing(root)
    paths = [path for path in top.glob("speech/*/[01][0-9]/*/*/*.wav") if root in path.parents]
    for path in paths:
        kind, grade, _, speaker, _ = (below := path.relative_to(top / "speech")).parts
        place, text = top / "docs/all.map", prompts.get(path.stem[5:7], "")
        if kind != "scripted":
            place = top / "trans" / below.with_suffix(".txt")
            text = read_text(place) if place.is_file() else ""
        if marks.get(path.stem) not in _NOT_THE_PROMPT and (text := _said(text)):
            age = _AGE_IN_KINDERGARTEN + int(grade)
            utterance = Utterance(path.stem, AudioFile(path), speaker, age=age)
            listing.entries.append((utterance, Entry(text, str(place))))
    _tell_of_left_out(listing, len(paths), "have no text, or are marked as not just their prompt")
    return {"train": listing}


def _said(transcript: str) -> str:
    """The words, without the transcribers' marks. Empty if none can be used."""
    parts = (_NOT_SAID.sub("", part) for part in _UNINTELLIGIBLE.sub("\0", transcript).split("\0"))
    text = f" {UNKNOWN_SPEECH} ".join(parts)
    text = re.sub(r"[()+*_]", " ", re.sub(r"(?<=\w)\*", "-", text))
    has_words = re.search(r"\w", text.replace(UNKNOWN_SPEECH, ""))
    return " ".join(text.split()) if has_words and not _UNUSABLE.search(transcript) else ""


def _tell_of_left_out(listing: Listing, recordings: int, cause: str) -> None:
    if count := recordings - len(listing.entries):
        logger.info(f"{listing.place}: {count:,} of {recordings:,} recordings {cause}.")
