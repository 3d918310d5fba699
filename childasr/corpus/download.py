"""Fetching a corpus's archive and unpacking it, whole or not at all."""

import gzip
import hashlib
import http.client
import shutil
import tarfile
import urllib.request
import zlib
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from filelock import FileLock
from rich.console import Console
from rich.progress import track

from childasr.errors import InputError, OutputError

_TIMEOUT_SECONDS = 60
_MAX_EXPANSION = 20
_BLOCK_BYTES = 2**20


def download_archive(url: str, size: int, folder: Path, md5: str | None = None) -> None:
    """Unpack the `.tar.gz` of `size` bytes at `url` as `folder`, unless that exists already.

    Given the archive's checksum, `size` need only be right to within a tenth.
    """
    if folder.is_dir():
        return
    staging = folder.with_name(f".{folder.name}.partial")
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        # The jobs of a sweep all start at once; one downloads and the others wait.
        with FileLock(folder.with_name(f".{folder.name}.lock")):
            if folder.is_dir():
                return
            shutil.rmtree(staging, ignore_errors=True)
            try:
                staging.mkdir()
                _fetch(url, size, md5, staging / "archive")
                _unpack(staging / "archive", staging / "content", url, _MAX_EXPANSION * size)
                (staging / "content").rename(folder)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise OutputError(
            f"{folder}: cannot be written ({error.strerror or error}). "
            "Free some space, or set CHILDASR_CACHE to another folder."
        ) from error


def _fetch(url: str, size: int, md5: str | None, archive: Path) -> None:
    console = Console(stderr=True)
    console.print(f"Downloading {url} ({size / 1e6:.0f} MB)", markup=False, soft_wrap=True)
    digest, limit = hashlib.md5(usedforsecurity=False), 1.1 * size if md5 else size
    with archive.open("wb") as file:
        for block in track(_blocks(url), "", size / _BLOCK_BYTES, console=console):
            digest.update(block)
            file.write(block)
            if file.tell() > limit:
                break
        if md5 and digest.hexdigest() != md5:
            raise _failure(url, f"sent {file.tell():,} bytes that do not have the MD5 {md5}")
        if not md5 and file.tell() != size:
            raise _failure(url, f"sent {file.tell():,} bytes in place of {size:,}")


def _blocks(url: str) -> Iterator[bytes]:
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
            yield from iter(lambda: response.read(_BLOCK_BYTES), b"")
    except (OSError, http.client.HTTPException) as error:
        raise _failure(url, f"cannot be reached ({getattr(error, 'reason', error)})") from error


def _unpack(archive: Path, folder: Path, url: str, limit: int) -> None:
    """Write regular files only: with no link in the folder, no plain name can lead out of it."""
    try:
        with gzip.open(archive) as stream, tarfile.open(fileobj=stream, mode="r|") as members:
            folder.mkdir()
            for member in members:
                # A Windows path takes both kinds of slash, so one check serves every system.
                name = PureWindowsPath(member.name)
                if name.anchor or ".." in name.parts:
                    raise _failure(url, f'the archive would write outside, to "{member.name}"')
                limit -= member.size
                if limit < 0:
                    raise _failure(url, "the archive unpacks to far more than it should")
                if member.isfile() and (content := members.extractfile(member)):
                    path = folder.joinpath(*name.parts)
                    path.parent.mkdir(parents=True, exist_ok=True)
                    with path.open("wb") as file:
                        shutil.copyfileobj(content, file)
            # gzip checks its CRC only at the very end.
            while stream.read(_BLOCK_BYTES):
                pass
    except (tarfile.TarError, gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise _failure(url, f"the archive is damaged ({error})") from error


def _failure(url: str, cause: str) -> InputError:
    return InputError(
        f"{url}: {cause}. Try again when online, or unpack a copy yourself and set data.root to it."
    )
