"""Files of format 1 must open, whole, in every later version. Never replace a fixture: add one.

All are synthetic: digit models trained on demo speech, a demo child, and made-up results. The
weights of `head`, `tuned`, `rescoring`, `detector`, `embedding`, `roles` and `gate` are random.
"""

import json
import re
from pathlib import Path

import pytest
import safetensors
import torch

import childasr
from childasr.audio.sources import AudioFile
from childasr.experiment.results import write_results
from childasr.recognizer.parts import KINDS
from tests.nn.networks import Tiny

FIXTURES = Path(__file__).parent / "fixtures"
MODELS = ["model", "mixtures", "codebook", "network", "head", "interpolated", "module", "tuned"]
MODELS += ["rescoring", "live", "detector", "embedding", "look_ahead", "roles", "gate"]
RECORDING = FIXTURES / "six-one-nine.flac"


def path_of(name):
    return FIXTURES / f"{name}-format-1.safetensors"


def opened(name):
    return childasr.load(path_of(name), Tiny if name == "module" else None)


def contents(path):
    with safetensors.safe_open(path, "pt") as file:
        return file.metadata()["parts"], {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118


def holds(new, old):
    """Whether all that is old is there, whatever was added."""
    if isinstance(old, dict):
        # A fingerprint is computed anew, and processors round differently.
        if prints := old.get("fingerprint"):
            old = old | {"fingerprint": [pytest.approx(value, abs=1e-4) for value in prints]}
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_every_kind_of_part_is_in_a_fixture():
    stored = "".join(contents(path)[0] for path in FIXTURES.glob("*.safetensors"))
    assert not KINDS.keys() - set(re.findall(r'"kind":"(\w+)"', stored))


@pytest.mark.parametrize("name", MODELS)
def test_opening_a_model_and_saving_it_loses_nothing(name, tmp_path):
    opened(name).save(tmp_path / "again")
    (old, old_tensors), (new, new_tensors) = contents(path_of(name)), contents(tmp_path / "again")
    assert holds(json.loads(new), json.loads(old))
    assert all(new_tensors[key].equal(tensor) for key, tensor in old_tensors.items())


@pytest.mark.parametrize(
    ("name", "score"),
    [
        ("model", -3545.73),
        ("look_ahead", -3545.73),
        ("mixtures", -1787.48),
        ("codebook", -2149.42),
        ("network", 376.56),
        ("interpolated", -1861.56),
        ("module", 421.79),
        ("live", 452.45),
    ],
)
def test_a_stored_model_still_hears_what_it_heard(name, score):
    recognizer, waveform = opened(name), AudioFile(RECORDING).load(16000)
    assert recognizer.model.decode([waveform])[0].score == pytest.approx(score, abs=0.5)
    assert childasr.transcribe(RECORDING, model=recognizer).text == "SIX ONE NINE"


def test_a_stored_step_still_finds_the_childs_factor():
    recognizer = childasr.Recognizer.load(path_of("model"))
    (model,) = recognizer.adapt([AudioFile(RECORDING).load(16000)])
    assert model.frontend.heard(torch.tensor([1300.0])).item() == pytest.approx(1000, rel=0.05)


def test_a_stored_calibration_and_stored_tiers_still_mean_the_same():
    marked = childasr.assess(RECORDING, "six one nine", model=path_of("mixtures"))
    # A score also moves a little with the phones' boundaries, which the file does not fix.
    assert [word.score for word in marked.words] == pytest.approx([90.9, 93.4, 92.9], abs=1)
    assert marked.score == pytest.approx(71.9, abs=0.5)
    manner = childasr.articulate(RECORDING, model=path_of("mixtures"))["manner"]
    assert [span.label for span in manner[:4]] == ["fricative", "vowel", "stop", "fricative"]


def test_a_stored_detector_and_stored_sentence_scores_still_mean_the_same():
    marked = childasr.assess(RECORDING, "six one nine", model=path_of("detector"))
    assert (marked.fluency, marked.prosody) == pytest.approx((45.5, 18.1), abs=0.5)
    assert [" ".join(word.said) for word in marked.words] == ["S IH K S", "W AH", "AY N"]


def test_stored_results_are_read_and_written_whole(tmp_path):
    stored = FIXTURES / "results-format-1.json"
    results = childasr.read_results(str(stored))
    assert [row.interval for row in results.rows] == [None, (11.5, 19.0)]
    assert results.measures[0].interval == (0.25, 0.75)
    write_results(results, tmp_path / "again")
    assert holds(json.loads((tmp_path / "again").read_bytes()), json.loads(stored.read_bytes()))
