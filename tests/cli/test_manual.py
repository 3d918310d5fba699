"""Every example in the manual runs. Those that need a download or a cluster are only composed."""

import csv
from pathlib import Path

import pytest

import childasr
from childasr.cli.parser import parser
from tests.manual import PAGES, blocks, commands, executed, lay_out_recordings, run
from tests.recognition import errors_of


@pytest.fixture(autouse=True)
def readers_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_out_recordings()


@pytest.fixture
def quickly(on_few):
    """A `run` command, moved to the small corpus, whose stages are cached."""

    def quickly(verb, *rest):
        by_key = {text.partition("=")[0]: text for text in [*on_few("out")[1:-1], *rest]}
        return [verb, *by_key.values()]

    return quickly


def test_every_command_has_only_options_and_settings_that_exist():
    pages = [page for page in PAGES if page.name != "extending.md"]
    lines = {tuple(line) for page in pages for line in commands(page)} - {("--help",)}
    assert len(lines) > 30
    for verb, *rest in lines:
        if verb == "run":
            first_job = [text if "[" in text else text.split(",")[0] for text in rest]
            run([verb, *(text for text in first_job if text != "-m"), "--cfg=job"])
        else:
            parser().parse_args([verb, *(rest[:-2] if ">" in rest else rest)])


@pytest.mark.parametrize("page", ["README.md", "docs/teachers.md"])
def test_a_teacher_gets_marks_and_times(page, capsys, monkeypatch):
    for module in "api", "cli.parser":  # The default model would need a download.
        monkeypatch.setattr(f"childasr.{module}.DEFAULT", "neural_small")
    for line in commands(page):
        if line[0] not in ("run", "serve") and "--model" not in line:
            run(line)
    executed("".join(blocks(page, "python")))
    assert "six one nine" in capsys.readouterr().out.lower()
    assert 'text = "nine."' in Path("child.TextGrid").read_text("utf-8")
    summary = csv.DictReader(Path("marked/summary.csv").read_text("utf-8-sig").splitlines())
    assert [float(row["accuracy"]) for row in summary] == [100, 100]


def test_the_first_experiment_gains_by_vtln_and_sweeps(quickly, capsys):
    train, transcribe, sweep, *_ = commands("docs/first_experiment.md")
    run(quickly(*train))
    run(transcribe)
    assert "\tSIX ONE NINE" in capsys.readouterr().out
    executed(*blocks("docs/first_experiment.md", "python"))
    printed = map(str.split, capsys.readouterr().out.splitlines())
    rates = {system: float(rate) for system, task, rate, *_ in printed if task == "words"}
    assert rates["adult_vtln"] < rates["adult"]
    run(quickly(*sweep, "only=[adult]", "systems.adult.tasks=[digits]"))
    assert len(list(Path("outputs").glob("*/*/*components=*/results.json"))) == 3


def test_a_stage_from_outside_the_package_is_trained_and_compared(quickly, monkeypatch):
    page = "docs/extending.md"
    Path("fixed_warp.py").write_text(blocks(page, "python")[-1])
    Path("my_conf/experiment").mkdir(parents=True)
    Path("my_conf/experiment/fixed.yaml").write_text(*blocks(page, "yaml"))
    monkeypatch.syspath_prepend(Path.cwd())
    ((verb, flag, folder, experiment),) = commands(page)
    run([*quickly(verb, experiment, "hydra.run.dir=out"), flag, folder])
    rows = childasr.read_results("out/results.json").rows
    assert next(r.difference for r in rows if (r.system, r.group) == ("adult_fixed", "all")) < 0


def test_the_page_on_pytorch_trains_a_network_that_transcribes():
    names = executed("".join(blocks("docs/pytorch.md", "python")))
    unseen = names["corpus"].test[::8]
    assert errors_of(names["recognizer"], unseen) < 0.2 * sum(len(u.words) for u in unseen)
    run(["align", "child.wav", "--text=six one nine", "--model=tuned.safetensors"])


def test_the_decoder_finds_the_words_chunk_by_chunk():
    result = executed("".join(blocks("docs/decoder.md", "python")))["result"]
    assert [word.word for word in result.words] == ["six", "one", "nine"]


def test_the_gradient_of_the_forward_algorithm_is_the_occupancy():
    names = executed(*blocks("docs/methods.md", "python"))
    assert names["log_emissions"].grad.sum((1, 2)).tolist() == pytest.approx(names["lengths"])


def test_the_demo_corpus_is_written_and_its_voices_vary():
    code = "".join(blocks("docs/corpora.md", "python"))
    names = executed(code.replace("speakers=12, utterances=12", "speakers=3, utterances=2"))
    assert list(Path("demo_corpus").glob("test/*/*.wav"))
    assert names["slow"].audio.duration == pytest.approx(2 * names["usual"].audio.duration, 0.01)
