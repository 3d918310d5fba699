import gc
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from childasr.audio.sources import AudioFile
from childasr.errors import OutputError
from childasr.model import Model
from childasr.nn import Noise
from childasr.training.augmented import Augmented
from childasr.training.data import feature_store
from childasr.training.data.batches import Batches
from childasr.training.data.feature_store import FeatureStore, Shards
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.gaussian.projection import LearnProjection
from childasr.training.gaussian.triphones import TieTriphones
from childasr.training.stage import Chain, Workspace


def test_writers_side_by_side_fill_a_few_files_and_see_each_other(tmp_path, monkeypatch):
    monkeypatch.setattr(feature_store, "_SHARD_BYTES", 20_000)
    writers = Shards(tmp_path), Shards(tmp_path)
    for number in range(200):
        assert writers[number % 2].get(str(number)) is None
        writers[number % 2][str(number)] = np.arange(number, dtype=np.int16)
        assert writers[1 - number % 2].get(str(number)).tolist() == list(range(number))
    assert len(list(tmp_path.glob("*.shard"))) == 4


@pytest.mark.parametrize("suffix", ["shard", "index"])
@pytest.mark.parametrize("ending", [b"", b"\0\0\0\0"], ids=["cut", "overwritten"])
def test_a_damaged_entry_is_missing_until_it_is_stored_again(suffix, ending, tmp_path):
    first = Shards(tmp_path)
    first["whole"] = np.ones(3)
    first["damaged"] = np.ones(3)
    (path,) = tmp_path.glob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:-4] + ending)
    assert Shards(tmp_path).get("damaged") is None
    Shards(tmp_path)["damaged"] = np.zeros(3)
    assert [Shards(tmp_path).get(name).sum() for name in ("whole", "damaged")] == [3, 0]


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match="shelf: cannot be written"):
        Shards(tmp_path / "file/shelf")["name"] = np.ones(1)


def test_stages_compile_each_graph_once_for_each_tying(monophones, demo_adults, monkeypatch):
    compiled, transcript, once = [], Model.transcript, BaumWelch(max_iterations=1)
    monkeypatch.setattr(Model, "transcript", lambda *a: compiled.append(a) or transcript(*a))
    stages = Chain((once, TieTriphones(frames_per_state=20), LearnProjection(8), once))
    stages(monophones, demo_adults[:10], Workspace())
    assert len(compiled) == 2 * 10


def test_batches_are_made_again_for_another_text_or_a_replaced_recording(
    monophones, demo, tmp_path
):
    one, other = demo.train[:2]
    utterance, workspace = replace(one, audio=AudioFile(tmp_path / "a.wav")), Workspace()

    def sizes(said, words):
        soundfile.write(tmp_path / "a.wav", said.audio.load(16000).numpy(), 16000)
        batch = Batches(monophones.model, [replace(utterance, words=words)], workspace).batch(0)
        return batch.features.shape[1], batch.graph.columns.shape[1]

    first, recorded, reworded = (
        sizes(one, one.words),
        sizes(other, one.words),
        sizes(other, one.words[:1]),
    )
    assert first[0] != recorded[0] == reworded[0] and first[1] == recorded[1] > reworded[1]


def test_a_batch_whose_file_is_damaged_is_made_again(monophones, demo_adults, tmp_path):
    batches = Batches(monophones.model, demo_adults[:2], Workspace(FeatureStore(tmp_path)))
    before, paths = batches.batch(0), list(tmp_path.glob("childasr-batches-*/*/*.shard"))
    for path in paths:
        path.write_bytes(path.read_bytes()[:200])
    after = batches.batch(0)
    assert paths and after.features.equal(before.features)
    assert after.graph.log_weights.equal(before.graph.log_weights)


def test_each_version_of_transformed_speech_is_made_once(monophones, demo_adults):
    transformed = []

    def counted(example, draw):
        transformed.append(example)
        return Noise()(example, draw)

    stage = Augmented(BaumWelch(max_iterations=3), (counted,), versions=2)
    stage(monophones, demo_adults[:3], Workspace())
    assert len(transformed) == 2 * 3


def test_batches_leave_no_files_and_clear_those_of_a_killed_run(monophones, demo_adults, tmp_path):
    (tmp_path / "childasr-batches-dead").mkdir()
    (tmp_path / "childasr-batches-dead.lock").touch()
    runs = [
        Batches(monophones.model, demo_adults[:2], Workspace(FeatureStore(tmp_path))) for _ in "ab"
    ]
    assert not list(tmp_path.glob("*dead*"))
    assert runs[0].batch(0).features.equal(runs[1].batch(0).features)
    del runs
    gc.collect()
    assert not list(tmp_path.glob("childasr-batches-*"))
