"""The one audio reader: files, arrays and Kaldi pipes to mono samples at the model's rate."""

import hashlib
import os
import re
import stat
import subprocess
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from jaxtyping import Float
from torch import Tensor

from childasr.audio import Seconds
from childasr.audio.channels import Channels
from childasr.audio.decoding import decoding, read_seekable, read_whole, sample_span
from childasr.audio.sound import Limit, Sound, Track
from childasr.errors import InputError
from childasr.runtime.files import explaining_reads

_CLOCK_TICK: Seconds = 0.05
# Audio is known by its content, so a folder's files are left out by what they are not.
_NOT_RECORDINGS = re.compile(
    r".*\.(txt|lab|textgrid|eaf|cha|slt|trs|phn|wrd|ctm|stm|srt|vtt|json|jsonl|csv|tsv|xml|html?|md"
    r"|ya?ml|ini|db|log|bak|dict?|arpa|lm|scp|pdf|docx?|xlsx?|od[ts]|rtf|png|jpe?g|gif|zip|gz"
    r"|pages|py|sh|ipynb|m3u8?|safetensors)|spk2\w+|utt2\w+|text|segments|readme|licen[cs]e|.*~",
    re.IGNORECASE | re.DOTALL,
)

_Version = tuple[int, ...]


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
        with decoding(name), explaining_reads(path):
            _check_regular(path)
            if sound := read_seekable(path, name, sample_rate, Limit(), self.start, self.end):
                return sound
            if self.start == 0 and self.end is None:
                return read_whole(path, name, sample_rate, Limit())
            return _stretch(_decode_file(path, sample_rate, _version([path])), self.start, self.end)

    def digest(self) -> str:
        with explaining_reads(path := Path(self.path)):
            _check_regular(path)
            return _hash_stretch(_hash_file(path, _version([path])), self)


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
    """The content of a file."""

    content: bytes
    name: str
    limit: Limit = Limit()  # noqa: RUF009

    def sound(self, sample_rate: int, start: Seconds = 0, end: Seconds | None = None) -> Sound:
        source = self.content, self.name, sample_rate, self.limit
        with decoding(self.name):
            return read_seekable(*source, start, end) or _stretch(read_whole(*source), start, end)


@dataclass(frozen=True)
class AudioPipe:
    """What a shell command, run in `folder`, writes. Make one only with the user's consent."""

    command: str
    folder: Path
    start: Seconds = 0
    end: Seconds | None = None
    channel: int | None = None

    def load(self, sample_rate: int) -> Float[Tensor, " sample"]:
        output = _run(self.command, self.folder, self._inputs())
        sound = AudioBytes(output, f"`{self.command}`").sound(sample_rate, self.start, self.end)
        return sound.mono(self.channel)

    def digest(self) -> str:
        return _hash_stretch(_hash_output(self.command, self.folder, self._inputs()), self)

    def _inputs(self) -> _Version:
        """Of the files that the command names, whose change would change its output."""
        arguments = re.findall(r"""'([^']*)'|"([^"]*)"|([^\s|<;]+)""", self.command)
        paths = [self.folder / "".join(argument) for argument in arguments]
        # Unlike Path.is_file, this accepts an argument too long to be a file's name.
        return _version([path for path in paths if os.path.isfile(path)])  # noqa: PTH113


def find_recordings(path: Path | str) -> list[Path]:
    """A file itself, or the recordings in and below a folder, sorted."""
    with explaining_reads(path := Path(path)):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder. Check the path.")
        return sorted(_walk(path, frozenset())) if path.is_dir() else [path]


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


def _check_regular(path: Path) -> None:
    """Opening a named pipe would wait for ever."""
    if not stat.S_ISREG(path.stat().st_mode):
        raise InputError(f"{path}: is a folder or a stream. Name an audio file.")


def _version(files: list[Path]) -> _Version:
    """A key for the caches below, which stays the same only while the files do."""
    states = [file.stat() for file in files]
    # A file written in this tick of the file system's clock may change again and keep its times.
    if not states or any(abs(time.time() - state.st_ctime) < _CLOCK_TICK for state in states):
        return (time.perf_counter_ns(),)
    return tuple(n for s in states for n in (s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns))


@lru_cache(maxsize=2**16)
def _hash_file(path: Path, version: _Version) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=2**16)
def _hash_output(command: str, folder: Path, version: _Version) -> str:
    return hashlib.sha256(_run(command, folder, version)).hexdigest()


def _hash_stretch(content: str, audio: AudioFile | AudioPipe) -> str:
    times = float(audio.start), None if audio.end is None else float(audio.end)
    return hashlib.sha256(f"{content} {times}{audio.channel or ''}".encode()).hexdigest()


@lru_cache(maxsize=2)
def _decode_file(path: Path, sample_rate: int, version: _Version) -> Sound:
    return read_whole(path, str(path), sample_rate, Limit())


@lru_cache(maxsize=2)
def _run(command: str, folder: Path, version: _Version) -> bytes:
    with explaining_reads(folder):
        result = subprocess.run(
            command, shell=True, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True
        )
    if result.returncode != 0:
        cause = result.stderr.decode(errors="replace").strip()[-200:]
        raise InputError(
            f"`{command}`: failed ({cause or f'exit status {result.returncode}'}). "
            f"Try the command in {folder}."
        )
    return result.stdout
