import json

import pytest

from childasr.cli import main

QUICK = [
    "durations={lowest:0.8,highest:1.2,count:3}",
    "periods.count=3",
    "tasks.words.tuning={lm_weights:[15],word_penalties:[0.5]}",
    "tasks.phones.tuning.word_penalties=[0]",
    "stages.ubm.components=8",
]


@pytest.fixture(scope="module")
def out(on_few, tmp_path_factory):
    out = tmp_path_factory.mktemp("speaking_rate")
    assert main(on_few(out, "experiment=speaking_rate", *QUICK)) == 0
    return out


def numbers(path):
    return {name: float(value) for name, value in map(str.split, path.read_text().splitlines())}


def test_the_childrens_utterances_are_split_into_thirds_by_rate(out):
    rows = json.loads((out / "results.json").read_text())["rows"]
    assert len({row["system"] for row in rows}) == 14
    results = {
        row["group"]: row
        for row in rows
        if (row["system"], row["task"], row["part"]) == ("vtln_rate", "phones", "test")
    }
    thirds = [results[group] for group in ("slow", "medium", "fast")]
    assert [third["utterances"] for third in thirds] == [4, 4, 4]
    assert sum(third["errors"] for third in thirds) == results["children"]["errors"]


def test_rates_and_choices_follow_the_true_tempo(out, few):
    children = [utterance for utterance in few.test if utterance.is_child]
    slowest, *_, fastest = sorted({(u.audio.voice.tempo, u.speaker) for u in children})

    def total(values, speaker):
        return sum(value for name, value in values.items() if speaker[1] in name)

    rates = numbers(out / "speaking_rates.txt")
    periods = numbers(out / "frame_periods" / "vtln_rate.txt")
    assert total(rates, slowest) < total(rates, fastest)
    assert total(periods, slowest) > total(periods, fastest)
    assert all(
        0.8 <= f <= 1.2 for f in numbers(out / "duration_factors/psola_speaker.txt").values()
    )


def test_a_speaker_whose_duration_is_left_alone_is_listed_too(out):
    factors = numbers(out / "duration_factors" / "psola_speaker_oracle.txt")
    assert factors.keys() == numbers(out / "warp_factors" / "adult_vtln.txt").keys()
    assert 1.0 in factors.values()


def test_the_report_draws_the_rate(out):
    page = (out / "report.html").read_text()
    for title in ("against speaking rate: words", "Chosen frame period", "the PSOLA factor"):
        assert title in page


def test_a_system_that_is_given_transcripts_must_be_named_an_oracle(on_few, tmp_path, capsys):
    assert main(on_few(tmp_path, "+systems.adult_vtln.given_transcripts=true")) == 2
    assert "Name it adult_vtln_oracle" in capsys.readouterr().err
