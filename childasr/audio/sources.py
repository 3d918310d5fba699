"""The one audio reader: files, arrays and Kaldi pipes to mono samples at the model's rate."""

import hashlib
import os
import re
import stat
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias, TypeVar

import numpy as np
from jaxtyping import Float
from torch import Tensor

from childasr.audio import Seconds
from childasr.audio.channels import Channels
from childasr.audio.decoding import decoding, read_seekable, read_whole, sample_span
from childasr.audio.sound import Limit, Sound, Track
from childasr.errors import InputError

_CLOCK_TICK: Seconds = 0.05
# Audio is known by its content, so a folder's files are left out by what they are not.
_NOT_RECORDINGS = re.compile(
    r".*\.(txt|lab|textgrid|eaf|cha|slt|trs|phn|wrd|ctm|stm|srt|vtt|json|jsonl|csv|tsv|xml|html?|md"
    r"|ya?ml|ini|db|log|bak|dict?|arpa|lm|scp|pdf|docx?|xlsx?|od[ts]|rtf|png|jpe?g|gif|zip|gz"
    r"|pages|py|sh|ipynb|m3u8?|safetensors)|spk2\w+|utt2\w+|text|segments|readme|licen[cs]e|.*~",
    re.IGNORECASE | re.DOTALL,
)

_Version: TypeAlias = tuple[int, ...]
_Source = TypeVar("_Source")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class AudioFile:
    """A recording on disk, or a stretch of it."""

    path: Path
    start: Seconds = 0
    end: Seconds | None = None
    channel: int | None = None

    def load(self, sample_rate: int) -> Float[Tensor, " sample"]:
        return self.sound(sample_rate).mono(self.channel)

    def sound(self, sample_rate: int) -> Sound:
        path, name = Path(self.path), str(self.path)
        with decoding(name), _reading(path):
            if sound := read_seekable(path, name, sample_rate, Limit(), self.start, self.end):
                return sound
            if self.start == 0 and self.end is None:
                return read_whole(path, name, sample_rate, Limit())
            whole = _unless_changed(_decode_file, (path, sample_rate), [path])
            return _stretch(whole, self.start, self.end)

    def digest(self) -> str:
        path = Path(self.path)
        with _reading(path):
            return _hash_stretch(_unless_changed(_hash_file, path, [path]), self)


@dataclass(frozen=True, eq=False)
class AudioSamples:
    """Samples in memory, as floats or integers. Of two axes, the shorter is the channels."""

    samples: Tensor | np.ndarray
    sample_rate: int

    def load(self, sample_rate: int) -> Float[Tensor, " sample"]:
        return self.sound(sample_rate).mono()

    def sound(self, sample_rate: int) -> Sound:
        channels, name = self.channels(), "the audio array"
        with decoding(name):
            track = Track(self.sample_rate, channels.shape[1], sample_rate, name)
            Limit().check(len(channels) / self.sample_rate, self.sample_rate, track.channels, name)
            track.add(channels)
            return Sound.of_tracks([track], sample_rate, name)

    def digest(self) -> str:
        channels = self.channels()
        heading = f"{self.sample_rate} {channels.shape}".encode()
        return hashlib.sha256(heading + channels.tobytes()).hexdigest()

    def channels(self) -> Channels:
        samples = self.samples
        if isinstance(samples, Tensor):
            samples = samples.float() if samples.is_floating_point() else samples
            samples = samples.numpy(force=True)
        samples = np.asarray(samples)
        if samples.ndim not in (1, 2) or samples.dtype.kind not in "fiu":
            raise InputError(
                f"the audio array: is {samples.dtype} with shape {samples.shape}. "
                "Give real numbers on one axis, or on two with the channels."
            )
        channels = samples.astype(np.float32, copy=False)
        if samples.dtype.kind != "f":
            full_scale = 2.0 ** (8 * samples.dtype.itemsize - 1)
            channels = channels / full_scale - (samples.dtype.kind == "u")
        if channels.ndim == 1 or channels.size == 0:
            return channels.reshape(channels.size, 1)
        return channels.T if channels.shape[0] < channels.shape[1] else channels


@dataclass(frozen=True)
class AudioBytes:
    """The content of a file, or a stretch of it."""

    content: bytes
    name: str
    limit: Limit = Limit()  # noqa: RUF009
    start: Seconds = 0
    end: Seconds | None = None

    def sound(self, sample_rate: int) -> Sound:
        source, times = (self.content, self.name, sample_rate, self.limit), (self.start, self.end)
        with decoding(self.name):
            return read_seekable(*source, *times) or _stretch(read_whole(*source), *times)


@dataclass(frozen=True)
class AudioPipe:
    """What a shell command, run in `folder`, writes. Make one only with the user's consent."""

    command: str
    folder: Path
    start: Seconds = 0
    end: Seconds | None = None
    channel: int | None = None

    def load(self, sample_rate: int) -> Float[Tensor, " sample"]:
        output = _unless_changed(_run, (self.command, self.folder), self._inputs())
        audio = AudioBytes(output, f"`{self.command}`", start=self.start, end=self.end)
        return audio.sound(sample_rate).mono(self.channel)

    def digest(self) -> str:
        content = _unless_changed(_hash_output, (self.command, self.folder), self._inputs())
        return _hash_stretch(content, self)

    def _inputs(self) -> list[Path]:
        """The files that the command names, whose change would change its output."""
        arguments = re.findall(r"""'([^']*)'|"([^"]*)"|([^\s|<;]+)""", self.command)
        paths = [self.folder / "".join(argument) for argument in arguments]
        # Unlike Path.is_file, this accepts an argument too long to be a file's name.
        return [path for path in paths if os.path.isfile(path)]  # noqa: PTH113


def find_recordings(path: Path | str) -> list[Path]:
    """A file itself, or the recordings in and below a folder, sorted."""
    path = Path(path)
    try:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder. Check the path.")
        return sorted(_walk(path, frozenset())) if path.is_dir() else [path]
    except OSError as error:
        raise _unreadable(error.filename or path, error) from error


def _walk(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
    # Corpora are often assembled from links, so follow them, but not round a loop.
    if folder.resolve() in above:
        return
    for path in folder.iterdir():
        if path.name.startswith((".", "~$", "__MACOSX")):
            continue
        if path.is_dir():
            yield from _walk(path, above | {folder.resolve()})
        elif not _NOT_RECORDINGS.fullmatch(path.name):
            yield path


def _stretch(whole: Sound, start: Seconds, end: Seconds | None) -> Sound:
    span = sample_span(len(whole.channels), whole.rate, whole.name, start, end)
    return replace(whole, channels=whole.channels[span])


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        # Opening a named pipe would wait for ever.
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path}: is a folder or a stream. Name an audio file.")
        yield
    except OSError as error:
        raise _unreadable(path, error) from error


def _unreadable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: cannot be read ({error.strerror or error}). Check the path and its permissions."
    )


def _unless_changed(
    cached: Callable[[_Source, _Version], _Result], source: _Source, files: list[Path]
) -> _Result:
    """Call a cached function, which may reuse its result while `files` stay as they are."""
    states = [file.stat() for file in files]
    version = tuple(n for s in states for n in (s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns))
    # A file written in this tick of the file system's clock may change again and keep its times.
    if not states or any(abs(time.time() - state.st_ctime) < _CLOCK_TICK for state in states):
        version += (time.perf_counter_ns(),)
    return cached(source, version)


@lru_cache(maxsize=2**16)
def _hash_file(path: Path, version: _Version) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=2**16)
def _hash_output(pipe: tuple[str, Path], version: _Version) -> str:
    return hashlib.sha256(_run(pipe, version)).hexdigest()


def _hash_stretch(content: str, audio: AudioFile | AudioPipe) -> str:
    times = float(audio.start), None if audio.end is None else float(audio.end)
    return hashlib.sha256(f"{content} {times}{audio.channel or ''}".encode()).hexdigest()


@lru_cache(maxsize=2)
def _decode_file(source: tuple[Path, int], version: _Version) -> Sound:
    path, sample_rate = source
    return read_whole(path, str(path), sample_rate, Limit())


@lru_cache(maxsize=2)
def _run(pipe: tuple[str, Path], version: _Version) -> bytes:
    command, folder = pipe
    try:
        result = subprocess.run(
            command, shell=True, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True
        )
    except OSError as error:
        raise _unreadable(folder, error) from error
    if result.returncode != 0:
        cause = result.stderr.decode(errors="replace").strip()[-200:]
        raise InputError(
            f"`{command}`: failed ({cause or f'exit status {result.returncode}'}). "
            f"Try the command in {folder}."
        )
    return result.stdout
