"""The default model, from Hugging Face, on a little real speech. `make test-default` runs these.

The bounds leave room for another CPU's rounding.
"""

import json
import os

import pytest

import childasr
from childasr.cli import main
from childasr.corpus import load_librispeech, load_speechocean
from childasr.search import count_errors

pytestmark = pytest.mark.skipif(
    "CHILDASR_DOWNLOADS" not in os.environ, reason="downloads the default model"
)


def corpus(variable, load, **options):
    return load(os.environ.get(variable), **options)


@pytest.fixture(scope="module")
def children():
    spoken = [u for u in corpus("CHILDASR_CORPUS", load_speechocean).dev if u.is_child]
    return spoken[:: len(spoken) // 24][:24]


@pytest.fixture(scope="module")
def adults():
    splits = {"train": ["train-clean-5"], "dev": ["dev-clean"]}
    spoken = corpus("CHILDASR_LIBRISPEECH", load_librispeech, **splits).dev
    short = [u for u in spoken if 8 <= len(u.words) <= 25]
    return short[:: len(short) // 10][:10]


@pytest.mark.parametrize(("speakers", "most"), [("children", 25), ("adults", 8)])
def test_it_makes_few_errors(speakers, most, request, capsys):
    utterances = request.getfixturevalue(speakers)
    assert main(["transcribe", *(str(u.audio.path) for u in utterances), "--format=json"]) == 0
    results = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert {result["model"] for result in results} == {"neural"}
    errors = sum(
        count_errors([w.lower() for w in u.words], [w["text"].lower() for w in r["words"]]).errors
        for u, r in zip(utterances, results, strict=True)
    )
    assert 100 * errors / sum(len(u.words) for u in utterances) <= most


def test_its_gate_tells_learners_from_natives(children, adults):
    model = childasr.load("neural").model

    def share_let_through(utterances):
        analyses = model.scorer.analyse([u.audio.load(16000) for u in utterances[:8]])
        inputs = [(a.features, model.score(a.frames), model.tying) for a in analyses]
        return sum(model.encoder.gate.familiarity(*one) for one in inputs) / len(inputs)

    assert share_let_through(children) > 0.8 and share_let_through(adults) < 0.1


def test_it_passes_what_was_read_and_marks_what_was_not(adults):
    flagged = caught = 0
    for utterance in adults:
        words = list(utterance.words)
        words[3] = "ELEPHANT"
        marked = [
            w.status != "correct"
            for w in childasr.assess(utterance.audio.path, " ".join(words)).words
        ]
        caught, flagged = caught + marked[3], flagged + sum(marked[:2] + marked[5:])
    assert caught >= 9 and flagged <= 0.06 * sum(len(u.words) for u in adults)
    assert not childasr.assess(adults[0].audio.path, " ".join(adults[1].words)).matches_text


def test_it_passes_the_childrens_words_that_the_experts_passed(children):
    passed = [
        word.status == "correct"
        for u in children
        for word, rated in zip(
            childasr.assess(u.audio.path, " ".join(u.words)).words, u.rating.words, strict=True
        )
        if rated.accuracy == u.rating.BEST
    ]
    assert len(passed) > 50 and sum(passed) >= 0.9 * len(passed)
