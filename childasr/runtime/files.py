"""Where the cache is, hashes of files, and writing a file whole or not at all."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from childasr.errors import InputError, OutputError


def cache_folder() -> Path:
    """The folder named by `CHILDASR_CACHE`, or else the user's cache folder."""
    folder = os.environ.get("CHILDASR_CACHE") or platformdirs.user_cache_dir("childasr")
    return Path(folder).expanduser().absolute()


def file_digest(path: Path | str) -> str | None:
    """None if it is no regular file that can be read. A pipe is left for its reader."""
    with suppress(OSError):
        if (path := Path(path).expanduser()).is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def digest_of(value: object) -> str:
    """Of anything whose `repr` says all about it."""
    return hashlib.sha256(ascii(value).encode()).hexdigest()


@contextmanager
def explaining_reads(path: Path | str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename or path}: cannot be read ({error.strerror or error}). "
            "Check the path and its permissions."
        ) from error


@contextmanager
def explaining_writes(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "Free some space, or choose a folder that you may write to."
        ) from error


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which replaces `path` if the block succeeds."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with explaining_writes(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield temporary
            temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_whole(path: Path, content: str | bytes) -> None:
    """Write text as UTF-8, or bytes as they are, so that no reader sees half a file."""
    with writing(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
