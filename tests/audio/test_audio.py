import hashlib
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import av
import numpy as np
import pytest
import soundfile
import soxr
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from childasr.audio.sound import Limit
from childasr.audio.sources import AudioBytes, AudioFile, AudioPipe, AudioSamples, find_recordings
from childasr.errors import InputError

RATE = 16_000


def chirp(rate=RATE, seconds=2.0):
    """Never repeats, so any shift in time shows as an error."""
    t = np.arange(round(rate * seconds)) / rate
    return (0.5 * np.sin(2 * np.pi * (200 * t + 300 * t**2))).astype(np.float32)


def error_of(samples, expected=None):
    expected = chirp() if expected is None else expected
    return float(np.sqrt(np.mean((samples.numpy()[: len(expected)] - expected) ** 2)))


def write(path, samples=None, rate=RATE, format="WAV", subtype=None):
    soundfile.write(path, chirp(rate) if samples is None else samples, rate, subtype, format=format)
    return path


def encode(path, container, codec, **options):
    with av.open(str(path), "w", format=container, options=options) as output:
        stream = output.add_stream(codec, rate=48_000, layout="mono")
        frame = av.AudioFrame.from_ndarray(chirp(48_000)[None], format="flt", layout="mono")
        frame.sample_rate, frame.pts = 48_000, 0
        output.mux([*stream.encode(frame), *stream.encode(None)])
    return path


@pytest.mark.parametrize("name", ["a.WAV", "a.mp3", "a.raw", "no extension"])
@pytest.mark.parametrize(
    ("format", "subtype", "tolerance"),
    [
        ("WAV", "PCM_U8", 1e-2),
        ("WAV", "PCM_16", 1e-4),
        ("WAV", "PCM_24", 1e-6),
        ("WAV", "PCM_32", 1e-6),
        ("WAV", "FLOAT", 1e-9),
        ("WAV", "ULAW", 1e-2),
        ("WAVEX", "PCM_24", 1e-6),
        ("FLAC", "PCM_16", 1e-4),
        ("NIST", "PCM_16", 1e-4),
        ("OGG", "VORBIS", 3e-2),
        ("MP3", None, 3e-2),
    ],
)
def test_formats_are_read_by_content(tmp_path, name, format, subtype, tolerance):
    samples = AudioFile(write(tmp_path / name, format=format, subtype=subtype)).load(RATE)
    assert samples.dtype == torch.float32 and samples.shape == (2 * RATE,)
    assert error_of(samples) < tolerance


@pytest.mark.parametrize(
    ("container", "codec", "options"),
    [("ipod", "aac", {}), ("webm", "libopus", {"live": "1"}), ("ogg", "libopus", {})],
)
def test_phone_and_browser_recordings_keep_their_times(tmp_path, container, codec, options):
    path = encode(tmp_path / "a.wav", container, codec, **options)
    assert error_of(AudioFile(path).load(RATE)) < 0.05
    assert error_of(AudioFile(path, 0.5, 1.0).load(RATE), chirp()[8000:16000]) < 0.05


@pytest.mark.parametrize("rate", [22_050, 44_100, 48_000])
def test_other_rates_are_resampled(tmp_path, rate, caplog):
    samples = AudioFile(write(tmp_path / "a.wav", rate=rate)).load(RATE)
    assert len(samples) == 2 * RATE and error_of(samples) < 1e-3
    assert not caplog.records


def test_telephone_speech_works_with_one_warning(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("childasr.audio.sound._narrowband_rates", {})
    for name in "ab":
        assert error_of(AudioFile(write(tmp_path / name, rate=8000)).load(RATE)) < 1e-2
    assert len(caplog.records) == 1 and "bandwidth" in caplog.text


@pytest.mark.parametrize("gains", [(1, 1), (1, 0), (0, 1), (1, -1), (0.001, 1)])
def test_stereo_equals_mono_also_with_a_silent_or_inverted_channel(tmp_path, gains):
    path = write(tmp_path / "a.wav", np.outer(chirp(), gains))
    samples = AudioFile(path).load(RATE)
    assert min(error_of(samples), error_of(-samples)) < 1e-4


def test_silent_stereo_stays_silent(tmp_path):
    assert not AudioFile(write(tmp_path / "a.wav", np.zeros((RATE, 2)))).load(RATE).any()


@pytest.mark.parametrize("length", [0, 0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_streamed_wav_is_read_to_the_end(tmp_path, length):
    content = bytearray(write(tmp_path / "a.wav").read_bytes())
    content[4:8] = content[40:44] = length.to_bytes(4, "little")
    (tmp_path / "a.wav").write_bytes(content)
    assert error_of(AudioFile(tmp_path / "a.wav").load(RATE)) < 1e-4


@pytest.mark.parametrize("format", ["WAV", "AIFF", "NIST", "FLAC", "OGG", "MP3", "ipod", "webm"])
def test_a_file_cut_short_is_named(tmp_path, format):
    path = tmp_path / "half"
    if format.islower():
        encode(path, format, {"ipod": "aac", "webm": "libopus"}[format])
    else:
        write(path, format=format)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match=r"half: .*cut short"):
        AudioFile(path).load(RATE)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.mkdir(), "is a folder"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.write_text("the cat sat\n" * 200), "is not audio"),
        (lambda path: write(path, np.zeros(0)), "shorter than one frame"),
        (lambda path: write(path, np.zeros(399)), "shorter than one frame"),
        (lambda path: write(path, np.full(RATE, np.nan), subtype="FLOAT"), "NaN"),
        (lambda path: write(path, rate=100), "cannot hold speech"),
        (lambda path: write(path, np.zeros(RATE), 10**6), "above the limit of 768,000 Hz"),
    ],
)
def test_an_unusable_file_is_named_with_the_cause(tmp_path, make, message):
    make(tmp_path / "bad.au")
    with pytest.raises(InputError, match=rf"bad\.au: .*{message}"):
        AudioFile(tmp_path / "bad.au").load(RATE)


@pytest.mark.parametrize("error", [TypeError, MemoryError, ZeroDivisionError])
@pytest.mark.parametrize("library", ["av.open", "soundfile.SoundFile", "soxr.ResampleStream"])
def test_any_failure_of_a_library_is_an_error_of_that_recording(
    tmp_path, monkeypatch, library, error
):
    path = encode(tmp_path / "a.webm", "webm", "libopus")
    monkeypatch.setattr(library, Mock(side_effect=error("unforeseen")))
    for source in (AudioFile(path), AudioPipe("cat a.webm", tmp_path)):
        with pytest.raises(InputError, match=r"a\.webm.*cannot be decoded .*unforeseen"):
            source.load(RATE)


def test_a_tag_that_is_not_unicode_does_no_harm(tmp_path):
    path = encode(tmp_path / "a.webm", "webm", "libopus")
    path.write_bytes(path.read_bytes().replace(b"Lavf", b"\xe9\xff\xe9\xff"))
    assert error_of(AudioFile(path).load(RATE)) < 0.05


def test_a_playlist_does_not_open_other_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "private.wav")
    (tmp_path / "a.wav").write_text("ffconcat version 1.0\nfile private.wav\n")
    with pytest.raises(InputError, match="is not audio"):
        AudioFile(tmp_path / "a.wav").load(RATE)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    format=st.sampled_from(["WAV", "FLAC", "NIST", "OGG", "MP3"]),
    changes=st.dictionaries(st.integers(0, 99), st.integers(0, 255), max_size=4),
)
def test_a_damaged_header_gives_finite_samples_or_a_message(tmp_path_factory, format, changes):
    path = write(tmp_path_factory.getbasetemp() / "damaged", chirp(seconds=0.1), format=format)
    content = bytearray(path.read_bytes())
    for position, value in changes.items():
        content[position] = value
    path.write_bytes(content)
    try:
        assert AudioFile(path).load(RATE).isfinite().all()
    except InputError as error:
        assert str(error).startswith(str(path))


def test_the_duration_limit_spares_segments_of_a_longer_file(tmp_path, monkeypatch):
    monkeypatch.setattr("childasr.audio.sources.Limit", lambda: Limit(1.5))
    for path in (write(tmp_path / "a.wav"), encode(tmp_path / "a.webm", "webm", "libopus")):
        with pytest.raises(InputError, match="longer than the limit"):
            AudioFile(path).load(RATE)
    assert len(AudioFile(tmp_path / "a.wav", 1.0).load(RATE)) == RATE


def test_a_segment_may_overshoot_only_a_little(tmp_path):
    path = write(tmp_path / "a.wav", subtype="FLOAT")
    assert np.array_equal(AudioFile(path, 1.5, 2.2).load(RATE), chirp()[24_000:])
    with pytest.raises(InputError, match=r"lasts 2\.00 s"):
        AudioFile(path, 1.5, 3).load(RATE)


def test_threads_read_the_same_samples(tmp_path):
    path = write(tmp_path / "a.flac", format="FLAC")
    segments = [AudioFile(path, n / 20, (n + 1) / 20) for n in range(40)]
    with ThreadPoolExecutor(4) as pool:
        pieces = list(pool.map(lambda segment: segment.load(RATE), segments))
    assert torch.equal(torch.cat(pieces), AudioFile(path).load(RATE))


def test_the_digest_follows_content_and_times_but_not_the_name(tmp_path):
    first = AudioFile(write(tmp_path / "a.wav"))
    before = first.digest()
    assert before == AudioFile(write(tmp_path / "b.wav")).digest()
    assert before != AudioFile(first.path, end=1).digest()
    write(first.path, -chirp())
    assert first.digest() != before


def test_segments_share_one_hashing_until_the_file_is_replaced(tmp_path, monkeypatch):
    path = write(tmp_path / "a.wav")
    calls, original = [], hashlib.file_digest
    monkeypatch.setattr(hashlib, "file_digest", lambda *a: calls.append(1) or original(*a))
    time.sleep(0.1)
    digests = {AudioFile(path, n / 10).digest() for n in range(10)}
    assert len(digests) == 10 and len(calls) == 1
    write(path, -chirp())
    time.sleep(0.1)
    assert AudioFile(path).digest() not in digests


@pytest.mark.parametrize(
    "samples",
    [
        chirp().astype(np.float64),
        (chirp() * 32768).astype(np.int16),
        np.stack([chirp(), chirp()]),
        np.stack([chirp(), chirp()], axis=1),
        torch.from_numpy(chirp()).requires_grad_(),
    ],
)
def test_arrays_and_tensors_load_like_files(samples):
    assert error_of(AudioSamples(samples, RATE).load(RATE)) < 1e-4


def test_loaded_samples_do_not_alias_the_array():
    source = AudioSamples(chirp(), RATE)
    source.load(RATE).zero_()
    assert source.digest() == AudioSamples(chirp(), RATE).digest()
    assert source.digest() != AudioSamples(chirp(), 8000).digest()


def test_a_pipe_runs_once_for_its_segments_and_follows_its_input(tmp_path):
    write(tmp_path / "a b.wav")
    time.sleep(0.1)
    command = "cat 'a b.wav'; mktemp run-XXXX >/dev/null"
    pieces = [AudioPipe(command, tmp_path, n, n + 1).load(RATE) for n in (0, 1)]
    before = AudioPipe(command, tmp_path).digest()
    assert error_of(torch.cat(pieces)) < 1e-4 and len(list(tmp_path.glob("run-*"))) == 1
    write(tmp_path / "a b.wav", -chirp())
    assert AudioPipe(command, tmp_path).digest() != before


def test_a_failed_pipe_shows_what_the_command_said(tmp_path):
    with pytest.raises(InputError, match=r"failed \(cat: .*absent"):
        AudioPipe("cat absent", tmp_path).load(RATE)


def test_a_folder_gives_its_recordings_in_order(tmp_path):
    wanted = ["a/1.WAV", "a/2", "b.m4a"]
    for name in [*wanted, "a/1.txt", "a/1.TextGrid", "a/._1.WAV", ".git/x.wav", "spk2age"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "a/loop").symlink_to(tmp_path)
    assert find_recordings(tmp_path) == [tmp_path / name for name in wanted]
    assert find_recordings(tmp_path / "a/1.txt") == [tmp_path / "a/1.txt"]
    with pytest.raises(InputError, match="absent: no such file or folder"):
        find_recordings(tmp_path / "absent")


@pytest.mark.parametrize(
    ("container", "codec", "starts"),
    [("webm", "libopus", (0, 3)), ("matroska", "flac", (1.5, 4)), ("mp4", "aac", (1.5,))],
)
def test_a_late_start_and_a_gap_keep_the_players_clock(tmp_path, container, codec, starts):
    tone = np.sin(np.arange(48_000, dtype=np.float32) / 10)[None] / 2
    with av.open(str(path := tmp_path / "video"), "w", format=container) as output:
        stream = output.add_stream(codec, rate=48_000, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.tile(tone, len(starts)), format="flt", layout="mono")
        frame.sample_rate, frame.pts = 48_000, 0
        for packet in [*stream.encode(frame), *stream.encode(None)]:
            second = min(max(int(packet.pts * packet.time_base), 0), len(starts) - 1)
            packet.pts = packet.dts = packet.pts + int((starts[second] - second) / packet.time_base)
            output.mux(packet)
    loud = (AudioFile(path).load(RATE).unfold(0, 160, 160).std(dim=1) > 0.1).float()
    onsets = (loud.diff(prepend=torch.zeros(1)) > 0).nonzero()[:, 0] / 100
    assert onsets.tolist() == pytest.approx(starts, abs=0.07)


def with_tracks(path, container, codec, *tracks):
    """Each track is its samples by channel, and their rate."""
    with av.open(str(path), "w", format=container) as output:
        layouts = [{1: "mono", 2: "stereo", 8: "7.1"}[len(samples)] for samples, _ in tracks]
        streams = [
            output.add_stream(codec, rate=rate, layout=layout)
            for (_, rate), layout in zip(tracks, layouts, strict=True)
        ]
        for stream, layout, (samples, rate) in zip(streams, layouts, tracks, strict=True):
            packed = np.ascontiguousarray(np.transpose(samples), np.float32).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(packed, format="flt", layout=layout)
            frame.sample_rate, frame.pts = rate, 0
            output.mux([*stream.encode(frame), *stream.encode(None)])
    return path


TRACKS = [("webm", "libopus"), ("ogg", "libopus"), ("mp4", "aac"), ("matroska", "flac")]


@pytest.mark.parametrize(("container", "codec"), TRACKS)
def test_tracks_are_channels_whatever_their_rates_and_lengths(tmp_path, container, codec):
    short, long = chirp(24_000, 1.0), chirp(48_000)
    tracks = ([short], 24_000), ([0 * long, long], 48_000)
    path = with_tracks(tmp_path / "a", container, codec, *tracks)
    first, second, third = (AudioFile(path, channel=n).load(RATE) for n in (1, 2, 3))
    assert error_of(first, np.pad(chirp(seconds=1.0), (0, RATE))) < 0.05
    assert second.std() < 0.01 and error_of(third) < 0.05
    assert error_of(AudioFile(path, 0.5, 1.0, 3).load(RATE), chirp()[8000:16000]) < 0.05


@pytest.mark.parametrize(("container", "codec"), TRACKS)
def test_a_silent_track_is_dropped_and_people_on_tracks_are_kept_apart(tmp_path, container, codec):
    sound = chirp(48_000)
    early = sound * (np.arange(len(sound)) < 48_000)
    for first, voices in (0 * sound, [None]), (early, [1, 2]):
        tracks = ([first], 48_000), ([sound - first], 48_000)
        path = with_tracks(tmp_path / "a", container, codec, *tracks)
        waveforms = AudioFile(path).sound(RATE).voices().waveforms
        assert list(waveforms) == voices and error_of(sum(waveforms.values())) < 0.05


def test_a_track_with_no_decoder_is_named_and_the_others_are_read(tmp_path, caplog):
    path = with_tracks(tmp_path / "a", "matroska", "flac", *[([chirp()], RATE)] * 2)
    path.write_bytes(path.read_bytes().replace(b"A_FLAC", b"A_NONE", 1))
    assert error_of(AudioFile(path).load(RATE)) < 1e-3
    assert "track in an unknown format" in caplog.text


@pytest.mark.parametrize("container", ["flac", "matroska"])
def test_a_recording_is_never_held_at_its_own_rate(tmp_path, container):
    sound = np.tile(chirp(192_000), 4)
    path = with_tracks(tmp_path / "a", container, "flac", ([sound] * 8, 192_000))
    tracemalloc.start()
    samples = AudioFile(path).load(RATE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * sound.nbytes / 3
    assert error_of(samples, soxr.resample(sound, 192_000, RATE)) < 1e-4


@pytest.mark.parametrize("container", ["flac", "matroska"])
@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (Limit(seconds=1.5), "is longer than the limit"),
        (Limit(channel_seconds=3), "2 channels together"),
        (Limit(samples=60_000), "more than 60,000 samples"),
    ],
)
def test_past_a_limit_nothing_is_decoded(tmp_path, monkeypatch, container, limit, message):
    path = with_tracks(tmp_path / "a", container, "flac", ([chirp()] * 2, RATE))
    monkeypatch.setattr("childasr.audio.sound.Track.add", Mock(side_effect=AssertionError))
    with pytest.raises(InputError, match=message):
        AudioBytes(path.read_bytes(), "a", limit).sound(RATE)


def test_a_file_that_states_no_length_is_stopped_at_the_limit(tmp_path):
    content = encode(tmp_path / "a", "webm", "libopus", live="1").read_bytes()
    with pytest.raises(InputError, match="is longer than the limit"):
        AudioBytes(content, "a", Limit(1.5)).sound(RATE)
