"""Encoded audio to samples, by content: libsndfile first, FFmpeg for what that lacks."""

import io
import math
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import soundfile
from jaxtyping import Float

from childasr.audio import Seconds
from childasr.errors import InputError

MAX_DURATION: Seconds = 3 * 3600
# Kaldi lets a segment end this far past its recording, and corpora rely on it.
_MAX_OVERSHOOT: Seconds = 0.5
# A program that writes WAV to a pipe cannot know the length, and states 0 or 2 GB and more.
_UNKNOWN_LENGTH = 0x7FFF0000
# Time stamps are rounded, and a browser's waver. A longer gap between frames is a real one.
_JITTER: Seconds = 0.06
# A file with a timeline starts at 0, unless it was cut from a stream and kept that one's clock.
_LATEST_START: Seconds = 60
_MAX_OGG_PAGE = 65_307
_MP3_LENGTH = re.compile(b"(Xing|Info)\0\0\0")
# FFmpeg also reads playlists, which would let a "recording" open other files and addresses.
_CONTAINERS = "aac,aiff,amr,asf,au,avi,caf,flac,matroska,mov,mp3,mpegts,nistsphere,ogg,w64,wav,wv"

Channels = Float[np.ndarray, "sample channel"]


class Limit(NamedTuple):
    """On what is decoded, since a small file can hold hours of silence."""

    seconds: Seconds = math.inf
    samples: float = math.inf
    """Of all the channels."""

    def check(self, length: float, rate: int, channels: int, name: str) -> None:
        if length > (seconds := min(self.seconds, MAX_DURATION)) * rate:
            most = f"{seconds / 3600:g} hours" if seconds > 3600 else f"{seconds / 60:g} minutes"
            raise InputError(f"{name}: is longer than the limit of {most}. Split it.")
        if length * channels > self.samples:
            raise InputError(
                f"{name}: has more than {self.samples:,.0f} samples. Save it as mono at 16 kHz."
            )


_USUAL = Limit()


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Make any failure of a decoder or resampler an error of this one recording."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{name}: cannot be decoded ({type(error).__name__}: {error!s:.200}). "
            "Export it as WAV or FLAC."
        ) from error


def read_seekable(
    source: Path | bytes, name: str, start: Seconds, end: Seconds | None, limit: Limit = _USUAL
) -> tuple[Channels, int] | None:
    """One stretch and its sample rate, or None if the format calls for `read_whole`."""
    with _open(source) as file:
        head = file.read(1024)
        if not head:
            raise InputError(f"{name}: is empty. Record or copy it again.")
        # libsndfile guesses the length of an MP3 that states none, and stops reading there.
        if head.startswith((b"ID3", b"\xff")):
            return None
        if head.startswith(b"RIFF") and head[8:12] == b"WAVE":
            source = _check_wav(file, name) or source
        elif _is_cut_short(file, head):
            raise _cut_short(name)
    # soundfile believes this one extension over the content.
    if isinstance(source, Path) and source.suffix.lower() == ".raw":
        source = source.read_bytes()
    try:
        sound = soundfile.SoundFile(io.BytesIO(source) if isinstance(source, bytes) else source)
    except (soundfile.SoundFileError, UnicodeError):  # soundfile cannot encode every file name.
        return None
    with sound:
        # "RAW" is a guess from the extension; a streamed FLAC claims the largest possible length.
        if sound.format == "RAW" or sound.frames >= 2**62:
            return None
        span = sample_span(sound.frames, sound.samplerate, name, start, end)
        limit.check(span.stop - span.start, sound.samplerate, sound.channels, name)
        try:
            if span.start:
                sound.seek(span.start)
            samples = sound.read(span.stop - span.start, dtype="float32", always_2d=True)
        except soundfile.SoundFileError as error:
            raise _cut_short(name) from error
        if len(samples) < span.stop - span.start:
            raise _cut_short(name)
        return samples, sound.samplerate


def read_whole(source: Path | bytes, name: str, limit: Limit = _USUAL) -> tuple[Channels, int]:
    """The first audio stream of anything that FFmpeg decodes, and its sample rate.

    A late start and any gaps become silence, so that times are those that a player shows.
    """
    import av  # Slow to import, and most corpora never need it.

    # Before version 19, PyAV fails on a tag that is not UTF-8 unless it is told otherwise.
    has_option = int(av.__version__.partition(".")[0]) < 19
    lenient: dict[str, Any] = {"metadata_errors": "ignore"} if has_option else {}
    with _open(source) as file:
        head = file.read(2**16)
        file.seek(0)
        try:
            container = av.open(file, "r", options={"format_whitelist": _CONTAINERS}, **lenient)
        except (av.FFmpegError, OSError) as error:
            raise _not_audio(name) from error
        with container:
            if not container.streams.audio:
                raise _not_audio(name)
            stream = container.streams.audio[0]
            stated = 0.0
            if stream.duration and stream.time_base:
                stated = float(stream.duration * stream.time_base)
            elif container.duration and len(container.streams) == 1:
                stated = container.duration / av.time_base
            if container.format.name in ("mp3", "aac") and not _MP3_LENGTH.search(head):
                stated = 0.0  # Only FFmpeg's estimate from the first frames' bit rate.
            limit.check(stated, 1, 1, name)

            origin = (container.start_time or 0) / av.time_base
            if origin < _LATEST_START and re.match("mov|matroska", container.format.name):
                origin = 0.0

            to_float = av.AudioResampler(format="fltp")
            blocks, rate, duration = [], 0, 0.0
            try:
                for frame in container.decode(stream):
                    rate = frame.sample_rate
                    gap = 0.0 if frame.time is None else frame.time - origin - duration
                    silence = round(gap * rate) if gap > _JITTER else 0
                    duration += (silence + frame.samples) / rate
                    count = len(frame.layout.channels)
                    limit.check(duration * rate, rate, count, name)
                    if silence:
                        blocks.append(np.zeros((count, silence), np.float32))
                    blocks += [block.to_ndarray() for block in to_float.resample(frame)]
            except (av.FFmpegError, ValueError) as error:
                raise (_cut_short(name) if blocks else _not_audio(name)) from error
    if not blocks:
        raise _not_audio(name)
    # Encoders' padding and dropped packets make a stated duration a little too long.
    if duration < 0.95 * stated - 0.2:
        raise _cut_short(name)
    return np.concatenate(blocks, axis=1).T, rate


def sample_span(length: int, rate: int, name: str, start: Seconds, end: Seconds | None) -> slice:
    """The samples from `start` to `end` of a recording with `length` of them."""
    duration = length / rate
    stop = duration if end is None else end
    if not 0 <= start <= stop <= duration + _MAX_OVERSHOOT or start > duration:
        raise InputError(
            f"{name}: lasts {duration:.2f} s, so has no stretch from {start:g} to {stop:g} s. "
            "Correct the segment's times."
        )
    return slice(round(start * rate), min(round(stop * rate), length))


def _open(source: Path | bytes) -> BinaryIO:
    return io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")


def _check_wav(file: BinaryIO, name: str) -> bytes | None:
    """Refuse a WAV shorter than it claims; return a mended copy of one that claims no length."""
    size = file.seek(0, io.SEEK_END)
    position = 12
    while position + 8 <= size:
        file.seek(position)
        kind, length = struct.unpack("<4sI", file.read(8))
        position += 8
        if kind == b"data":
            present = size - position
            # Some programs count the header or a padding byte as data.
            if present + position < length < _UNKNOWN_LENGTH:
                raise _cut_short(name)
            if length > 0 or file.read(4) in (b"", b"LIST"):
                return None
            file.seek(0)
            mended = bytearray(file.read())
            mended[4:8] = mended[position - 4 : position] = b"\xff\xff\xff\xff"
            return bytes(mended)
        position += length + length % 2
    return None


def _is_cut_short(file: BinaryIO, head: bytes) -> bool:
    """libsndfile reads what is left of these formats without complaint."""
    size = file.seek(0, io.SEEK_END)
    if head.startswith(b"FORM"):
        return size < int.from_bytes(head[4:8], "big") < _UNKNOWN_LENGTH
    if head.startswith(b"NIST_1A") and b"embedded" not in head:
        fields = dict(re.findall(rb"(\w+) -\w+ (\d+)", head))
        count, width = int(fields.get(b"sample_count", 0)), int(fields.get(b"sample_n_bytes", 1))
        return size < len(head) + count * width
    if head.startswith(b"OggS"):
        file.seek(max(0, size - _MAX_OGG_PAGE))
        tail = file.read()
        page = tail[tail.rfind(b"OggS\0") :]
        return len(page) < 27 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])
    return False


def _cut_short(name: str) -> InputError:
    return InputError(f"{name}: is cut short or damaged. Copy or export it again.")


def _not_audio(name: str) -> InputError:
    return InputError(
        f"{name}: is not audio in a known format, or is cut short. Export it as WAV or FLAC."
    )
