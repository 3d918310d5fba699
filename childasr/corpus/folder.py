"""Plain folders: recordings with text files beside them, in a sub-folder for each speaker."""

import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

from childasr.audio.sources import AudioFile, find_recordings
from childasr.corpus.assembly import Listing, assemble
from childasr.corpus.speakers import read_ages, read_sexes
from childasr.corpus.splits import train_and_test_folders
from childasr.corpus.utterance import Corpus, Utterance
from childasr.errors import InputError
from childasr.text.files import read_text
from childasr.text.tables import Entry

_TEXT_SUFFIXES = (".txt", ".lab", ".TXT", ".LAB")


def load_folder(
    root: Path | str, *, lexicon: Path | str | None = None, extra_words: Collection[str] = ()
) -> Corpus:
    """Read the folders `train`, `test` and optionally `dev` under `root`.

    Without a lexicon, the English dictionary is cut to the words of train, dev and `extra_words`.
    """
    root = Path(root).expanduser().absolute()
    listings = {part: list_folder(folder) for part, folder in train_and_test_folders(root).items()}
    return assemble(root, listings, lexicon, extra_words)


def find_transcript(recording: Path) -> Path:
    """The `.txt` or `.lab` file beside a recording."""
    for stem in (recording.stem, recording.name):
        for suffix in _TEXT_SUFFIXES:
            if (path := recording.with_name(stem + suffix)).is_file():
                return path
    raise InputError(f"{recording}: has no text. Write it in {recording.stem}.txt beside it.")


def list_folder(folder: Path) -> Listing:
    """The utterances in and below one folder, and a line for each that lacks something."""
    if (folder / "wav.scp").exists() and not find_recordings(folder):
        raise InputError(f"{folder}: is a Kaldi data folder. Use data=kaldi.")
    ages, sexes = read_ages([folder.parent, folder]), read_sexes([folder.parent, folder])
    listing = Listing(folder)
    names: set[str] = set()
    used: set[Path] = set()
    for recording in find_recordings(folder):
        try:
            transcript = find_transcript(recording)
            used.add(transcript)
            text = Entry(read_text(transcript), str(transcript))
        except InputError as error:
            listing.problems.append(str(error))
            continue
        above = recording.relative_to(folder).parent.parts
        name = base = _identifier("-".join([*above, recording.stem]))
        copies = 1
        while name in names:
            copies += 1
            name = f"{base}-{copies}"
        names.add(name)
        # The part's name keeps train/1.wav and test/1.wav from passing for one speaker.
        speaker = _identifier(above[0]) if above else f"{folder.name}-{name}"
        key = speaker if above else name
        audio = AudioFile(recording)
        utterance = Utterance(name, audio, speaker, age=ages.get(key), sex=sexes.get(key))
        listing.entries.append((utterance, text))

    beside = {path.with_suffix("") for path in used}
    for parent in sorted(
        {folder, *filter(Path.is_dir, folder.iterdir()), *(p.parent for p in used)}
    ):
        for path in sorted(parent.iterdir()):
            ignored = parent.name.startswith(".") or re.match(r"(?i)\.|readme|spk2", path.name)
            if path.suffix in _TEXT_SUFFIXES and not ignored and path.with_suffix("") not in beside:
                listing.problems.append(f"{path}: has no recording. Put one beside it.")
    return listing


def _identifier(name: str) -> str:
    """Ids are written to files of UTF-8 in which a space ends them."""
    return re.sub(r"[\s\ud800-\udfff]", "_", unicodedata.normalize("NFC", name))
