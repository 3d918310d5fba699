"""A run never replaces another's work, and ends the same however often it is stopped."""

import shutil
from pathlib import Path
from unittest.mock import Mock

import pytest

import childasr
from childasr.cli import main
from childasr.experiment.folder import locking
from childasr.recognizer.file import content_digest

TINY = [
    "experiment=baseline",
    "data=folder",
    "systems.baseline.stages=[flat_start,monophones]",
    "stages.monophones.components=1",
    "stages.monophones.max_iterations=2",
    "tasks.words.tuning={lm_weights:[12],word_penalties:[0]}",
]


def files(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


def names(folder):
    """TensorBoard names its files by the time."""
    return sorted(name.partition(".tfevents.")[0] for name in files(folder))


def digest(model_file):
    return content_digest(childasr.load(model_file).model)


@pytest.fixture(scope="module")
def run(few_folder):
    def run(out, *more, root=few_folder):
        folder = f"hydra.{'sweep' if '-m' in more else 'run'}.dir={out}"
        return main(["run", *TINY, f"data.root={root}", folder, *more])

    return run


@pytest.fixture(scope="module")
def original(run, tmp_path_factory):
    out = tmp_path_factory.mktemp("original")
    assert run(out) == 0
    return out


@pytest.fixture
def out(original, tmp_path):
    return shutil.copytree(original, tmp_path / "out")


@pytest.fixture
def refused(run, capsys):
    """The message of a run that fails and leaves its folder as it was."""

    def refused(out, *more, **options):
        before = files(out)
        assert run(out, *more, **options) == 2
        assert files(out) == before
        return capsys.readouterr().err

    return refused


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ("stages.monophones.components=2", "stages.monophones.components was 1, and is now 2"),
        ("decoding.beam=5", "decoding.beam was 9.0"),
        ("systems.baseline.tasks=[phones]", "systems.baseline.tasks was"),
        ("+trainer.fast_dev_run=true", "trainer.fast_dev_run was null"),
        ("decoding.beam=8,9 -m", "hydra.sweep.dir=DIR"),
    ],
)
def test_other_settings_are_refused(overrides, reason, out, refused):
    message = refused(out, *overrides.split())
    assert reason in message and "overwrite=true" in message


def test_a_mistyped_run_leaves_the_folder_alone(out, refused):
    assert "many" in refused(out, "frontend.filters=many")


def test_what_cannot_change_the_result_does_not_block(run, out, few_folder, tmp_path):
    moved = shutil.copytree(few_folder, tmp_path / "moved")
    idle = "threads=1", "+trainer.deterministic=false", "stages.mmi.iterations=9", "decoding.beam=9"
    (out / "report.html").unlink()
    assert run(out, *idle, root=moved) == 0
    assert (out / "report.html").exists()


@pytest.mark.parametrize("pattern", ["train/*/*.wav", "train/*/*.txt", "test/*/*.txt"])
def test_a_changed_corpus_is_refused(pattern, out, refused, few_folder, tmp_path):
    root = shutil.copytree(few_folder, tmp_path / "corpus")
    first, second, *_ = sorted(root.glob(pattern))
    shutil.copy(second, first)
    assert "the corpus has changed" in refused(out, root=root)


def test_a_changed_input_model_is_refused(run, refused, original, adapting, tmp_path):
    start = shutil.copy(original / "models/baseline.safetensors", tmp_path / "start")
    adapt = f"model={start}", "systems.baseline.stages=[]"
    assert run(tmp_path / "out", *adapt) == 0
    adapting.save(start)
    assert "the model has changed" in refused(tmp_path / "out", *adapt)


def test_a_model_that_someone_changed_is_kept(out, refused, adapting):
    adapting.save(out / "models/baseline.safetensors")
    assert "baseline.safetensors: has changed" in refused(out)


def test_a_folder_of_a_release_that_kept_no_provenance_is_kept(out, refused):
    (out / ".hydra/provenance.json").unlink()
    assert "another release" in refused(out)


@pytest.mark.parametrize(
    ("key", "name"),
    [("model", "models/baseline.safetensors"), ("data.lm", "language_models/words.arpa.gz")],
)
def test_not_even_a_forced_run_replaces_what_it_reads(key, name, out, refused, tmp_path):
    (link := tmp_path / Path(name).name).symlink_to(out / name)
    message = refused(out, f"{key}={link}", "overwrite=true")
    assert f"reads it as {key}" in message and "add overwrite" not in message


def test_a_model_that_no_run_wrote_is_kept(refused, adapting, tmp_path):
    adapting.save(tmp_path / "models/baseline.safetensors")
    assert "no run of this release wrote it" in refused(tmp_path)


def test_a_folder_in_use_is_refused(out, refused):
    with locking(out):
        assert "another run is writing" in refused(out)


def test_overwrite_replaces_a_systems_files_and_no_others(run, out, original):
    shutil.copy(out / "models/baseline.safetensors", out / "models/mine.safetensors")
    other = "stages.monophones.max_iterations=1", "systems.baseline.tasks=[digits]"
    assert run(out, *other, "overwrite=true") == 0
    kept = digest(out / "models/mine.safetensors")
    assert digest(out / "models/baseline.safetensors") != kept
    assert kept == digest(original / "models/baseline.safetensors")
    assert [*files(out / "hypotheses/baseline")] == ["digits.txt"]
    assert run(out, *other) == 0


def test_a_sweep_repeats_and_grows_but_replaces_no_job(run, refused, tmp_path):
    assert run(tmp_path, "decoding.beam=8,9", "-m") == 0
    first = next(tmp_path.glob("0_*"))
    (first / "results.json").rename(tmp_path / "aside")  # So the first job would be free to run.
    assert "max_active was 600" in refused(
        tmp_path, "decoding.beam=8,9", "decoding.max_active=50", "-m"
    )
    assert "no job of this sweep" in refused(tmp_path, "decoding.beam=6,7", "-m")
    assert "finished sweep" in refused(tmp_path)
    assert run(tmp_path, "decoding.beam=8,9,10", "-m") == 0
    assert (tmp_path / "comparison.txt").read_text().count("decoding.beam=") == 3
    assert run(tmp_path, "decoding.beam=8,9", "decoding.max_active=50", "overwrite=true", "-m") == 0


class Killed(BaseException):
    pass


def killed_at_each_write(folder, monkeypatch, run):
    """Each attempt gets one file further, and dies with the next still under its temporary name."""
    rename, written = Path.replace, set()

    def rename_or_die(temporary, path):
        if path.is_relative_to(folder) and path not in written:
            written.add(path)
            shutil.copy(temporary, temporary.with_name(f".{len(written)}.partial"))
            raise Killed
        return rename(temporary, path)

    monkeypatch.setattr(Path, "replace", rename_or_die)
    while True:
        try:
            assert run() == 0
            return len(written)
        except Killed:
            assert not (folder / "results.json").exists()


def test_a_run_killed_at_each_write_ends_with_the_files_of_an_unbroken_one(
    run, original, tmp_path, monkeypatch
):
    assert killed_at_each_write(tmp_path, monkeypatch, lambda: run(tmp_path)) > 8
    assert names(tmp_path) == names(original)
    for name in ("hypotheses/baseline/words.txt", "speaking_rates.txt", ".hydra/config.yaml"):
        assert files(tmp_path)[name] == files(original)[name]
    assert digest(tmp_path / "models/baseline.safetensors") == digest(
        original / "models/baseline.safetensors"
    )


def test_a_repeat_that_is_killed_leaves_the_run_finished_and_can_be_repeated(
    run, out, original, monkeypatch
):
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr("childasr.experiment.run.write_report", Mock(side_effect=Killed))
        run(out)
    assert names(out) == names(original)
    assert run(out) == 0


def test_a_killed_sweep_ends_with_the_files_of_an_unbroken_one(run, tmp_path, monkeypatch):
    sweep = "decoding.beam=8,9", "-m"
    assert run(tmp_path / "unbroken", *sweep) == 0
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr("childasr.experiment.sweep.write_whole", Mock(side_effect=Killed))
        run(tmp_path / "killed", *sweep)
    (tmp_path / "killed/.1f.partial").touch()
    next(tmp_path.glob("killed/1_*/results.json")).unlink()
    assert run(tmp_path / "killed", *sweep) == 0
    assert names(tmp_path / "killed") == names(tmp_path / "unbroken")
    assert (tmp_path / "killed/comparison.txt").read_text().count("decoding.beam=") == 2
