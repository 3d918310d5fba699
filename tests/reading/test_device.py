import json
from dataclasses import replace
from pathlib import Path

import pytest
import soundfile

import childasr
from childasr.cli import main
from childasr.hmm import inference, kernels
from childasr.model.scorer import Scorer
from tests.devices.pretend import pretending

TEXT = "JANE WASHED THIS GOLD SHIP"
VERBS = ["transcribe", "align", "assess", "articulate"]


@pytest.fixture(scope="module")
def recognizer(with_tiers):
    return replace(with_tiers, steps=())


@pytest.fixture(scope="module")
def files(recognizer, say, tmp_path_factory):
    folder = tmp_path_factory.mktemp("device")
    recognizer.save(folder / "model.safetensors")
    soundfile.write(folder / "a.wav", say(TEXT)[0], 16000)
    (folder / "a.txt").write_text(TEXT)
    return str(folder / "a.wav"), str(folder / "model.safetensors")


@pytest.fixture
def devices_used(monkeypatch):
    """The types of the devices on which features were made."""
    types = set()
    analyse = Scorer.analyse

    def recorded(*arguments):
        analyses = analyse(*arguments)
        types.update(analysis.features.device.type for analysis in analyses)
        return analyses

    monkeypatch.setattr(Scorer, "analyse", recorded)
    monkeypatch.setattr(inference, "choose_kernel", lambda *_: kernels.cpu)
    return types


@pytest.mark.parametrize("verb", VERBS)
def test_a_command_gives_the_same_result_on_the_device_named(verb, files, devices_used, capsys):
    def result(*options):
        assert main([verb, files[0], "--model", files[1], "--format=json", *options]) == 0
        return json.loads(capsys.readouterr().out)

    with pretending() as device:
        there = result("--device", str(device))
    assert devices_used == {device.type}
    assert there == result()


@pytest.mark.parametrize("verb", VERBS)
def test_a_recognizer_stays_where_it_is_unless_a_device_is_given(
    verb, recognizer, files, devices_used
):
    def devices(model, **options):
        devices_used.clear()
        getattr(childasr, verb)(files[0], model=model, **options)
        return devices_used

    with pretending() as device:
        assert devices(recognizer, device=device) == {device.type}
        assert devices(recognizer) == {"cpu"}
        assert devices(recognizer.to(device)) == {device.type}


@pytest.mark.parametrize(
    ("device", "message"),
    [("gpu", "no device 'gpu'"), ("cuda:99", "not on this machine"), ("meta", "Use cpu")],
)
def test_an_unknown_or_absent_device_is_a_wrong_call(device, message, files, capsys):
    assert main(["align", files[0], "--device", device]) == 2
    assert message in capsys.readouterr().err
    with pytest.raises(childasr.SettingError, match=message):
        childasr.transcribe(files[0], device=device)


def test_a_reader_is_followed_and_transcribed_live_on_a_device(devices_used):
    def heard(**device):
        follower = childasr.Follower("six one nine", **device)
        transcriber = childasr.LiveTranscriber(**device)
        transcriber.feed(waveform)
        return follower.feed(waveform), follower.finish().text, transcriber.finish().text

    path = Path(__file__).parents[1] / "fixtures/six-one-nine.flac"
    waveform = soundfile.read(path, dtype="float32")[0]
    with pretending() as device:
        there = heard(device=device)
    assert there[0] and there == heard()
