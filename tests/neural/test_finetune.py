"""experiment=finetune, on a tiny Whisper with random weights."""

from dataclasses import replace

import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import childasr
from childasr.cli import main
from childasr.language.english import ENGLISH
from childasr.model.encoder import Encoder
from childasr.training.engine import processes
from childasr.training.neural.finetune import FineTune
from childasr.training.neural.schedule import Schedule
from childasr.whisper.decoder import WhisperDecoder
from childasr.whisper.forcing import ForcedBatch


@pytest.fixture(scope="module")
def speech(demo_adults):
    return demo_adults[:4]


@pytest.fixture(scope="module")
def head(tiny, encoders, adult_model, speech):
    encoder = Encoder(str(encoders / "whisper")).pinned()
    encoder = encoder.with_padding([speech[0].audio.load(16000)])
    return childasr.Recognizer(replace(tiny, encoder=encoder, knots=0).untrained(adult_model))


def log_probability(model, utterance):
    """Of the transcript, by the decoder that a model file gives."""
    decoder = WhisperDecoder(model.encoder, torch.device("cpu"))
    batch = ForcedBatch(decoder, [model.encoder(utterance.audio.load(16000))], ENGLISH)
    (tokens,) = batch.as_written([utterance.words])
    (rows,) = batch.log_probabilities([tokens[:-1]])
    return float(rows[range(len(rows)), tokens[1:]].mean())


@pytest.mark.parametrize("rank", [0, 4], ids=["in full", "by adapters"])
def test_encoder_decoder_and_head_all_learn_and_are_saved(rank, head, speech, workspace, tmp_path):
    schedule = Schedule(12, 0.01, encoder_learning_rate=0.01, shards=1)
    stage = FineTune(schedule, rank, frozen_layers=1)
    stage(head, speech, replace(workspace, checkpoints=tmp_path)).save(tmp_path / "tuned")
    model = childasr.load(tmp_path / "tuned").model
    assert log_probability(model, speech[0]) > log_probability(head.model, speech[0]) + 0.3
    assert {name.split(".")[2] for name, _ in model.encoder.tuned} == {"1", "2"}
    assert not model.emission.output.weight.equal(head.model.emission.output.weight)
    saved = torch.load(next(tmp_path.glob("*.ckpt")))["state_dict"]
    assert ("decoder.layers.0.fc1.weight" in saved) == (not rank)


@pytest.mark.slow
def test_two_processes_tune_and_validate_as_one_does(head, speech, workspace):
    def losses(devices):
        records, trainer = [], {"accelerator": "cpu", "devices": devices}
        place = replace(workspace, trainer=trainer, dev=speech[:3], report=records.append)
        FineTune(Schedule(2, 0.01, monitor="dev_loss"))(head, speech, place)
        return [record.value for record in records if record.tag in ("loss", "dev_loss")]

    try:
        assert losses(2) == pytest.approx(losses(1), rel=1e-3)
    finally:
        processes.stop_workers()


@pytest.mark.slow
def test_the_recipe_writes_an_open_model_and_fills_tensorboard(encoders, few_folder, tmp_path):
    overrides = [
        f"stages.head.encoder.name={encoders / 'whisper'}",
        "stages.monophones.max_iterations=1",
        "systems.frozen.tasks=[]",
        "systems.finetuned.speakers=women",
        "evaluate=women",
        "+tasks.words.rescoring.paths=1",
        "+trainer.fast_dev_run=2",
    ]
    data = "data=folder", f"data.root={few_folder}", f"hydra.run.dir={tmp_path}"
    assert main(["run", "experiment=finetune", *data, *overrides]) == 0
    model = childasr.load(tmp_path / "models/finetuned.safetensors").model
    assert model.grammar.is_open and model.encoder.tuned and model.encoder.adapters
    tags = EventAccumulator(str(tmp_path / "tensorboard/finetuned")).Reload().Tags()
    shown = {
        tag.removeprefix("stage.finetune/")
        for kind in ("scalars", "images", "audio", "tensors")
        for tag in tags[kind]
    }
    assert shown >= {"loss", "learning_rate", "dev_loss", "dev_wer"}
    assert shown >= {f"sample_1/{kind}" for kind in ("alignment", "audio", "text_summary")}
    assert "fine-tuning of Whisper" in (tmp_path / "report.html").read_text("utf-8")
