"""Manifests: one table of recordings and their texts, as CSV, TSV or JSON Lines.

The headings are those of Hugging Face's audio folders, Common Voice, NeMo, SpeechBrain and
DeepSpeech. LJSpeech's `id|text` has none.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from childasr.audio.sources import AudioFile
from childasr.corpus.assembly import Listing
from childasr.corpus.naming import (
    claim_id,
    identifier,
    is_page_or_table_of_results,
    locate,
    transcript_beside,
)
from childasr.corpus.segments import times_of
from childasr.corpus.speakers import (
    SPEAKER_HEADINGS,
    parse_traits,
    read_speakers,
    speaker_key,
    warn_of_unread,
)
from childasr.corpus.splits import SPLITS, split_folders, split_named
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.text.files import read_text
from childasr.text.records import Columns, NamedRow, read_records, split_rows
from childasr.text.tables import Entry

_HEADINGS = {
    "audio": "file_name audio_filepath audio_path audio_file audio_filename wav_filename wav_path "
    "wav_file file_path path audio wav file recording clip",
    "text": "text transcription transcript sentence orthographic_text normalized_text wrd words "
    "prompt label",
    "id": "utterance_id utt_id id",
    "split": "split partition subset",
    "start": "start start_time start_seconds offset",
    "end": "end end_time end_seconds",
    "duration": "duration",
    **SPEAKER_HEADINGS,
}
_COLUMNS = Columns(_HEADINGS, required=["audio"], free_text="text")
_COLUMNS_BY_ID = Columns(_HEADINGS, required=["id", "text"], free_text="text")
_TABLE = re.compile(r"([^.~].*?)\.(csv|tsv|jsonl?|ndjson)(\.gz)?", re.IGNORECASE)
_WHOLE_CORPUS = ("metadata", "manifest", "validated", "transcripts", "transcriptions")
_AUDIO_FOLDERS = ("clips", "wavs", "wav", "audio", "audios")
_AUDIO_SUFFIXES = ("", ".wav", ".flac", ".mp3", ".WAV")


class NotAManifestError(InputError):
    """A table that does not list recordings."""


class _Clip(NamedTuple):
    audio: AudioFile
    text: Entry
    cells: Mapping[str, str]
    split: str | None


def find_manifests(root: Path) -> dict[str | None, Path]:
    """By split, and under None one that lists the whole corpus."""
    tables = _tables(root)
    manifests: dict[str | None, Path] = {}
    for split in SPLITS:
        exact = [path for path, stem in tables.items() if split_named(stem) == split]
        loose = (path for path, stem in tables.items() if split in map(split_named, _words(stem)))
        if named := exact or list(filter(_is_manifest, loose)):
            manifests[split] = _only(named)
    if "train" in manifests:
        return manifests
    if whole := _main_table(root):
        return {None: whole} | {split: path for split, path in manifests.items() if path != whole}
    folders = split_folders(root)
    inner = {split: path for split, folder in folders.items() if (path := _main_table(folder))}
    if "train" not in inner:
        return {}
    for split in folders.keys() - inner.keys():
        raise InputError(f"{folders[split]}: has no manifest. Add one like {inner['train']}.")
    return {split: inner[split] for split in folders}


def list_manifests(manifests: Mapping[str | None, Path], root: Path) -> dict[str, Listing]:
    """The splits that the files' names, a column or the recordings' folders give; else train.

    Without a column for them, speakers are the folders in which the recordings lie.
    """
    listings: dict[str, Listing] = {}
    clips: list[tuple[str, _Clip]] = []
    for split, path in manifests.items():
        problems = listings.setdefault(split or "train", Listing(path)).problems
        listed = list(_clips(path, root, problems))
        # Recordings that all lie in a folder test/ are a corpus to be split, not its test set.
        is_divided = any(clip.split == "train" for clip in listed)
        for clip in listed:
            clips.append((split or (clip.split if is_divided else None) or "train", clip))
            listings.setdefault(clips[-1][0], Listing(path))

    traits_of = read_speakers([root, *(path.parent for path in manifests.values())])
    unread: list[str] = []
    ids: dict[str, set[str]] = {split: set() for split in listings}
    spellings: dict[str, str] = {}
    first_places: dict[AudioFile, str] = {}
    names = _distinctive_parts([clip.audio.path for _, clip in clips])
    # A recording that is listed twice stays in test, so that training never has it.
    named = sorted(zip(clips, names, strict=True), key=lambda pair: -SPLITS.index(pair[0][0]))
    for (split, clip), parts in named:
        if clip.audio in first_places:
            listings[split].problems.append(
                f"{clip.text.place}: repeats the recording of {first_places[clip.audio]}. Keep one."
            )
            continue
        first_places[clip.audio] = clip.text.place
        name = claim_id(clip.cells.get("id") or "-".join(parts), ids[split])
        folder = parts[0] if parts[1:] else f"{split}-{parts[0]}"
        speaker = identifier(folder)
        if written := clip.cells.get("speaker"):
            speaker = spellings.setdefault(speaker_key(written), identifier(written))
        traits = traits_of(speaker) | parse_traits(clip.cells, clip.text.place, unread)
        listings[split].entries.append((Utterance(name, clip.audio, speaker, **traits), clip.text))
    warn_of_unread(unread)
    return {split: listings[split] for split in SPLITS if split in listings}


def _tables(folder: Path) -> dict[Path, str]:
    """Each table's name, in lower case and without its extension."""
    matches = {path: _TABLE.fullmatch(path.name) for path in sorted(folder.iterdir())}
    return {
        path: match[1].lower()
        for path, match in matches.items()
        if match and path.is_file() and not is_page_or_table_of_results(path)
    }


def _words(stem: str) -> list[str]:
    return re.findall(r"[a-z]+", stem)


def _main_table(folder: Path) -> Path | None:
    """The table with a manifest's usual name, or else the one that has recordings and texts."""
    tables = _tables(folder)
    for name in _WHOLE_CORPUS:
        if named := [path for path, stem in tables.items() if stem == name]:
            return _only(named)
    complete = list(filter(_is_manifest, tables))
    return _only(complete) if complete else None


def _is_manifest(path: Path) -> bool:
    with suppress(InputError):
        records = read_records(path, _COLUMNS, [])
        return bool(records and "text" in records[0].cells)
    return False


def _only(paths: list[Path]) -> Path:
    if paths[1:]:
        raise NotAManifestError(
            f"{paths[0].parent}: any of {', '.join(path.name for path in paths)} could list the "
            "recordings. Keep one, or set data.root to the file."
        )
    return paths[0]


def _clips(path: Path, root: Path, problems: list[str]) -> Iterator[_Clip]:
    inner = [path.parent / name for name in _AUDIO_FOLDERS if (path.parent / name).is_dir()]
    folders = list(dict.fromkeys([path.parent, *inner, root, path.parent.parent, Path.cwd()]))
    records = _records(path, problems)
    names_speakers = any(cells.get("speaker") for cells, _ in records)
    for cells, number in records:
        place, written = f"{path}:{number}", cells.get("audio", cells.get("id", ""))
        try:
            if not (recording := written and locate(written, folders, _AUDIO_SUFFIXES)):
                raise InputError(
                    f'{place}: there is no recording "{written}". '
                    f"Give its full path, or its path from {path.parent}."
                )
            if names_speakers and not cells["speaker"]:
                raise InputError(
                    f"{place}: has no speaker, so cannot be kept to a split. Name one."
                )
            times = times_of(place, *map(cells.get, ("start", "end", "duration")))
            text = cells.get("text")
            text = transcript_beside(recording).without_headings().text if text is None else text
            split = _split(cells, written, place)
            yield _Clip(AudioFile(recording, *times), Entry(text, place), cells, split)
        except InputError as error:
            problems.append(str(error))


def _records(path: Path, problems: list[str]) -> list[NamedRow]:
    for columns in (_COLUMNS, _COLUMNS_BY_ID):
        noted: list[str] = []
        if (records := read_records(path, columns, noted)) is not None:
            problems += noted
            return records
    rows = list(split_rows(read_text(path).split("\n"), "|"))
    if rows and 2 * sum(len(cells) > 1 and not any(cells[3:]) for _, cells in rows) > len(rows):
        return _ljspeech(rows)
    raise NotAManifestError(
        f"{path}: has no header that names a column of recordings. "
        "Begin it with: file_name,text,speaker" + "".join(f"\n  {line}" for line in noted[:1])
    )


def _ljspeech(rows: list[tuple[int, list[str]]]) -> list[NamedRow]:
    """`id|text` or `id|text|normalised text`; or a speaker stands before or after the text."""
    padded = [[*cells, "", ""][:3] for _, cells in rows]
    second, third = ([cells[place] for cells in padded] for place in (1, 2))

    def could_be_speakers(column: list[str], texts: list[str]) -> bool:
        if not all(column) or not all(texts) or any(" " in cell for cell in column):
            return False
        return any(" " in text for text in texts) or len(set(column)) < len(set(texts))

    texts, speakers = [cells[2] or cells[1] for cells in padded], [""] * len(rows)
    if could_be_speakers(second, third):
        texts, speakers = third, second
    elif could_be_speakers(third, second):
        texts, speakers = second, third
    return [
        NamedRow({"audio": cells[0], "text": text, "speaker": speaker}, number)
        for (number, cells), text, speaker in zip(rows, texts, speakers, strict=True)
    ]


def _split(cells: Mapping[str, str], written_path: str, place: str) -> str | None:
    if named := cells.get("split"):
        if split := next(filter(None, map(split_named, _words(named.lower()))), None):
            return split
        raise InputError(f'{place}: "{named}" is not a split. Write train, dev or test.')
    folders = re.split(r"[/\\]", written_path)[:-1]
    return next((name.lower() for name in reversed(folders) if name.lower() in SPLITS), None)


def _distinctive_parts(paths: list[Path]) -> list[list[str]]:
    """Each path's folders and stem, without the folders that all share or that name a split."""
    folders = [[part for part in path.parent.parts if part.lower() not in SPLITS] for path in paths]
    levels = [len(set(level)) == 1 for level in zip(*folders, strict=False)]
    shared = [*levels, False].index(False)
    return [[*parts[shared:], path.stem] for parts, path in zip(folders, paths, strict=True)]
