from dataclasses import replace
from functools import partial
from pathlib import Path
from random import Random

import numpy as np
import pytest
import soundfile
import torch

import childasr
from childasr.acoustic.states.tying import PAUSE
from childasr.alignment.following import Attempt, Sound
from childasr.alignment.recording import weigh
from childasr.assessment import misreading
from childasr.assessment.neighbours import padded, scorer_of, single_edits
from childasr.errors import SettingError
from childasr.hmm import viterbi
from childasr.language.english import ENGLISH
from childasr.language.english.ipa import as_ipa
from childasr.language.lexicon import Lexicon
from childasr.language.near_words import NearWords
from childasr.search.edits import count_errors
from childasr.search.phone_graph import EDGE, Slot, compile_phone_graph
from tests.reading.readings import TEXT, read

RECORDING = Path(__file__).parents[1] / "fixtures/six-one-nine.flac"


def test_the_neighbours_are_all_the_sequences_one_edit_away():
    word, phones = (1, 2, 2), range(1, 4)
    every = (
        tuple(np.add(s, 1).tolist()) for n in range(1, 5) for s in np.ndindex(*[len(phones)] * n)
    )
    near = {
        other for other in every if count_errors([*map(str, word)], [*map(str, other)]).errors == 1
    }
    assert single_edits(word, 4).keys() == near


def test_each_neighbours_score_is_that_of_its_own_graph(adult_model, say):
    waveform, ((start, end),) = say("SHIP")
    features = adult_model.features(waveform)[round(100 * start) : round(100 * end)]
    tying, word = adult_model.tying, tuple(adult_model.tying.numbers[p] for p in ("SH", "IH", "P"))
    candidates = [word, *list(single_edits(word, len(tying.phones)))[::3]]
    attempt = Attempt(0, [Sound(word[0], 0, len(features), 0.0, torch.zeros(0))], True)
    evidence = weigh(adult_model, features, torch.arange(tying.states))
    ours = scorer_of(adult_model, lambda _: evidence, [attempt], 0)(padded(candidates))

    fits = evidence.fits.clamp(min=-10)
    pauses = torch.cat([torch.zeros(1), fits[:, tying.state_phones == PAUSE].amax(dim=1).cumsum(0)])
    for phones, score in list(zip(candidates, ours, strict=True))[::9]:
        slots = [Slot(p, 0, {n - 1 if n else EDGE: 0.0}) for n, p in enumerate(phones)]
        graph = compile_phone_graph(slots, {len(phones) - 1: 0.0}, tying).graph
        spans = [(a, b) for a in range(len(fits)) for b in range(a + 1, len(fits) + 1)]
        rows = torch.nn.utils.rnn.pad_sequence([fits[a:b] for a, b in spans], batch_first=True)
        with torch.no_grad():
            graph = adult_model.transitions(graph)
            inner = viterbi(rows, graph, torch.tensor([b - a for a, b in spans])).scores
        outer = torch.stack([pauses[a] + pauses[-1] - pauses[b] for a, b in spans])
        assert score == pytest.approx(float((inner + outer).max()), abs=0.01)


@pytest.mark.parametrize(
    ("written", "in_place"),
    [
        ("line", ["N", "AY", "N"]),
        ("nines", ["N", "AY", "N", None]),
        ("nining{N AY N IH NG}", ["N", "AY", "N", None, None]),
        ("nigh", ["N", "AY"]),
    ],
    ids=["changed", "dropped", "another ending", "added"],
)
def test_a_word_misread_by_one_sound_is_marked_with_what_was_said(written, in_place):
    assess = partial(childasr.assess, RECORDING, f"six one {written}", model="neural_small")
    assessment = assess()
    *others, word = assessment.words
    assert (word.status, word.misread, word.said_text) == ("mispronounced", True, "nine")
    assert (word.said, [phone.said for phone in word.phones]) == (("N", "AY", "N"), in_place)
    assert word.score <= 60
    assert {(other.status, other.misread) for other in others} == {("correct", False)}
    assert assessment.accuracy == pytest.approx(200 / 3, abs=0.1)
    assert assess(ipa=True).words[-1].said == ("n", "a\N{LATIN LETTER SMALL CAPITAL I}", "n")


def test_strictness_changes_the_marks_and_not_what_was_heard(reader, say, monkeypatch):
    doubts = {2: 1.0, 4: 2.5, 5: 9.0}

    def judge(self, contest, attempt, others, is_alone):
        return misreading.Verdict(doubts.get(attempt.word, -5.0), ("AA",), None)

    monkeypatch.setattr(misreading.Misreadings, "judge", judge)
    marked = [
        read(reader, say(TEXT)[0], TEXT, strictness=s) for s in ("lenient", "normal", "strict")
    ]
    misread = [[n for n, word in enumerate(one.words) if word.misread] for one in marked]
    assert misread == [[5], [4, 5], [2, 4, 5]]
    unmarked = {"status": None, "misread": None, "miscue": None}
    assert len({tuple(replace(word, **unmarked) for word in one.words) for one in marked}) == 1
    with pytest.raises(SettingError, match="lenient, normal, strict"):
        read(reader, say(TEXT)[0], TEXT, strictness="harsh")


ABSORBED = pytest.mark.xfail(
    reason="The reading graph gives the try to the word before.", strict=True
)


@pytest.mark.parametrize(
    ("first", "corrected"),
    [pytest.param(0, True, marks=ABSORBED, id="wrong"), pytest.param(2, False, id="right")],
)
def test_a_misreading_that_is_put_right_is_a_self_correction(first, corrected):
    """Spliced: "six one", then "nine" with the vowel of "six" or its own, and "nine" again."""
    samples, rate = soundfile.read(RECORDING)
    words = childasr.align(RECORDING, "six one nine").words
    start, vowel, end = (round(rate * phone.start) for phone in words[2].phones)
    spliced = words[first].phones[1]
    inside = samples[round(rate * spliced.start) : round(rate * spliced.end)]
    both = np.concatenate([samples[:vowel], inside, samples[end:], samples[start:]])
    assessment = childasr.assess(both, "six one nine", sample_rate=rate, model="neural_small")
    assert assessment.accuracy == 100
    assert [insertion.self_correction for insertion in assessment.insertions] == [corrected]


def test_a_planted_misreading_is_one_sound_away_and_of_every_kind(reader):
    word, random = {("T", "EH", "N"): 1.0}, Random(0)
    others = [reader.misreadings.near_miss(word, random) for _ in range(30)]
    assert all(min(count_errors(*word, ways).errors for ways in other) == 1 for other in others)
    assert {len(next(iter(other))) for other in others} >= {2, 3, 4}


def test_an_offensive_word_is_never_spelt_out():
    lexicon = Lexicon({"shit": {("SH", "IH", "T"): 1.0}, "shin": {("SH", "IH", "N"): 1.0}})
    words = NearWords(lexicon, dict.fromkeys(lexicon.entries, -5.0), ENGLISH)
    assert [words.spelling(("SH", "IH", end)) for end in "TN"] == [None, "shin"]


@pytest.mark.parametrize(
    ("arpabet", "ipa"),
    [
        ("K AH P", "kʌp"),
        ("DH AH", "ðə"),
        ("AH B AW T", "əbaʊt"),
        ("M AH DH ER", "mʌðɚ"),
        ("k x", "kx"),
    ],
)
def test_ipa(arpabet, ipa):
    assert "".join(as_ipa(arpabet.split())) == ipa
