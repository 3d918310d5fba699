"""Kaldi data folders: `wav.scp` and `text`, and optionally `utt2spk` and `segments`."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from childasr.audio.sources import AudioFile, AudioPipe
from childasr.corpus.assembly import Listing, assemble
from childasr.corpus.naming import locate
from childasr.corpus.segments import times_of
from childasr.corpus.speakers import read_speakers
from childasr.corpus.splits import folders_to_list
from childasr.corpus.utterance import Corpus, Utterance
from childasr.errors import InputError, note
from childasr.text.tables import Entry, read_table


def load_kaldi(
    root: Path | str,
    *,
    lexicon: Path | str | None = None,
    allow_pipes: bool = False,
    extra_words: Collection[str] = (),
    channel: int | None = None,
    language: str | None = None,
) -> Corpus:
    """Read the data folders `train`, `dev` and `test` under `root`, or the one that it is.

    Splits that the corpus lacks are held out of train by speaker. Without a lexicon, the English
    dictionary is cut to the words of train, dev and `extra_words`. `channel` counts from 1.
    Without a `language`, it is told from the training texts.
    """
    root = Path(root).expanduser().absolute()
    folders = folders_to_list(root)
    listings = {split: list_data_folder(folders[split], root, allow_pipes) for split in folders}
    return assemble(root, listings, lexicon, extra_words, channel=channel, language=language)


def list_data_folder(
    folder: Path, root: Path, allow_pipes: bool = False, lenient: bool = False
) -> Listing:
    """The utterances of one data folder, and a line for each that lacks something.

    With `lenient`, conflicting entries and commands that may not be run are such lines too.
    """
    listing = Listing(folder)
    noted = listing.problems if lenient else None
    if not (folder / "wav.scp").exists():
        raise InputError(
            f"{folder / 'wav.scp'}: no such file. A Kaldi data folder needs wav.scp and text; "
            "for recordings with text files beside them, use data=folder."
        )
    recordings, texts = read_table(folder / "wav.scp", noted), read_table(folder / "text", noted)
    segments, speakers = (
        read_table(path, noted) if path.exists() else None
        for path in (folder / "segments", folder / "utt2spk")
    )
    traits_of = read_speakers([root, folder])
    for entry in recordings.values():
        if entry.value.endswith("|") and not allow_pipes:
            note(
                f"{entry.place}: is a shell command, which was not run. "
                "If you trust every command in this file, set data.allow_pipes=true.",
                noted,
            )

    for name in sorted(texts.keys() | (recordings if segments is None else segments).keys()):
        try:
            text = _look_up(texts, name, folder / "text")
            recording, start, end = name, 0.0, None
            if segments is not None:
                segment = _look_up(segments, name, folder / "segments")
                recording, *times = segment.value.split()
                start, end = times_of(segment.place, *times, None)
            audio = _audio(_look_up(recordings, recording, folder / "wav.scp"), folder, root)
            audio = replace(audio, start=start, end=end)
            speaker = name
            if speakers is not None:
                speaker = _look_up(speakers, name, folder / "utt2spk").value
        except InputError as error:
            listing.problems.append(str(error))
        else:
            if allow_pipes or isinstance(audio, AudioFile):
                utterance = Utterance(name, audio, speaker, **traits_of(speaker))
                listing.entries.append((utterance, text))
    return listing


def _look_up(table: dict[str, Entry], key: str, path: Path) -> Entry:
    if key not in table or not table[key].value:
        raise InputError(f'{path}: has no entry for "{key}". Add one.')
    return table[key]


def _audio(entry: Entry, folder: Path, root: Path) -> AudioFile | AudioPipe:
    if entry.value.endswith("|"):
        return AudioPipe(entry.value[:-1].strip(), root)
    # Kaldi's recipes run from the folder above data/, and write paths from there.
    if path := locate(entry.value, [root, folder, folder.parent, folder.parent.parent, Path.cwd()]):
        return AudioFile(path)
    raise InputError(
        f"{entry.place}: there is no recording {entry.value}. "
        f"Give its full path, or its path from {root}."
    )
