"""The one text reader: a file, however it was saved, to clean Unicode."""

import codecs
import gzip
import io
import logging
import re
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path

from childasr.errors import InputError

logger = logging.getLogger(__name__)

MAX_TEXT_BYTES = 2**30

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DOCUMENTS = (b"{\\rtf", b"%PDF-", b"PK\x03\x04")
# CHAT transcripts mark their times with \x15.
_CONTROL = re.compile("[\x00-\x08\x0e-\x14\x16-\x19\x1c-\x1f]")
# Left by joined files, web pages and DOS. The joiners stay: some scripts spell with them.
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\xad\x1a]")


def read_text(path: Path | str) -> str:
    """A file's text in NFC with `\\n` line ends, from UTF-8, UTF-16 or Windows-1252, or gzip."""
    return decoded_text(_read_bytes(path), path)


def decoded_text(content: bytes, name: Path | str) -> str:
    return cleaned(_decode(content, name))


def cleaned(text: str) -> str:
    """In NFC, with `\\n` line ends and without invisible characters."""
    # A soft hyphen shows only at the end of a line.
    text = _INVISIBLE.sub("", re.sub("\xad(?=[\r\n]+[^\\W\\d])", "-", text))
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n")
    return unicodedata.normalize("NFC", text.replace("\r", "\n"))


def read_lines(path: Path | str) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, stripped, with its number from 1."""
    lines = enumerate(map(str.strip, read_text(path).split("\n")), start=1)
    return ((number, line) for number, line in lines if line)


def _read_bytes(path: Path | str) -> bytes:
    try:
        with Path(path).open("rb") as file:
            content = _read_within_limit(file, path)
        if content.startswith(b"\x1f\x8b"):
            return _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)), path)
        return content
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder. Name a text file.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip file is damaged or cut short. Copy it again.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the path and its permissions."
        ) from error


def _read_within_limit(file: io.BufferedIOBase, path: Path | str) -> bytes:
    content = io.BytesIO()
    while block := file.read(2**20):
        content.write(block)
        if content.tell() > MAX_TEXT_BYTES:
            raise InputError(
                f"{path}: holds more than {MAX_TEXT_BYTES:,} bytes of text. Split or prune it."
            )
    return content.getvalue()


def _decode(content: bytes, path: Path | str) -> str:
    encoding = _encoding(content)
    text = content.decode(encoding, errors="replace")
    if content.startswith(_DOCUMENTS) or _CONTROL.search(text):
        raise InputError(f"{path}: is not plain text. Save it as plain text in UTF-8.")
    if "\ufffd" not in text:
        return text
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        line = text.count("\n", 0, text.index("\ufffd")) + 1

    # Windows-1252 is seldom valid UTF-8 by chance, so a file of mostly valid characters is UTF-8.
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", errors="ignore")) - invalid
    legacy = content.decode("cp1252", errors="replace")
    if encoding != "utf-8" or valid > invalid or "\ufffd" in legacy:
        raise InputError(
            f"{path}:{line}: has damaged characters or an unknown encoding. Save it as UTF-8."
        )
    # Nothing in a file tells one code page from another, so show the user what was assumed.
    sample = legacy.split("\n")[line - 1].strip()[:60]
    logger.warning(
        f'{path}:{line}: is not UTF-8, so was read as Windows-1252: "{sample}". '
        "If that looks wrong, save the file as UTF-8."
    )
    return legacy


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows by the zero half of its spaces, digits and Latin letters.
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) > 4 * min(even, odd) and 20 * max(even, odd) > len(content[:4096]):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
