"""The corpus as a whole: its speakers, its words, and its copy on disk."""

from collections import Counter

import numpy as np
import pytest
import soundfile

from childasr.corpus.demo import load_demo, write_corpus
from childasr.corpus.utterance import by_speaker
from childasr.errors import SettingError

DIGITS = {"ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE"}


@pytest.fixture(scope="module")
def corpus():
    return load_demo()


def everything(corpus):
    return corpus.train + corpus.dev + corpus.test


def one_per_speaker(utterances):
    return [spoken[0] for spoken in by_speaker(utterances).values()]


@pytest.mark.parametrize(
    ("speakers", "sizes"), [(2, [(2, 2), (2, 3), (2, 3)]), (12, [(12, 12), (2, 6), (4, 9)])]
)
def test_each_part_has_its_own_adults_and_children(speakers, sizes):
    corpus = load_demo(speakers=speakers, utterances=1)
    parts = (corpus.train, corpus.dev, corpus.test)
    assert [(sum(u.is_adult for u in p), sum(u.is_child for u in p)) for p in parts] == sizes
    assert len({u.audio.voice for u in everything(corpus)}) == len(everything(corpus))
    assert all({u.sex for u in part if u.is_adult} == {"f", "m"} for part in parts)
    for youngest, oldest in ((6, 8), (9, 11), (12, 15)):
        assert any(youngest <= u.age <= oldest for u in corpus.test)


def test_ids_are_unique_and_have_no_whitespace(corpus):
    ids = [utterance.id for utterance in everything(corpus)]
    assert len(set(" ".join(ids).split())) == len(ids)


def test_adults_centre_on_the_reference_and_children_grow_towards_it(corpus):
    voices = [utterance.audio.voice for utterance in one_per_speaker(corpus.train)]
    adults, children = voices[:12], voices[12:]
    assert np.mean([voice.warp_factor for voice in adults]) == pytest.approx(1, abs=0.015)
    assert all((voice.warp_factor > 1) == (voice.sex == "f") for voice in adults)
    assert all(1.07 < voice.warp_factor <= 1.4 for voice in children)
    ages = [voice.age for voice in children]
    for name, sign in (("warp_factor", -1), ("pitch_hz", -1), ("variability", -1), ("tempo", 1)):
        assert sign * np.corrcoef(ages, [getattr(v, name) for v in children])[0, 1] > 0.7


def test_the_truth_agrees_with_the_transcript_and_the_lexicon(corpus):
    for utterance in corpus.test:
        words, phones = utterance.audio.word_spans, utterance.audio.phone_spans
        assert tuple(word.label for word in words) == utterance.words
        assert tuple(phone.label for phone in phones) == utterance.phones
        assert utterance.true_warp_factor == utterance.audio.voice.warp_factor
        for word in words:
            inside = tuple(phone.label for phone in phones if word.start <= phone.start < word.end)
            assert inside in corpus.lexicon.entries[word.label]


def test_no_two_words_sound_the_same(corpus):
    pronunciations = [phones for word in corpus.lexicon.entries.values() for phones in word]
    assert len(set(pronunciations)) == len(pronunciations) > len(corpus.lexicon.words) >= 100


def test_the_training_adults_say_every_phone_often_enough_to_learn_it(corpus):
    counts = Counter(phone for u in corpus.train if u.is_adult for phone in u.phones)
    assert min(counts[phone] for phone in corpus.lexicon.phones) >= 10


def test_a_fifth_of_the_utterances_are_digit_strings(corpus):
    for part in (corpus.train, corpus.dev, corpus.test):
        assert np.mean([set(u.words) <= DIGITS for u in part]) == pytest.approx(0.2, abs=0.03)


def test_utterances_last_two_or_three_seconds_and_never_clip(corpus):
    assert 2 < np.median([utterance.audio.duration for utterance in corpus.train]) < 3
    assert all(u.audio.load(16000).abs().max() < 1 for u in one_per_speaker(corpus.train))


def test_a_larger_corpus_contains_a_smaller_one_and_another_seed_shares_nothing(corpus):
    assert set(everything(load_demo(speakers=3, utterances=2))) < set(everything(corpus))
    assert set(everything(load_demo(seed=1))).isdisjoint(everything(corpus))


@pytest.mark.parametrize(
    ("name", "value"),
    [("seed", -1), ("speakers", 1), ("speakers", 2.5), ("utterances", 0), ("utterances", "3")],
)
def test_a_wrong_size_or_seed_is_refused_by_name(name, value):
    with pytest.raises(SettingError, match=name):
        load_demo(**{name: value})


def test_a_written_corpus_reads_back_exactly(tmp_path):
    corpus = load_demo(speakers=2, utterances=1)
    write_corpus(corpus, tmp_path)
    for name in ("train", "dev", "test"):
        folder = tmp_path / name
        for utterance in getattr(corpus, name):
            path = folder / utterance.speaker / f"{utterance.id}.wav"
            samples, sample_rate = soundfile.read(path, dtype="float32")
            np.testing.assert_array_equal(samples, utterance.audio.load(sample_rate))
            assert tuple(path.with_suffix(".txt").read_text().split()) == utterance.words
            assert f"{utterance.speaker} {utterance.age}\n" in (folder / "spk2age").read_text()
            assert f"{utterance.speaker} {utterance.sex}\n" in (folder / "spk2gender").read_text()
    lines = (tmp_path / "lexicon.txt").read_text().splitlines()
    assert {"ZERO Z IH R OW", "ZERO Z IY R OW"} <= set(lines)
    assert {line.split()[0] for line in lines} == set(corpus.lexicon.words)
