"""Whatever can have no effect says so: in the terminal, the report and `results.json`."""

import html
import shutil
from dataclasses import replace

from childasr.training.articulatory.tier_context import BackOff


def test_settings_that_reach_nothing_are_named_and_the_others_are_not(run_tiny):
    idle = {
        "stages.mmi.iterations=5": "no system of this run has mmi",
        "steps.vtln.grid={lowest:0.9,highest:1.1}": "among its steps",
        "tasks.phones.order=3": "among its tasks",
        "warps.count=3": "refers to it",
        "tasks.words.text_weight=0.5": "no data.lm",
        "tasks.words.most_ngrams=9": "only a mixture",
        "child_speech.minutes=99": "more children's speech",
        "child_speech.validation=0.5": "has a portion",
        "+systems.baseline.most_speakers=99": "there are only 8",
        "+trainer.precision=32-true": "for networks",
    }
    # Neither of these entries is in use, but one that is takes after them.
    reaching = [
        "+stages.last._like_=${stages.triphones}",
        "stages.triphones.components=1",
        "stages.triphones.max_iterations=${stages.map.iterations}",
        "stages.map.iterations=1",
        "systems.baseline.stages=[flat_start,monophones,last]",
    ]
    warnings = run_tiny(*idle, *reaching).warnings
    reasons = dict(warning.split(" has no effect: ") for warning in warnings if "effect" in warning)
    assert list(reasons) == [override.partition("=")[0].lstrip("+") for override in idle]
    assert all(part in reason for part, reason in zip(idle.values(), reasons.values(), strict=True))


def test_idle_stages_steps_and_systems_are_named_also_when_cached(run_tiny, tmp_path, capsys):
    systems = [
        "+systems.idle={parent:baseline,stages:[calibration],steps:[best_duration],tasks:[words]}",
        "+systems.paced={parent:baseline,speakers:men,steps:[period_by_rate],tasks:[phones,words]}",
        "tasks.phones.tuning={lm_weights:[9],word_penalties:[0]}",
    ]
    expected = [
        "systems.paced.speakers has no effect",
        "Scores stay uncalibrated",
        "idle: the stage calibration has no effect",
        "idle: the step best_duration has no effect on",
        "idle recognises exactly what baseline does",
    ]
    for _ in range(2):
        warnings = [w for w in run_tiny(*systems).warnings if "vocabulary" not in w]
        assert [w[: len(e)] for w, e in zip(warnings, expected, strict=True)] == expected
        terminal = capsys.readouterr().err
        report = html.unescape((tmp_path / "report.html").read_text())
        assert all(warning in terminal and warning in report for warning in warnings)
    assert "calibration on 64 utterances (cached)" in terminal


def test_tiers_grouped_by_what_nobody_is_known_by_say_so(
    with_tiers, demo_adults, workspace, caplog
):
    speech = [replace(utterance, sex=None) for utterance in demo_adults[:4]]
    BackOff(lambda start, *_: start, group="sex")(with_tiers, speech, workspace)
    assert "by sex has no effect" in caplog.text and "spk2gender" in caplog.text


def test_only_words_that_a_task_lacks_are_said_to_be_unrecognisable(
    run_tiny, small, small_folder, adapting, tmp_path
):
    root = shutil.copytree(small_folder, tmp_path / "corpus")
    word = next(word for utterance in small.test for word in utterance.words)
    lines = (root / "lexicon.txt").read_text().splitlines(keepends=True)
    (root / "lexicon.txt").write_text("".join(x for x in lines if x.split()[0] != word))
    for text in [*root.glob("train/*/*.txt"), *root.glob("dev/*/*.txt")]:
        text.write_text(text.read_text().replace(word, small.lexicon.words[0]))
    data = "data=folder", f"data.root={root}"

    def unrecognisable(results):
        return [w for w in results.warnings if "cannot be recognised" in w and word in w]

    results = run_tiny("systems.baseline.tasks=[words,phones]", data=data)
    assert unrecognisable(results)
    assert any("tiers leave out" in warning for warning in results.warnings)
    adapting.save(tmp_path / "saved.safetensors")
    saved = f"model={tmp_path / 'saved.safetensors'}", "systems.baseline.stages=[]"
    assert not unrecognisable(run_tiny(*saved, data=data))
    assert word in (tmp_path / "hypotheses/baseline/words.txt").read_text().split()
