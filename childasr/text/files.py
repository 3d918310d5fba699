"""The one text reader: a file, however it was saved, to clean Unicode."""

import gzip
import io
import logging
import re
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path

from childasr.errors import InputError
from childasr.runtime.files import explaining_reads

logger = logging.getLogger(__name__)

MAX_TEXT_BYTES = 2**30

# A short text fits many code pages, so the choice is kept to those of Western computers.
_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = {"cp1252": "Windows-1252", "mac-roman": "Mac Roman"}
# A shorter text is too little for statistics, so it gets only the code page of today's computers.
_BYTES_FOR_A_GUESS = 400
# What no text holds. CHAT marks its times with \x15.
_NOT_PLAIN = re.compile("[\x00-\x08\x0e-\x14\x16-\x19\x1c-\x1f]")
# Left by joined files, web pages, DOS and consoles. The joiners stay: some scripts spell with them.
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\xad\x1a]|\x1b\\[[\\d;]{0,20}m")


def read_text(path: Path | str) -> str:
    """A file's text in NFC with `\\n` line ends, from any usual encoding, or gzip."""
    text = decoded_text(read_bytes(path), path)
    if text.startswith("{\\rtf"):
        raise InputError(f"{path}: is not plain text. Save it as plain text in UTF-8.")
    return text


def decoded_text(content: bytes, place: Path | str) -> str:
    import chardet

    eras = chardet.EncodingEra
    # chardet would take CHAT's time marks for signs of a binary file.
    encoding = chardet.detect(
        content.replace(b"\x15", b" "),
        include_encodings=(*_UNICODE, *_CODE_PAGES),
        encoding_era=eras.MODERN_WEB if len(content) < _BYTES_FOR_A_GUESS else eras.ALL,
        max_bytes=len(content) + 1,
        compat_names=False,
    )["encoding"]
    text = content.decode(encoding, errors="replace") if encoding else ""
    if not encoding or _NOT_PLAIN.search(text):
        raise InputError(f"{place}: is not plain text. Save it as plain text in UTF-8.")
    if "\ufffd" in text and text.encode() != content:
        number = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            f"{place}:{number}: has damaged characters or an unknown encoding. Save it as UTF-8."
        )
    # Nothing in a file names its code page, so show the user what was assumed.
    if encoding in _CODE_PAGES and (line := re.search("(?m)^[\0-\t\v-\x7f]*+[^\0-\x7f].*", text)):
        number = text.count("\n", 0, line.start()) + 1
        logger.warning(
            f"{place}:{number}: is not UTF-8, so was read as {_CODE_PAGES[encoding]}: "
            f'"{line[0].strip()[:60]}". If that looks wrong, save the file as UTF-8.'
        )
    return cleaned(text)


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


def read_bytes(path: Path | str) -> bytes:
    """Unpacked, if the file is gzipped."""
    with explaining_reads(path):
        try:
            with Path(path).open("rb") as file:
                is_gzip = file.peek(2).startswith(b"\x1f\x8b")
                source, content = gzip.GzipFile(fileobj=file) if is_gzip else file, io.BytesIO()
                while content.tell() <= MAX_TEXT_BYTES and (block := source.read(2**20)):
                    content.write(block)
            if content.tell() <= MAX_TEXT_BYTES:
                return content.getvalue()
            problem = f"holds more than {MAX_TEXT_BYTES:,} bytes of text. Split or prune it."
        except FileNotFoundError:
            problem = "no such file. Check the path."
        except IsADirectoryError:
            problem = "is a folder. Name a text file."
        except (gzip.BadGzipFile, EOFError, zlib.error):
            problem = "the gzip file is damaged or cut short. Copy it again."
    raise InputError(f"{path}: {problem}")
