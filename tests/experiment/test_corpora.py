"""A run on several corpora."""

import math

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from childasr.corpus import mix_corpora
from childasr.experiment.speech import first_speakers
from childasr.lm.arpa import read_arpa, write_arpa
from childasr.lm.kneser_ney import estimate_ngram


@pytest.fixture
def mixture(small_folder):
    removed = (f"data.corpora.{name}=null" for name in ("speechocean762", "librispeech"))
    demo = "_target_:childasr.experiment.data.Demo,seed:3,speakers:2,utterances:4"
    added = f"+data.corpora.mine.root={small_folder}", f"+data.corpora.other={{{demo}}}"
    return "data=mixed", *removed, *added


def test_systems_choose_by_corpus_and_results_come_by_corpus(run_tiny, mixture, tmp_path, capsys):
    results = run_tiny("systems.baseline.speakers=[mine/adults,other]", data=mixture)
    table, log = capsys.readouterr()
    assert "monophones on 48 utterances" in log
    rows = {row.group: row for row in results.rows if row.part == "test"}
    assert {"all", "children", "adults", "mine", "other"} <= rows.keys()
    for count in ("errors", "total", "speakers"):
        mine, other, both = (getattr(rows[group], count) for group in ("mine", "other", "all"))
        assert mine + other == both
    assert f"{rows['other'].error_rate:.1f}" in table.partition("other alone")[2]
    assert "words, by corpus" in (tmp_path / "report.html").read_text()
    board = EventAccumulator(str(tmp_path / "tensorboard" / "baseline")).Reload()
    (scalar,) = board.Scalars("error_rate/words/test/mine")
    assert scalar.value == pytest.approx(rows["mine"].error_rate)


def test_a_corpus_brings_its_own_language_model(run_tiny, mixture, tmp_path):
    write_arpa(estimate_ngram([["SIX", "KITE"]] * 99, ["SIX", "KITE"]), tmp_path / "own.arpa")
    given = f"+data.corpora.mine.lm={tmp_path / 'own.arpa'}", "+data.corpora.mine.weight=3"
    results = run_tiny(*given, "evaluate=other", data=mixture)
    assert any(warning.startswith("mine gets no results") for warning in results.warnings)
    mixed = read_arpa(tmp_path / "language_models" / "words.arpa.gz")
    assert math.exp(mixed.score(["six", "kite"])) > 0.75**3 * 0.9


def test_a_corpus_may_not_be_named_as_a_group(run_tiny, mixture, capsys):
    assert run_tiny(data=[override.replace("other", "women") for override in mixture]) is None
    assert "name of a group" in capsys.readouterr().err


def test_a_limit_on_speakers_takes_from_each_corpus_in_turn(small):
    train, names = (
        mix_corpora({"a": small, "b": small}).train,
        sorted({u.speaker for u in small.train}),
    )
    chosen = {utterance.speaker for utterance in first_speakers(train, 3)}
    assert chosen == {f"a-{names[0]}", f"b-{names[0]}", f"a-{names[1]}"}
    assert first_speakers(train, None) == list(train)
