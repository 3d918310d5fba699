import pytest

from childasr.corpus.utterance import Utterance
from childasr.experiment.rates import fastest_speakers
from childasr.experiment.speech import ChildSpeech, select


def test_validation_comes_out_of_the_minutes_and_shares_no_speaker(demo):
    amount = ChildSpeech(minutes=1, validation=0.25)
    everything, training, validation = (
        select(amount.portion(demo.train, name), "children")
        for name in ("all", "training", "validation")
    )
    assert sum(u.audio.duration for u in everything) == pytest.approx(60, abs=4)
    assert len(training) + len(validation) == len(everything)
    assert len({u.speaker for u in validation}) == 3
    assert not {u.speaker for u in validation} & {u.speaker for u in training}


def test_less_speech_is_part_of_more_and_the_adults_are_untouched(demo):
    less, more = (ChildSpeech(minutes).portion(demo.train, "training") for minutes in (0.5, 2))
    assert {u.id for u in less} < {u.id for u in more}
    assert select(less, "adults") == select(demo.train, "adults")
    assert ChildSpeech().portion(demo.train, "all") == list(demo.train)


def test_speakers_are_chosen_by_group_by_corpus_or_by_both():
    speech = [
        Utterance(f"{corpus}{age}", None, "s", age=age, corpus=corpus)
        for corpus in "ab"
        for age in (7, 30)
    ]

    def chosen(*terms):
        return " ".join(utterance.id for utterance in select(speech, terms))

    assert chosen("children") == "a7 b7"
    assert chosen("b") == "b7 b30"
    assert chosen("a/adults", "b/6-8") == "a30 b7"


def test_calibration_has_speakers_of_its_own_of_both_ages(demo):
    acoustic, held_out = (ChildSpeech().portion(demo.train, n) for n in ("acoustic", "calibration"))
    assert len(held_out) < len(acoustic) == len(demo.train) - len(held_out)
    assert not {u.speaker for u in acoustic} & {u.speaker for u in held_out}
    assert {utterance.is_child for utterance in held_out} == {True, False}


def test_the_fastest_speakers_are_those_of_the_highest_tempo(small):
    chosen = {u.speaker for u in fastest_speakers(small.train, 0.25, small.lexicon)}
    tempos = {u.speaker: u.audio.voice.tempo for u in small.train}
    assert len(chosen) == 2 and chosen < set(sorted(tempos, key=tempos.get)[-4:])
