"""TalkBank's folders: CHAT files, with their media beside them or in a tree of their own."""

import re
from collections import defaultdict
from pathlib import Path

from childasr.audio.sources import find_recordings
from childasr.corpus.assembly import Listing
from childasr.corpus.naming import claim_id, identifier
from childasr.corpus.segments import segments_of
from childasr.corpus.speakers import Traits, parse_traits, read_speakers, warn_of_unread
from childasr.corpus.splits import folders_to_list
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.text.files import read_text
from childasr.text.tables import Entry

_ADULT = re.compile(
    "(grand)?(mother|father)|adult|target_adult|investigator|teacher|clinician|therapist|caretaker"
)
_NO_NAME = re.compile(r"(?i)(target_?)?child|chi|subject|participant|unknown")
_VIDEO = (".mp4", ".mov")


def list_talkbank(root: Path, tier: str | None = None) -> dict[str, Listing] | None:
    """None unless the first CHAT file names its speakers and its media, as TalkBank's do."""
    transcripts = sorted(path for path in root.rglob("*.cha") if not path.name.startswith("."))
    if not any(_headers(path).keys() >= {"ID", "Media"} for path in transcripts[:20]):
        return None
    media = defaultdict(list)
    for recording in find_recordings(root):
        media[recording.stem.lower()].append(recording)
    return {
        split: _listing([p for p in transcripts if folder in p.parents], media, folder, root, tier)
        for split, folder in folders_to_list(root).items()
    }


def _listing(
    transcripts: list[Path],
    media: dict[str, list[Path]],
    folder: Path,
    root: Path,
    tier: str | None,
) -> Listing:
    listing, traits_of = Listing(folder), read_speakers([root, folder])
    ids, unread = set[str](), list[str]()
    for path in transcripts:
        try:
            headers = _headers(path)
            segments = segments_of(_recording(path, headers, media, root), path, tier)
            if not any(segment.speaker for segment in segments):
                raise InputError(
                    f"{path}: has no times, so its speakers cannot be told apart. "
                    "Add them with `childasr align --format chat`."
                )
        except InputError as error:
            listing.problems.append(str(error))
            continue
        name = "-".join(path.relative_to(folder).with_suffix("").parts)
        family, described = _family(path, headers, folder), _traits(path, headers, unread)
        for number, segment in enumerate(segments, start=1):
            speaker = identifier(f"{family}-{segment.speaker}")
            traits = described.get(str(segment.speaker), Traits()) | traits_of(speaker)
            id = claim_id(f"{name}-{number:04}", ids)
            utterance = Utterance(id, segment.audio, speaker, **traits)
            listing.entries.append((utterance, Entry(segment.text, str(path))))
    warn_of_unread(unread)
    return listing


def _headers(path: Path) -> dict[str, list[str]]:
    headers: dict[str, list[str]] = {}
    for name, value in re.findall(r"(?m)^@(\w+):\s*(.*(?:\n\t.*)*)", read_text(path)):
        headers.setdefault(name, []).append(value.strip())
    return headers


def _recording(
    path: Path, headers: dict[str, list[str]], media: dict[str, list[Path]], root: Path
) -> Path:
    """Sessions are often named by the child's age, so the folders above must agree too."""
    name = headers.get("Media", [path.stem])[0].partition(",")[0].strip()
    above = set(path.relative_to(root).parent.parts)

    def likeness(recording: Path) -> tuple[int, bool]:
        return len(above & set(recording.parent.parts)), recording.parent == path.parent

    named = media.get(name.lower()) or media.get(path.stem.lower(), [])
    best = max(map(likeness, named), default=None)
    nearest = [recording for recording in named if likeness(recording) == best]
    if not nearest or len({r.parent for r in nearest if r.parent.name != "0wav"}) > 1:
        raise InputError(f"{path}: its recording {name} cannot be found. Put it beside this file.")
    return min(nearest, key=lambda r: (r.suffix.lower() != ".wav", r.suffix.lower() in _VIDEO))


def _family(path: Path, headers: dict[str, list[str]], folder: Path) -> str:
    """Whose session it is: the target child's name; or else its folder, which in a longitudinal
    study is one child's."""
    named = re.search(r"\w+\s+(\w+)\s+Target_Child", headers.get("Participants", [""])[0])
    if named and not _NO_NAME.fullmatch(named[1]):
        return named[1]
    is_alone = path.parent == folder or "cross" in headers.get("Types", [""])[0]
    return path.stem if is_alone else "-".join(path.relative_to(folder).parent.parts)


def _traits(path: Path, headers: dict[str, list[str]], unread: list[str]) -> dict[str, Traits]:
    """By code, from `language|corpus|code|age|sex|group|class|role|education|custom|`."""
    traits = {}
    for line in headers.get("ID", ()):
        _, _, code, age, sex, _, _, role, *_ = [*line.split("|"), *[""] * 8]
        group = "child" if "Child" in role else "adult" if _ADULT.fullmatch(role.lower()) else ""
        traits[code] = parse_traits({"age": age or group, "sex": sex}, str(path), unread)
    return traits
