"""Plain folders: recordings with transcripts beside them, or with a manifest that lists them."""

import logging
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from childasr.audio.sources import find_recordings
from childasr.corpus.assembly import Listing, assemble
from childasr.corpus.ldc_children import list_cslu_kids, list_myst
from childasr.corpus.lhotse import list_lhotse
from childasr.corpus.librispeech import find_subsets
from childasr.corpus.manifest import NotAManifestError, find_manifests, list_manifests
from childasr.corpus.naming import (
    TEXT_SUFFIXES,
    TRANSCRIPT_SUFFIXES,
    claim_id,
    find_transcript,
    identifier,
)
from childasr.corpus.segments import segments_of
from childasr.corpus.speakers import read_speakers
from childasr.corpus.splits import folders_to_list, split_folders
from childasr.corpus.talkbank import list_talkbank
from childasr.corpus.utterance import Corpus, Utterance
from childasr.errors import InputError, SettingError
from childasr.text.tables import Entry

logger = logging.getLogger(__name__)

_NOT_TRANSCRIPTS = re.compile(
    r"\.|readme|spk2|(lexiconp?|speakers|participants|licen[cs]e|notice)\.", re.IGNORECASE
)


def load_folder(
    root: Path | str,
    *,
    lexicon: Path | str | None = None,
    extra_words: Collection[str] = (),
    tier: str | None = None,
    channel: int | None = None,
    language: str | None = None,
    allow_pipes: bool = False,
) -> Corpus:
    """Read the recordings under `root`, which may also be a manifest: CSV, TSV or JSON Lines.
    The layouts of lhotse, TalkBank, MyST and CSLU Kids are known too.

    Splits that the corpus lacks are held out of train by speaker. Without a lexicon, the English
    dictionary is cut to the words of train, dev and `extra_words`; `lexicon="letters"` uses letters
    as phones. `tier` chooses a speaker or tier of each transcript, and `channel` one of the audio.
    Without a `language`, it is told from the training texts. `allow_pipes` lets the shell commands
    in lhotse's manifests run.
    """
    root = Path(root).expanduser().absolute()
    listings = list_known_layout(root, tier, allow_pipes) or {
        split: list_folder(folder, root, tier) for split, folder in folders_to_list(root).items()
    }
    folder = root.parent if root.is_file() else root
    return assemble(folder, listings, lexicon, extra_words, channel=channel, language=language)


def list_known_layout(
    root: Path, tier: str | None = None, allow_pipes: bool = False
) -> dict[str, Listing] | None:
    """None for plain folders."""
    if not root.is_file():
        split_folders(root)  # It says so if the folder cannot be listed.
    listings = list_lhotse(root, allow_pipes) or list_myst(root) or list_cslu_kids(root)
    if (listings := listings or _list_by_manifest(root)) and tier is not None:
        raise SettingError(f"{root}: has a manifest, which has no tiers. Leave the tier out.")
    return listings or list_talkbank(root, tier)


def _list_by_manifest(root: Path) -> dict[str, Listing] | None:
    """None if there is no manifest, or if the recordings in `train/` have texts beside them."""
    if root.is_file():
        return list_manifests({None: root}, root.parent)
    train = split_folders(root).get("train")
    if train and _has_transcripts(train, TEXT_SUFFIXES):
        return None
    try:
        manifests = find_manifests(root)
        return list_manifests(manifests, root) if manifests else None
    except NotAManifestError as error:
        if not _has_transcripts(root):
            raise
        logger.warning(f"{error}\nThe text files beside the recordings are used instead.")
        return None


def list_folder(folder: Path, root: Path, tier: str | None = None) -> Listing:
    """The utterances in and below one folder, and a line for each that lacks something."""
    if (folder / "wav.scp").exists() and not _has_transcripts(folder):
        raise InputError(f"{folder}: is a Kaldi data folder. Use data=kaldi.")
    if find_subsets(folder) and not _has_transcripts(folder):
        raise InputError(f"{folder}: is laid out as LibriSpeech. Use data=librispeech.")
    listing, traits_of = Listing(folder), read_speakers([root, folder])
    ids: set[str] = set()
    beside: set[Path] = set()
    for recording in find_recordings(folder):
        try:
            transcript = find_transcript(recording)
            beside |= {recording, recording.with_suffix("")}
            segments = segments_of(recording, transcript, tier)
        except InputError as error:
            listing.problems.append(str(error))
            continue
        above = recording.relative_to(folder).parent.parts
        name = claim_id("-".join([*above, recording.stem]), ids)
        # The split's name keeps train/1.wav and test/1.wav from passing for one speaker.
        owner = identifier(above[0] if above else f"{folder.name}-{name}")
        is_shared = len({segment.speaker for segment in segments}) > 1
        for number, segment in enumerate(segments, start=1):
            speaker, traits = owner, traits_of(owner if above else name)
            if segment.speaker and (is_shared or (segment.has_own_name and not above)):
                speaker = identifier(f"{owner}-" * (not segment.has_own_name) + segment.speaker)
                traits = traits_of(speaker) or traits_of(segment.speaker)
            id = claim_id(f"{name}-{number:04}", ids) if segments[1:] else name
            utterance = Utterance(id, segment.audio, speaker, **traits)
            listing.entries.append((utterance, Entry(segment.text, str(transcript))))

    parents = {folder, *filter(Path.is_dir, folder.iterdir()), *(path.parent for path in beside)}
    for parent in sorted(parents):
        for path in sorted(parent.iterdir()):
            ignored = parent.name.startswith(".") or _NOT_TRANSCRIPTS.match(path.name)
            is_text = path.suffix.lower() in TEXT_SUFFIXES and not ignored
            if is_text and path.with_suffix("") not in beside:
                listing.problems.append(f"{path}: has no recording. Put one beside it.")
    return listing


def _has_transcripts(folder: Path, suffixes: Sequence[str] = TRANSCRIPT_SUFFIXES) -> bool:
    for recording in find_recordings(folder):
        with suppress(InputError):
            find_transcript(recording, suffixes)
            return True
    return False
