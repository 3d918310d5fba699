from pathlib import Path

import pytest

from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.experiment.results import read_results
from childasr.experiment.run import write_hypotheses
from childasr.experiment.scoring import Outcome

STORED = Path(__file__).parents[1] / "fixtures" / "results-format-1.json"


def test_keys_added_by_a_later_version_are_passed_over(tmp_path):
    path = tmp_path / "results.json"
    path.write_text(STORED.read_text().replace('"task"', '"novel": 3, "task"'))
    assert read_results(path) == read_results(STORED)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "has format 2.* Upgrade"),
        ('"format": 1,', "", "not a results file"),
        ('"rows"', '"lines"', "not a results file"),
        ("}\n}", "", "not valid JSON"),
        ('"errors": 30,', "", 'no valid "rows.1.errors"'),
        ("25.0", "NaN", 'no valid "rows.0.error_rate"'),
        ("25.0", '"25"', 'no valid "rows.0.error_rate"'),
        ("[11.5, 19.0]", "[11.5]", 'no valid "rows.1.interval'),
        ('"rows": [', '"rows": [3,', 'no valid "rows.0"'),
        ('"value": 0.5', '"value": null', 'no valid "measures.0.value"'),
        ('"rows"', '"warnings": [3], "rows"', 'no valid "warnings.0"'),
        ("61.5", "true", 'no valid "training_seconds'),
    ],
)
def test_a_damaged_or_newer_file_is_named_with_the_cause(tmp_path, old, new, message):
    path = tmp_path / "results.json"
    path.write_text(STORED.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"results.json: .*{message}"):
        read_results(path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.json: cannot be read"):
        read_results(tmp_path / "absent.json")


def test_hypotheses_are_kaldi_text_with_a_line_even_for_silence(tmp_path):
    utterances = (Utterance("b", None, "s"), Utterance("a", None, "s"))
    outcome = Outcome("x", "words", "test", utterances, ((), ()), (("ZOË", "RAN"), ()), 0.0)
    write_hypotheses(outcome, tmp_path / "x" / "words.txt")
    assert (tmp_path / "x" / "words.txt").read_bytes() == "a\nb ZOË RAN\n".encode()
