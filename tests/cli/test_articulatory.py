import json

import parselmouth
import pytest
from parselmouth.praat import call

from childasr.cli import main

TIERS = ["manner", "place", "voicing", "vowel_type", "vowel_height", "rounding"]
QUICK = [
    "experiment=articulatory",
    "systems.triphones.stages=[flat_start,monophones]",
    "stages.tier_mixtures.stage.components=1",
    "+stages.tier_mixtures.stage.max_iterations=1",
    "stages.tier_context.threshold=10",
    "tasks.manner.tuning.lm_weights=[9]",
    "tasks.manner.tuning.word_penalties=[-0.5]",
    "only=[no_audio,independent,context_age,context_vtln,constrained]",
]


@pytest.mark.slow
def test_the_experiment_tabulates_six_tiers_and_articulate_writes_them(
    arguments, small_folder, tmp_path, capsys
):
    assert main(arguments(tmp_path, *QUICK)) == 0
    table = capsys.readouterr().out
    rows = json.loads((tmp_path / "results.json").read_text())["rows"]
    results = {
        (r["system"], r["task"]): r for r in rows if (r["part"], r["group"]) == ("test", "all")
    }
    for tier in TIERS:
        deaf, plain, context, aged = (
            results[s, tier] for s in ("no_audio", "independent", "context", "context_age")
        )
        assert 0 == deaf["models"] < plain["models"] < context["models"] < aged["models"]
        assert deaf["accuracy"] < results["context_vtln", tier]["accuracy"]
        assert plain["correct"] - plain["accuracy"] == pytest.approx(
            100 * plain["insertions"] / plain["total"]
        )
        assert f"{plain['correct']:.1f}" in table
    assert "Articulatory tiers" in (tmp_path / "report.html").read_text()

    recording = sorted(small_folder.glob("test/*/*.wav"))[0]
    command = [
        "articulate",
        str(recording),
        "--model",
        str(tmp_path / "models/constrained.safetensors"),
    ]
    assert main([*command, "--format", "json"]) == 0
    tiers = json.loads(capsys.readouterr().out)["tiers"]
    said = (tmp_path / "hypotheses/constrained/manner.txt").read_text().splitlines()[0].split()[1:]
    values = [span["value"] for span in tiers["manner"]]
    assert [v for v, before in zip(values, [None, *values], strict=False) if v != before] == said

    assert main([*command, "-o", str(tmp_path / "grids")]) == 0
    grid = parselmouth.read(str(tmp_path / "grids" / f"{recording.stem}.TextGrid"))
    assert [call(grid, "Get tier name", n) for n in range(1, 7)] == TIERS

    command[-1] = str(tmp_path / "models/triphones.safetensors")
    assert main(command) == 2
    assert "experiment=articulatory" in capsys.readouterr().err
