import json

import numpy as np
import torch

from childasr.cli import main
from childasr.recognizer import Recognizer

QUICK = [
    "warps.count=3",
    "warps.highest=1.4",
    "multi_warp.copies=1",
    "stages.simplex_curve.max_evaluations=30",
    "stages.best_factor.grid.count=2",
    "stages.small_curve.epochs=1",
    "steps.speaker_curve.iterations=2",
    "tasks.prompts.tuning.lm_weights=[16]",
    "tasks.words.tuning={lm_weights:[15],word_penalties:[0.5]}",
    "stages.joint_curve.iterations=2",
]


def test_every_method_runs_and_cuts_the_errors_of_the_mens_model(on_few, tmp_path):
    assert main(on_few(tmp_path, "experiment=vocal_tract", *QUICK)) == 0
    rows = json.loads((tmp_path / "results.json").read_text())["rows"]
    results = {
        (r["system"], r["task"]): r for r in rows if (r["part"], r["group"]) == ("test", "all")
    }
    methods = {system for system, _ in results if system.startswith("men_")}
    assert len(methods) == 14
    for system in methods:
        task = "all_digits" if (system, "all_digits") in results else "words"
        assert results[system, task]["errors"] < results["men", task]["errors"], system
    assert results["men", "all_digits"]["total"] > results["men", "digits"]["total"]

    # Another toolkit, given the exported matrix, would have the model's own filters.
    exported = np.loadtxt(tmp_path / "filterbanks" / "men_curve.txt", dtype=np.float32)
    frontend = Recognizer.load(tmp_path / "models" / "men_curve.safetensors").model.frontend
    assert exported.shape == (26, 257)
    peaks = torch.from_numpy(exported).argmax(dim=1) * 8000 / 256
    torch.testing.assert_close(frontend.heard(peaks), frontend.filter_centres(), rtol=0.02, atol=25)
