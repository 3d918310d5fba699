"""Encoded audio to samples, by content: libsndfile first, FFmpeg for what that lacks."""

import io
import logging
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, cast

import soundfile

from childasr.audio import Seconds
from childasr.audio.sound import Limit, Sound, Track
from childasr.errors import InputError

if TYPE_CHECKING:
    from av import AudioFrame
    from av.container import InputContainer

logger = logging.getLogger(__name__)

_BLOCK_SAMPLES, _MICROSECONDS = 2**20, 1e6
# Kaldi lets a segment end this far past its recording, and corpora rely on it.
_MAX_OVERSHOOT: Seconds = 0.5
# A program that writes WAV to a pipe cannot know the length, and states 0 or 2 GB and more.
_UNKNOWN_LENGTH = 0x7FFF0000
# Time stamps are rounded, and a browser's waver. A longer gap between frames is a real one.
_JITTER: Seconds = 0.06
# A file with a timeline starts at 0, unless it was cut from a stream and kept that one's clock.
_LATEST_START: Seconds = 60
_MAX_OGG_PAGE, _OGG_TRACK = 65_307, b"OggS\0\2"
_MP3_LENGTH = re.compile(b"(Xing|Info)\0\0\0")
# FFmpeg also reads playlists, which would let a "recording" open other files and addresses.
_CONTAINERS = "aac,aiff,amr,asf,au,avi,caf,flac,matroska,mov,mp3,mpegts,nistsphere,ogg,w64,wav,wv"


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
    source: Path | bytes, name: str, rate: int, limit: Limit, start: Seconds, end: Seconds | None
) -> Sound | None:
    """One stretch, resampled to `rate`, or None if the format calls for `read_whole`."""
    with _open(source) as file:
        head = file.read(1024)
        if not head:
            raise InputError(f"{name}: is empty. Record or copy it again.")
        if head.startswith(b"RIFF") and head[8:12] == b"WAVE":
            source = _check_wav(file, name) or source
        elif _is_cut_short(file, head):
            raise _cut_short(name)
    # libsndfile guesses the length of an MP3 that states none, and stops reading there.
    # Of an Ogg file's tracks it reads only the first.
    if head.startswith((b"ID3", b"\xff")) or head.count(_OGG_TRACK) > 1:
        return None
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
        track = Track(sound.samplerate, sound.channels, rate, name)
        span = sample_span(sound.frames, sound.samplerate, name, start, end)
        length, step = span.stop - span.start, _BLOCK_SAMPLES // sound.channels
        limit.check(length / sound.samplerate, sound.samplerate, sound.channels, name)
        try:
            if span.start:
                sound.seek(span.start)
            for left in range(length, 0, -step):
                track.add(block := sound.read(min(left, step), dtype="float32", always_2d=True))
                if len(block) < min(left, step):
                    raise _cut_short(name)
        except soundfile.SoundFileError as error:
            raise _cut_short(name) from error
    return Sound.of_tracks([track], rate, name)


def read_whole(source: Path | bytes, name: str, rate: int, limit: Limit) -> Sound:
    """Every audio track of anything that FFmpeg decodes, resampled to `rate`."""
    import av  # Slow to import, and most corpora never need it.

    # Before version 19, PyAV fails on a tag that is not UTF-8 unless it is told otherwise.
    has_option = int(av.__version__.partition(".")[0]) < 19
    lenient: dict[str, Any] = {"metadata_errors": "ignore"} if has_option else {}
    tracks: dict[int, Track] = {}
    with _open(source) as file:
        head = file.read(2**16)
        file.seek(0)
        try:
            options = {"format_whitelist": _CONTAINERS}
            with av.open(file, "r", options=options, **lenient) as container:
                stated = _stated_duration(container, head)
                _decode_tracks(container, tracks, name, rate, limit, stated)
        except (av.FFmpegError, OSError, ValueError) as error:
            raise (_cut_short(name) if tracks else _not_audio(name)) from error
    if not tracks:
        raise _not_audio(name)
    # Encoders' padding and dropped packets make a stated duration a little too long.
    if max(track.duration for track in tracks.values()) < 0.95 * stated - 0.2:
        raise _cut_short(name)
    return Sound.of_tracks([tracks[index] for index in sorted(tracks)], rate, name)


def _stated_duration(container: "InputContainer", head: bytes) -> Seconds:
    """Of the longest audio track, or 0 if the file does not say."""
    if container.format.name in ("mp3", "aac") and not _MP3_LENGTH.search(head):
        return 0  # FFmpeg only estimates it, from the first frames' bit rate.
    streams = container.streams.audio
    if stated := [float(s.duration * s.time_base) for s in streams if s.duration and s.time_base]:
        return max(stated)
    is_only_audio = len(streams) == len(container.streams)
    return (container.duration or 0) / _MICROSECONDS if is_only_audio else 0


def _decode_tracks(
    container: "InputContainer",
    tracks: dict[int, Track],
    name: str,
    rate: int,
    limit: Limit,
    stated: Seconds,
) -> None:
    """Fill `tracks`. A late start and any gaps become silence, so that times are a player's."""
    from av import AudioResampler

    # Phones add a track of spatial audio, for which FFmpeg has no decoder.
    streams = [stream for stream in container.streams.audio if stream.codec_context]
    if not streams:
        return
    if len(streams) < len(container.streams.audio):
        logger.warning(f"{name}: an audio track in an unknown format is left out.")
    highest_rate = max(stream.sample_rate for stream in streams)
    limit.check(stated, highest_rate, sum(stream.channels for stream in streams), name)
    origin = (container.start_time or 0) / _MICROSECONDS
    if origin < _LATEST_START and re.match("mov|matroska", container.format.name):
        origin = 0.0
    to_float, channels = {stream.index: AudioResampler(format="flt") for stream in streams}, 0
    for packet in container.demux(streams):
        index = packet.stream.index
        for frame in cast("list[AudioFrame]", packet.decode()):
            if index not in tracks:
                tracks[index] = Track(frame.sample_rate, len(frame.layout.channels), rate, name)
                channels += tracks[index].channels
            track = tracks[index]
            start = max(track.duration, 0 if frame.time is None else frame.time - origin)
            limit.check(start, frame.sample_rate, channels, name)
            if start > track.duration + _JITTER:
                track.add_silence(start - track.duration)
            for block in to_float[index].resample(frame):
                track.add(block.to_ndarray().reshape(-1, track.channels))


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
