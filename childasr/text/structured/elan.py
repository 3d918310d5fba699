"""ELAN's annotation format (EAF). No entity or outside file is loaded."""

from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from childasr.audio import Seconds
from childasr.errors import InputError
from childasr.text.structured.stretch import Stretch

_DEEPEST = 8


def read_elan(text: str, place: str) -> list[Stretch]:
    try:
        root = ElementTree.fromstring(text, forbid_dtd=True)
        if root.tag != "ANNOTATION_DOCUMENT":
            raise InputError(f"{place}: is XML, but not ELAN's. Export its words as plain text.")
        return _stretches(root)
    except DefusedXmlException as error:
        raise InputError(
            f"{place}: declares a document type or entities, which are never loaded. "
            "Save it again in ELAN."
        ) from error
    except (ParseError, ValueError) as error:
        raise InputError(
            f"{place}: is not an ELAN file, or is damaged ({error}). Save it again in ELAN."
        ) from error


def _stretches(root: Element) -> list[Stretch]:
    slots = {slot.get("TIME_SLOT_ID"): slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
    by_id = {one.get("ANNOTATION_ID"): one for one in root.iterfind("TIER/ANNOTATION/*")}

    def times(annotation: Element) -> tuple[Seconds, Seconds] | None:
        for _ in range(_DEEPEST):
            annotation = by_id.get(annotation.get("ANNOTATION_REF", ""), annotation)
        start, end = (slots.get(annotation.get(f"TIME_SLOT_REF{n}")) for n in (1, 2))
        return (float(start) / 1000, float(end) / 1000) if start and end else None

    return [
        Stretch(
            annotation.findtext("ANNOTATION_VALUE", ""),
            tier.get("PARTICIPANT") or tier.get("TIER_ID"),
            times(annotation),
            tier.get("TIER_ID"),
            is_dependent="PARENT_REF" in tier.attrib,
        )
        for tier in root.iterfind("TIER")
        for annotation in tier.iterfind("ANNOTATION/*")
    ]
