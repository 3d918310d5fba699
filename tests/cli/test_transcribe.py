import subprocess
import sys

import pytest
import soundfile
import soxr
import torch

from childasr.cli import main


@pytest.fixture(scope="module")
def model(adapting, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.safetensors"
    adapting.save(path)
    return str(path)


def test_good_files_are_transcribed_and_bad_ones_named(demo, model, tmp_path, capsys):
    speech = demo.test[0].audio.load(16000)
    soundfile.write(tmp_path / "a (Zoë=1,2).wav", speech, 16000, "FLOAT")
    stereo = torch.stack([speech, -speech], dim=1).numpy()
    soundfile.write(tmp_path / "b.flac", soxr.resample(stereo, 16000, 44100), 44100, "PCM_24")
    soundfile.write(tmp_path / "c.wav", torch.zeros(16000), 16000)
    (tmp_path / "broken.wav").write_text("no audio")

    assert main(["transcribe", str(tmp_path), str(tmp_path / "gone.wav"), "--model", model]) == 1
    out, err = capsys.readouterr()
    words = " ".join(demo.test[0].words)
    expected = [("a (Zoë=1,2).wav", words), ("b.flac", words), ("c.wav", "")]
    assert out.splitlines() == [f"{tmp_path / name}\t{heard}" for name, heard in expected]
    assert "broken.wav" in err
    assert "gone.wav" in err


def test_a_missing_model_is_a_wrong_call(tmp_path, capsys):
    assert main(["transcribe", str(tmp_path), "--model", "gone.safetensors"]) == 2
    assert "gone.safetensors: no such model file" in capsys.readouterr().err


def test_help_does_not_wait_for_torch():
    command = [sys.executable, "-X", "importtime", "-m", "childasr", "transcribe", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--speaker-per" in done.stdout
    assert "torch" not in done.stderr
