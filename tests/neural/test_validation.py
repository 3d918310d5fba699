"""Validation, the best weights, checkpoints within an epoch, and batches for many processes."""

import logging
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest
import torch

from childasr.errors import SettingError
from childasr.training.data.extraction import StoredFeatures
from childasr.training.data.feature_store import FeatureStore
from childasr.training.engine import fitting
from childasr.training.neural import batches
from childasr.training.neural.descent import Descent
from childasr.training.neural.schedule import Augmentation, Schedule


@pytest.fixture
def train(tiny, monophones, demo_adults, workspace):
    """Gives the weights and the records."""

    def train(report=lambda record: None, checkpoints=None, trainer=(), **settings):
        records, schedule = [], replace(tiny.schedule, augmentation=Augmentation(), **settings)
        place = replace(
            workspace,
            dev=demo_adults[12:15],
            checkpoints=checkpoints,
            trainer={"accelerator": "cpu", **dict(trainer)},
            report=lambda record: (records.append(record), report(record)),
        )
        model = replace(tiny, schedule=schedule, knots=0)(monophones, demo_adults[:12], place).model
        return model.modules().state_dict(), records

    return train


def curve(records, tag):
    return {record.step: record.value for record in records if record.tag == tag}


def test_every_step_and_every_validation_is_reported(train, demo_adults):
    _, records = train(epochs=4, batch_seconds=6, trainer={"val_check_interval": 0.5})
    losses, rates = curve(records, "loss"), curve(records, "learning_rate")
    assert list(losses) == list(rates) == list(range(1, len(losses) + 1))
    assert rates[len(rates)] < 0.1 * max(rates.values())
    for tag in ("dev_loss", "dev_wer"):
        first, *between, last = curve(records, tag).values()
        assert last < first and len(between) >= 6
    sample = list(curve(records, "sample_1").values())[-1]
    (said,) = (u.words for u in demo_adults[12:15] if u.id == sample["id"])
    assert [word.upper() for word, *_ in sample["tiers"]["words"]] == list(said)


def test_training_stops_when_dev_gets_worse_and_keeps_the_best_weights(train, monkeypatch):
    losses, seen, plain = iter([3.0, 1.0, 2.0, 4.0, 0.0]), [], Descent.on_validation_epoch_end

    def scripted(self):
        self._dev_sums = torch.tensor([-next(losses), 0, 1])
        seen.append(self.acoustic.emission.output.weight.detach().half().float())
        plain(self)

    monkeypatch.setattr(Descent, "on_validation_epoch_end", scripted)
    weights, records = train(epochs=5, monitor="dev_loss", patience=2)
    assert list(curve(records, "dev_loss").values()) == [3, 1, 2, 4]
    assert [weights["0.output.weight"].equal(one) for one in seen] == [False, True, False, False]
    with pytest.raises(SettingError, match="patience needs a monitor"):
        Schedule(patience=1)


@pytest.mark.parametrize("step", [3, 8])
def test_a_run_killed_within_an_epoch_resumes_there_and_says_so(
    step, train, tmp_path, monkeypatch, caplog
):
    def kill(record):
        if record.step == step:
            raise KeyboardInterrupt

    monkeypatch.setattr(fitting, "_LEAST_INTERVAL", 0)
    monkeypatch.setattr(fitting, "_SAVING_SHARE", torch.inf)
    settings = {"epochs": 2, "batch_seconds": 3, "monitor": "dev_loss"}
    expected, whole = train(**settings)
    with pytest.raises(KeyboardInterrupt):
        train(kill, tmp_path, **settings)
    with caplog.at_level(logging.INFO, "childasr"):
        weights, records = train(checkpoints=tmp_path, **settings)
    assert f"after {step // 6} epochs and {(step - 1) % 6} batches" in caplog.text
    assert records == whole
    torch.testing.assert_close(weights, expected, atol=0, rtol=0)


def test_four_processes_get_equal_shares_and_a_large_corpus_larger_batches(
    tiny, monophones, demo_adults, workspace, monkeypatch
):
    def sizes(processes):
        place = SimpleNamespace(**vars(workspace), processes=processes)
        schedule = Schedule(batch_seconds=16, shards=1)
        made = batches.NetworkBatches(
            tiny.untrained(monophones.model), demo_adults[:48], schedule, place
        )
        shards = [made.shard(0, rank, 0, "cpu") for rank in range(processes)]
        assert len({len(shard.batch.ids) for shard in shards}) == 1
        return Counter(map(len, made.groups))

    monkeypatch.setattr("childasr.training.data.batcher.map_shared", lambda f, xs, _: [*map(f, xs)])
    assert not any(size % 4 for size in sizes(4)) and max(sizes(4)) <= max(sizes(1))
    monkeypatch.setattr(batches, "_ENOUGH_STEPS", 1)
    assert max(sizes(4)) > 2 * max(sizes(1))


def test_features_that_do_not_fit_the_cache_are_computed_again(monophones, demo_adults, tmp_path):
    def features(store):
        stored = StoredFeatures(store, monophones.model.frontend)
        return stored.of_utterances(demo_adults[:12], 16000), stored.shelf

    expected, shelf = features(FeatureStore())
    for _ in range(2):
        torch.testing.assert_close(features(FeatureStore(tmp_path, 50_000))[0], expected)
    stored = sum(shard.stat().st_size for shard in (tmp_path / shelf).glob("*.shard"))
    assert 50_000 <= stored < sum(rows.nbytes for rows in expected) / 2
