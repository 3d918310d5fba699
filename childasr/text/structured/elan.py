"""ELAN's annotation format (EAF). No entity or outside file is loaded."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from childasr.audio import Seconds
from childasr.errors import InputError
from childasr.text.structured.stretch import Stretch, is_about_the_speech
from childasr.text.wording import ROLE

# Any XML, so that another kind is refused and not taken for prose.
SIGN = (
    r"\A(<\?xml|<!DOCTYPE |<ANNOTATION_DOCUMENT|<[\w:]+ [^<>]*xmlns"
    r"|<(?!(?i:[abiu]|em|strong|span|font|br)\b)([\w:]+)[^<>]*>\s*<([\w:]{3,})[ >](?s:.*)</\3>)"
)

_DEEPEST = 8


def read_elan(text: str, place: str, recording: str = "") -> list[Stretch]:
    try:
        root = ElementTree.fromstring(text.lstrip(), forbid_dtd=True)
        if root.tag != "ANNOTATION_DOCUMENT":
            raise InputError(f"{place}: is XML, but not ELAN's. Export its words as plain text.")
        return list(_stretches(root, _origin(root, recording or place)))
    except DefusedXmlException as error:
        raise InputError(
            f"{place}: declares a document type or entities, which are never loaded. "
            "Save it again in ELAN."
        ) from error
    except (ParseError, ValueError) as error:
        raise InputError(
            f"{place}: is not an ELAN file, or is damaged ({error}). Save it again in ELAN."
        ) from error


def _origin(root: Element, recording: str) -> float:
    """The time in the recording, in ms, at which ELAN's clock starts. Each medium has its own."""
    wanted = PurePosixPath(recording.casefold())

    def likeness(medium: Element) -> tuple[bool, ...]:
        path = PurePosixPath(unquote(medium.get("MEDIA_URL", "")).replace("\\", "/").casefold())
        is_audio = medium.get("MIME_TYPE", "").startswith("audio")
        return path.name == wanted.name, path.stem == wanted.stem, is_audio

    medium = max(root.iter("MEDIA_DESCRIPTOR"), key=likeness, default=Element("none"))
    return float(medium.get("TIME_ORIGIN") or 0)


def _stretches(root: Element, origin: float) -> Iterator[Stretch]:
    slots = {slot.get("TIME_SLOT_ID"): slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
    by_id = {one.get("ANNOTATION_ID"): one for one in root.iterfind("TIER/ANNOTATION/*")}
    # The parts of a subdivision share slots that may have no time. They get those of the whole.
    starts, ends = dict(slots), dict(slots)
    spans = [(one.get("TIME_SLOT_REF1"), one.get("TIME_SLOT_REF2")) for one in by_id.values()]
    for first, second in spans:
        starts[second] = starts.get(second) or starts.get(first)
    for first, second in reversed(spans):
        ends[first] = ends.get(first) or ends.get(second)

    def times(annotation: Element) -> tuple[Seconds, Seconds] | None:
        for _ in range(_DEEPEST):
            annotation = by_id.get(annotation.get("ANNOTATION_REF", ""), annotation)
        start = starts.get(annotation.get("TIME_SLOT_REF1"))
        end = ends.get(annotation.get("TIME_SLOT_REF2"))
        if not (start and end):
            return None
        return (float(start) + origin) / 1000, (float(end) + origin) / 1000

    children: dict[str | None, list[Element]] = {}
    for tier in root.iterfind("TIER"):
        children.setdefault(tier.get("PARENT_REF"), []).append(tier)
    for top in children.pop(None, []):
        family = [top]
        for tier in family:
            family += children.pop(tier.get("TIER_ID"), [])
        spoken = next(filter(_has_speech, family), top)
        named = spoken if is_about_the_speech(top.get("TIER_ID")) else top
        speaker = top.get("PARTICIPANT") or spoken.get("PARTICIPANT") or named.get("TIER_ID")
        for tier in family:
            for annotation in tier.iterfind("ANNOTATION/*"):
                text, name = annotation.findtext("ANNOTATION_VALUE", ""), tier.get("TIER_ID")
                yield Stretch(text, speaker, times(annotation), name, tier is not spoken)


def _has_speech(tier: Element) -> bool:
    """Its words are in a child tier if it is empty, or only numbers or labels the utterances."""
    values = [value.text or "" for value in tier.iter("ANNOTATION_VALUE")]
    unspoken = sum(bool(re.fullmatch(r"\W*|(\S+ )?\S*\d", value[:200])) for value in values)
    if values[1:] and (len(set(values)) == 1 or all(map(ROLE.fullmatch, values))):
        return False
    return 2 * unspoken < len(values) and not is_about_the_speech(tier.get("TIER_ID"))
