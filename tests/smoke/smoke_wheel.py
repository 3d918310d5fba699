"""Every verb and audio container, through an installed wheel's command. See `make smoke`."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import av
import pytest
import soundfile
import soxr
import torch
import transformers

import childasr
from childasr.corpus.demo import load_demo, write_corpus

RECORDING = Path(__file__).parents[1] / "fixtures/six-one-nine.flac"
WORDS = ["six", "one", "nine"]
SOUNDFILE_FORMATS = {
    "wav": "WAV",
    "flac": "FLAC",
    "aiff": "AIFF",
    "sph": "NIST",
    "au": "AU",
    "caf": "CAF",
    "w64": "W64",
    "ogg": "OGG",
}
FFMPEG_FORMATS = {
    "mp3": ("mp3", "libmp3lame"),
    "m4a": ("ipod", "aac"),
    "mp4": ("mp4", "aac"),
    "aac": ("adts", "aac"),
    "ts": ("mpegts", "aac"),
    "webm": ("webm", "libopus"),
    "mka": ("matroska", "flac"),
    "opus": ("ogg", "libopus"),
    "wma": ("asf", "wmav2"),
    "avi": ("avi", "pcm_s16le"),
    "wv": ("wv", "wavpack"),
}
QUICK = [
    "stages.monophones.max_iterations=3",
    "stages.triphones.components=1",
    "++stages.triphones.max_iterations=1",
    "tasks.words.tuning={lm_weights:[9],word_penalties:[0.5]}",
]


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="session")
def command(home):
    """Runs `childasr` outside the checkout and offline, and returns its standard output."""
    program = shutil.which("childasr", path=sysconfig.get_path("scripts"))
    environment = os.environ | {"CHILDASR_CACHE": str(home / "cache"), "HF_HUB_OFFLINE": "1"}

    def run(*arguments):
        done = subprocess.run(
            [program, *map(str, arguments)],
            cwd=home,
            env=environment,
            capture_output=True,
            encoding="utf-8",
            timeout=900,
        )
        assert done.returncode == 0, done.stderr
        assert not re.search("Traceback|Warning: |leaked", done.stderr), done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def corpus(home):
    write_corpus(load_demo(speakers=4, utterances=6), home / "corpus")
    return home / "corpus"


@pytest.fixture(scope="session")
def experiment(command, corpus):
    return lambda *overrides: command(
        "run", "data=folder", f"data.root={corpus}", *QUICK, *overrides
    )


def encode(path, container, codec):
    rate = 48_000
    samples, recorded_rate = soundfile.read(RECORDING, dtype="float32")
    samples = soxr.resample(samples, recorded_rate, rate)
    with av.open(str(path), "w", format=container) as output:
        stream = output.add_stream(codec, rate=rate, layout="mono")
        stream.codec_context.bit_rate = 96_000
        frame = av.AudioFrame.from_ndarray(samples[None], format="flt", layout="mono")
        frame.sample_rate, frame.pts = rate, 0
        output.mux([*stream.encode(frame), *stream.encode(None)])


def error_rates(folder):
    rows = json.loads((folder / "results.json").read_text("utf-8"))["rows"]
    tested = [row for row in rows if (row["part"], row["group"]) == ("test", "all")]
    return {(row["system"], row["task"]): row["error_rate"] for row in tested}


def test_the_package_is_the_installed_one():
    assert Path(childasr.__file__).is_relative_to(sys.prefix)


def test_transcribe_reads_every_container(command, tmp_path):
    samples, rate = soundfile.read(RECORDING)
    for suffix, name in SOUNDFILE_FORMATS.items():
        soundfile.write(tmp_path / f"{suffix}.{suffix}", samples, rate, format=name)
    for suffix, (container, codec) in FFMPEG_FORMATS.items():
        encode(tmp_path / f"{suffix}.{suffix}", container, codec)
    lines = [line.split("\t") for line in command("transcribe", tmp_path).splitlines()]
    transcripts = {Path(name).stem: text.lower().split() for name, text in lines}
    assert transcripts == dict.fromkeys(SOUNDFILE_FORMATS | FFMPEG_FORMATS, WORDS)


def test_align_writes_a_textgrid(command):
    textgrid = command("align", RECORDING, "--text", " ".join(WORDS))
    assert all(f'text = "{word}"' in textgrid for word in WORDS)


def test_assess_finds_a_skipped_word_and_writes_a_page(command, tmp_path):
    reading = "assess", RECORDING, "--text", "six one elephant nine"
    words = json.loads(command(*reading, "--format", "json"))["words"]
    assert [word["status"] == "skipped" for word in words] == [False, False, True, False]
    command(*reading, "-o", tmp_path)
    assert "elephant" in (tmp_path / "six-one-nine.html").read_text("utf-8")


def test_check_accepts_a_sound_corpus(command, corpus):
    assert "train" in command("check", corpus)


def test_run_trains_adapts_and_reports(experiment, tmp_path):
    experiment(
        "only=[adult_vtln,adult_curve]",
        "steps.vtln.grid.count=5",
        "stages.curve.batch_size=4",
        "systems.adult.tasks=[words]",
        f"hydra.run.dir={tmp_path}",
    )
    rates = error_rates(tmp_path)
    assert rates["adult_vtln", "words"] < rates["adult", "words"]
    assert "<svg" in (tmp_path / "report.html").read_text("utf-8")
    assert list(tmp_path.glob("tensorboard/**/events.*"))


def test_articulate_uses_tiers_that_run_trained(command, experiment, tmp_path):
    experiment(
        "experiment=articulatory",
        "only=[independent]",
        "systems.independent.baseline=null",
        "systems.independent.tasks=[manner]",
        "systems.triphones.stages=[flat_start,monophones]",
        "systems.triphones.tasks=[words]",
        "stages.tier_mixtures.stage.components=1",
        "++stages.tier_mixtures.stage.max_iterations=1",
        f"hydra.run.dir={tmp_path}",
    )
    model = tmp_path / "models/independent.safetensors"
    assert 'name = "manner"' in command("articulate", RECORDING, "--model", model)


@pytest.mark.parametrize(
    "launch",
    [
        ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "threads=1"],
        ["hydra/launcher=submitit_local", "threads=1"],
        ["trainer=ddp"],
    ],
    ids=["joblib", "submitit", "ddp"],
)
def test_a_sweep_compares_its_jobs(experiment, launch, tmp_path):
    # Two processes have a stage of their own to train, where the others find theirs in the cache.
    iterations = 2 if launch == ["trainer=ddp"] else 3
    table = experiment(
        "experiment=baseline",
        "systems.baseline.stages=[flat_start,monophones]",
        f"stages.monophones.max_iterations={iterations}",
        "decoding.beam=8,9",
        f"hydra.sweep.dir={tmp_path}",
        *launch,
        "-m",
    )
    assert "decoding.beam=8" in table and "decoding.beam=9" in table
    assert (tmp_path / "report.html").exists()


def test_a_network_trains_on_a_pretrained_encoder_and_transcribes(
    command, experiment, corpus, tmp_path
):
    """The encoder is a tiny Whisper with random weights."""
    torch.manual_seed(0)
    config = transformers.WhisperConfig(
        d_model=48,
        encoder_layers=2,
        encoder_attention_heads=2,
        encoder_ffn_dim=32,
        decoder_layers=1,
        decoder_attention_heads=2,
        decoder_ffn_dim=8,
    )
    transformers.AutoModel.from_config(config).save_pretrained(tmp_path / "whisper")
    transformers.WhisperFeatureExtractor().save_pretrained(tmp_path / "whisper")
    experiment(
        "experiment=neural",
        "only=[neural_mmi]",
        "systems.pooled.stages=[flat_start,monophones]",
        "++systems.neural_mmi.tasks=[words]",
        "tasks.words.english_weight=0",
        f"stages.encoder_network.encoder.name={tmp_path / 'whisper'}",
        "stages.encoder_network.encoder.layers=[1,2]",
        "stages.encoder_network.states=0",
        "++stages.encoder_network.network={width:32,blocks:1}",
        "++stages.encoder_network.schedule={epochs:1}",
        "++stages.encoder_mmi.schedule={epochs:1}",
        f"hydra.run.dir={tmp_path / 'out'}",
    )
    recording = min((corpus / "test").glob("*child*/*.wav"))
    model = tmp_path / "out/models/neural_mmi.safetensors"
    transcript = json.loads(command("transcribe", recording, "--model", model, "--format", "json"))
    lines = (tmp_path / "out/hypotheses/neural_mmi/words.txt").read_text("utf-8").splitlines()
    assert [recording.stem, *transcript["text"].split()] in [line.split() for line in lines]
