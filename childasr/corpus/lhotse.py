"""lhotse's manifests: cuts, or recordings with supervisions, as JSON Lines or JSON."""

import json
import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from childasr.audio.sources import AudioFile, AudioPipe
from childasr.corpus.assembly import Listing
from childasr.corpus.naming import claim_id, identifier, locate
from childasr.corpus.speakers import parse_traits, read_speakers, warn_of_unread
from childasr.corpus.splits import SPLITS, split_folders, split_named
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.text.files import read_text
from childasr.text.tables import Entry

logger = logging.getLogger(__name__)

_MANIFEST = re.compile(r"(.*[\W_])?(cuts|supervisions|recordings)([\W_].*)?\.jsonl?(\.gz)?")
# A supervision that ends so near its recording's end, in seconds, ends with it.
_ROUNDING = 0.002

Record = dict[str, Any]


def list_lhotse(root: Path, allow_pipes: bool = False) -> dict[str, Listing] | None:
    """By the split in a manifest's name or folder. Where a split has cuts, only they are read."""
    folder = root.parent if root.is_file() else root
    named = {
        path: match[2]
        for parent in (folder, *(split_folders(root).values() if root.is_dir() else ()))
        for path in sorted(parent.iterdir())
        if (match := _MANIFEST.fullmatch(path.name)) and (root.is_dir() or path == root)
    }
    beside = {p: [*filter(_holds_recordings, sorted(p.parent.iterdir()))] for p in named}
    by_split: dict[str, dict[str, list[Path]]] = {}
    for path, kind in named.items():
        if kind == "cuts" or (kind == "supervisions" and beside[path]):
            words = re.findall("[a-z]+", str(path.relative_to(folder)).lower())
            split = next(filter(None, map(split_named, reversed(words))), "train")
            by_split.setdefault(split, {}).setdefault(kind, []).append(path)
    if len(by_split) == 1:
        by_split = {"train": by_split.popitem()[1]}
    elif by_split and "train" not in by_split:
        raise InputError(f"{root}: has no manifest for train. Add one, or set data.root to a file.")
    listings = {}
    for split in filter(by_split.__contains__, SPLITS):
        paths = by_split[split].get("cuts") or by_split[split]["supervisions"]
        tables = [] if "cuts" in by_split[split] else {t for p in paths for t in beside[p]}
        # Ids may come again in another split, so this one's own table is read last.
        own = [path.name.replace("supervisions", "recordings") for path in paths]
        ordered = sorted(tables, key=lambda table: (table.name in own, table))
        recordings = {r.get("id"): r for table in ordered for r, _ in _records(table)}
        listings[split] = _listing(paths, recordings, folder, allow_pipes)
    return listings or None


def _holds_recordings(path: Path) -> bool:
    return bool((match := _MANIFEST.fullmatch(path.name)) and match[2] == "recordings")


def _records(path: Path) -> Iterator[tuple[Record, str]]:
    text = read_text(path)
    is_list = text.lstrip().startswith("[")
    for number, line in enumerate([text] if is_list else text.split("\n"), start=1):
        try:
            records = json.loads(line if is_list else f"[{line}]")
            yield from ((dict(record), f"{path}:{number}") for record in records)
        except (ValueError, TypeError) as error:
            raise InputError(f"{path}:{number}: is not lhotse's JSON. Write it again.") from error


def _listing(
    paths: list[Path], recordings: dict[Any, Record], root: Path, allow_pipes: bool
) -> Listing:
    listing, traits_of = Listing(paths[0]), read_speakers([root])
    ids, seen, unread, copies = set[str](), set[object](), list[str](), 0
    folders = [root, paths[0].parent, *root.parents[:2], Path.cwd()]
    for record, place in (pair for path in paths for pair in _records(path)):
        try:
            if "tracks" in record:
                raise InputError(f"{place}: is a mixture of cuts. List the cuts before mixing.")
            is_cut = "supervisions" in record
            recording = (
                record.get("recording") if is_cut else recordings.get(record["recording_id"])
            )
            if not recording:
                raise InputError(f"{place}: has no recording. Keep those in the manifests.")
            if any(change["name"] != "Resample" for change in recording.get("transforms") or ()):
                copies += 1
                continue
            for supervision in record["supervisions"] if is_cut else [record]:
                audio = _audio(recording, supervision.get("channel", 0), folders, place)
                if isinstance(audio, AudioPipe) and not allow_pipes:
                    raise InputError(
                        f"{place}: its audio is a shell command, which was not run. "
                        "If you trust every command in the manifests, set data.allow_pipes=true."
                    )
                start = max(round(supervision["start"] + is_cut * record["start"], 6), 0)
                end = round(start + supervision["duration"], 6)
                is_last = end > recording["duration"] - _ROUNDING
                audio = replace(audio, start=start, end=None if is_last else end)
                # A supervision that spans two cuts is in both.
                if (key := (supervision["id"], audio)) not in seen:
                    seen.add(key)
                    speaker = identifier(str(supervision.get("speaker") or recording["id"]))
                    age = (supervision.get("custom") or {}).get("age")
                    cells = {"age": str(age), "sex": str(supervision.get("gender"))}
                    traits = traits_of(speaker) | parse_traits(cells, place, unread)
                    utterance = Utterance(
                        claim_id(supervision["id"], ids), audio, speaker, **traits
                    )
                    listing.entries.append((utterance, Entry(supervision.get("text") or "", place)))
        except InputError as error:
            listing.problems.append(str(error))
        except (LookupError, TypeError, AttributeError) as error:
            listing.problems.append(f"{place}: is no cut or supervision of lhotse's ({error!r}).")
    warn_of_unread(unread)
    if copies:
        logger.info(f"{paths[0]}: {copies:,} perturbed copies of recordings are left out.")
    return listing


def _audio(
    recording: Record, channels: int | list[int], folders: list[Path], place: str
) -> AudioFile | AudioPipe:
    """Of several channels, the source that holds the first."""
    first, *others = channels if isinstance(channels, list) else [channels]
    source = {n: source for source in recording["sources"] for n in source["channels"]}[first]
    channel = source["channels"].index(first) + 1 if source["channels"][1:] and not others else None
    if source["type"] == "command":
        return AudioPipe(source["source"], Path.cwd(), channel=channel)
    if source["type"] == "file" and (path := locate(source["source"], folders)):
        return AudioFile(path, channel=channel)
    raise InputError(
        f"{place}: there is no recording {source['source'][:200]}. "
        f"Give a file's full path, or its path from {folders[0]}."
    )
