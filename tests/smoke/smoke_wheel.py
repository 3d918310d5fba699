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
from childasr import nn as asr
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
OFFLINE = "--model=neural_small"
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
    (scratch := home / "me@school tmp").mkdir()
    folders = {"CHILDASR_CACHE": str(home / "cache"), "TMPDIR": str(scratch)}
    folders["HF_HUB_CACHE"] = str(home / "no-downloads")
    environment = os.environ | folders | {"HF_HUB_OFFLINE": "1"}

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
        if codec == "wavpack":
            stream.codec_context.format = "s16p"  # Its default is 8 bits.
        frame = av.AudioFrame.from_ndarray(samples[None], format="flt", layout="mono")
        frame.sample_rate, frame.pts = rate, 0
        output.mux([*stream.encode(frame), *stream.encode(None)])


def save_encoder(kind, folder):
    """A tiny one with random weights, in the files that such encoders have on the hub."""
    torch.manual_seed(0)
    if kind == "whisper":
        sizes = {"encoder_ffn_dim": 32, "decoder_ffn_dim": 8, "decoder_layers": 1, "init_std": 0.1}
        heads = {"encoder_attention_heads": 2, "decoder_attention_heads": 2}
        config = transformers.WhisperConfig(d_model=48, encoder_layers=3, **sizes, **heads)
        transformers.WhisperForConditionalGeneration(config).save_pretrained(folder)
        transformers.WhisperFeatureExtractor().save_pretrained(folder)
        return
    sizes = {"hidden_size": 16, "intermediate_size": 16, "conv_dim": [8] * 7}
    counts = {"num_hidden_layers": 3, "num_attention_heads": 2, "num_conv_pos_embeddings": 8}
    config = transformers.AutoConfig.for_model(kind, **sizes, **counts)
    config.save_pretrained(folder)
    weights = transformers.AutoModel.from_config(config).state_dict()
    torch.save(weights, folder / "pytorch_model.bin")
    transformers.Wav2Vec2FeatureExtractor().save_pretrained(folder)


def descend(model, steps):
    """The losses of Adam's steps on the recording."""
    waveforms = torch.from_numpy(soundfile.read(RECORDING, dtype="float32")[0])[None]
    optimiser, losses = torch.optim.Adam(model.parameters(), 1e-4), []
    for _ in range(steps):
        optimiser.zero_grad()
        loss = model.loss(waveforms, torch.tensor([waveforms.shape[1]]), [WORDS])
        loss.backward()
        optimiser.step()
        losses.append(loss.item())
    return losses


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
    # Among all of English, a lossy codec can turn the synthetic voice's `nine` into `night`.
    (digits := tmp_path / "digits.txt").write_text("one two three four five six seven eight nine")
    printed = command("transcribe", tmp_path, OFFLINE, f"--vocabulary={digits}")
    lines = [line.split("\t") for line in printed.splitlines()]
    transcripts = {Path(name).stem: text.lower().split() for name, text in lines}
    assert transcripts == dict.fromkeys(SOUNDFILE_FORMATS | FFMPEG_FORMATS, WORDS)


def test_transcribe_gives_alternatives(command):
    printed = command("transcribe", RECORDING, OFFLINE, "--alternatives=3", "--format=json")
    transcript = json.loads(printed)
    texts = [alternative["text"] for alternative in transcript["alternatives"]]
    assert texts[0].lower().split() == WORDS and len(set(texts)) == 3


@pytest.mark.parametrize("name", ["english", "neural_small"])
def test_a_shipped_model_trains_as_a_module_and_is_saved(name, tmp_path):
    model = asr.AcousticModel.from_recognizer(childasr.load(name))
    losses = descend(model, 3)
    assert losses[-1] < losses[0]
    model.to_recognizer([WORDS, WORDS[::-1]]).save(tmp_path / "mine.safetensors")
    tuned = childasr.load(tmp_path / "mine.safetensors")
    assert childasr.transcribe(RECORDING, model=tuned).text.lower().split() == WORDS


@pytest.mark.parametrize("kind", ["whisper", "wavlm", "hubert"])
def test_an_encoder_gives_the_librarys_layers_and_can_be_fine_tuned(kind, tmp_path):
    save_encoder(kind, tmp_path)
    encoder = asr.PretrainedEncoder(str(tmp_path), [1, 2], tuned_layers=1)
    waveform = torch.randn(16000 * (30 if kind == "whisper" else 1)) / 10
    extractor = transformers.AutoFeatureExtractor.from_pretrained(tmp_path)
    inputs, *_ = extractor(waveform.numpy(), sampling_rate=16000, return_tensors="pt").values()
    whole = transformers.AutoModel.from_pretrained(tmp_path)
    states = (whole.encoder if kind == "whisper" else whole)(inputs, output_hidden_states=True)
    expected = [states.hidden_states[layer][0] for layer in (1, 2)]
    torch.testing.assert_close(encoder.pretrained([waveform], [1, 2])[0].unbind(1), expected)

    hmm = asr.HmmLoss(childasr.load("english").model.lexicon, states_per_phone=1)
    model = asr.AcousticModel(encoder, asr.GaussianMixtures(encoder.size, hmm.states), hmm)
    descend(model, 1)
    model.to_recognizer([WORDS]).save(tmp_path / "mine.safetensors")
    tuned = childasr.load(tmp_path / "mine.safetensors")
    assert tuned.model.encoder.tuned
    assert childasr.align(RECORDING, " ".join(WORDS), model=tuned).text.split() == WORDS


def test_align_writes_a_textgrid(command):
    textgrid = command("align", RECORDING, "--text", " ".join(WORDS))
    assert all(f'text = "{word}"' in textgrid for word in WORDS)


def test_assess_finds_a_skipped_word_and_writes_a_page(command, tmp_path):
    reading = "assess", RECORDING, OFFLINE, "--text", "six one elephant nine"
    words = json.loads(command(*reading, "--format", "json"))["words"]
    assert [word["status"] == "skipped" for word in words] == [False, False, True, False]
    command(*reading, "-o", tmp_path)
    assert "elephant" in (tmp_path / "six-one-nine.html").read_text("utf-8")


def test_serve_gives_its_page_and_takes_an_upload_and_a_live_reading(home):
    import httpx
    from websockets.sync.client import connect

    call = [sys.executable, "-m", "childasr", "serve", "--port=0", "--model=neural_small"]
    with subprocess.Popen(call, cwd=home, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = next(line for line in server.stderr if "//" in line).split("/")[2]
            client = httpx.Client(base_url=f"http://{address}", trust_env=False, timeout=120)
            assert "Start reading" in client.get("/").text
            subtitles = "1\n00:00:00,000 --> 00:00:02,000\n619\n"
            files = {"audio": RECORDING.read_bytes(), "text": subtitles.encode("utf-16")}
            assert client.post("/assess", files=files).json()["words"][0]["spoken"].split() == WORDS
            with connect(f"ws://{address}/follow") as reader:
                samples, rate = soundfile.read(RECORDING, dtype="int16")
                settings = json.dumps({"text": " ".join(WORDS), "sample_rate": rate})
                for message in settings, samples.tobytes(), '{"end": true}':
                    reader.send(message)
                assert [json.loads(message).get("text") for message in reader][:3] == WORDS
        finally:
            server.terminate()


def test_selftest_times_the_cpu(command):
    assert re.search(r"^recognition +[\d,]+", command("selftest"), re.MULTILINE)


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
    assert '<img src="data:image/' in (tmp_path / "report.html").read_text("utf-8")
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
    """The model that it writes is run as `--model neural` is."""
    save_encoder("whisper", tmp_path / "whisper")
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
    words = command("transcribe", recording, "--model", model).split("\t")[1].split()
    lines = (tmp_path / "out/hypotheses/neural_mmi/words.txt").read_text("utf-8").splitlines()
    (line,) = [line.split() for line in lines if line.split()[0].endswith(recording.stem)]
    assert words == line[1:]
