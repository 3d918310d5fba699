"""Word, OpenDocument, PDF, RTF and HTML to plain text, with `# ` before each heading.

Each is known by its content. The libraries are imported when a document needs them.
"""

import re
from collections.abc import Callable
from typing import TypeVar

from childasr.errors import InputError
from childasr.text.documents.markup import html_text, rtf_text
from childasr.text.documents.office import office_text
from childasr.text.documents.pdf import pdf_text
from childasr.text.files import cleaned, decoded_text

Content = TypeVar("Content", str, bytes)

_BLOCKS = "p|div|h[1-6]|table|ul|ol|article|section|main|meta|title|center|blockquote"
_HTML = re.compile(
    rf"(?i)\A(<!--[^>]*>\s*)*<({_BLOCKS})[\s>]|<!doctype html|<(html|head|body|style|script)[\s>]"
)


def text_of(content: bytes, place: str) -> str:
    """The text of a file or an upload, for `parse_transcript`. `place` is for messages."""
    if content.startswith(b"PK\x03\x04"):
        return _converted(office_text, content, place, "document")
    if b"%PDF-" in content[:1024]:
        return _converted(pdf_text, content, place, "PDF")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{place}: is in an old format of Word or Excel, or has a password. "
            "Save it as .docx or .csv, with no password."
        )
    if content.startswith((b"\x89PNG", b"\xff\xd8\xff")):
        raise InputError(
            f"{place}: is a picture, and has no text. Type the text, or run OCR on it."
        )
    return decoded_text(content, place)


def without_markup(text: str, place: str) -> str:
    """The text of RTF or HTML. Any other is returned as it is."""
    if text.lstrip().startswith("{\\rtf"):
        return _converted(rtf_text, text, place, "RTF file")
    start = text.lstrip()[:4096]
    is_other_xml = start.startswith("<?xml") and "<html" not in start
    if _HTML.search(start) and not (is_other_xml or start.startswith(("WEBVTT", "MIME-"))):
        return _converted(html_text, text, place, "web page")
    return text


def _converted(
    convert: Callable[[Content, str], str], content: Content, place: str, kind: str
) -> str:
    try:
        text = convert(content, place)
    except (InputError, ImportError):
        raise
    except Exception as error:  # The libraries meet damage with errors of every type.
        raise InputError(
            f"{place}: is a damaged {kind} ({str(error)[:80] or type(error).__name__}). "
            "Save it again, or copy its text into a .txt file."
        ) from error
    if not any(map(str.isalnum, text)):
        raise InputError(
            f"{place}: has no text. If it is a scan or a picture, type the text, or run OCR on it."
        )
    return cleaned(text)
