from collections import Counter
from dataclasses import replace

import pytest

from childasr.errors import InputError, SettingError
from childasr.experiment.small_vocabulary import SmallVocabulary, commonest, runs_of
from childasr.experiment.speech import ChildSpeech, select
from childasr.experiment.task import Grid, held_out


def tokens(utterances):
    return Counter(word for utterance in utterances for word in utterance.words)


def test_a_run_is_cut_where_its_words_were_said(demo, model_file):
    utterance = next(u for u in demo.test if u.is_adult and len(set(u.words)) == len(u.words) > 4)
    wanted = set(utterance.words[1:3] + utterance.words[4:5]).__contains__
    (run,) = runs_of([utterance], wanted, 2, model_file)
    assert (run.words, run.speaker) == (utterance.words[1:3], utterance.speaker)
    whole, part = (u.audio.load(16000) for u in (utterance, run))
    start = whole.numpy().tobytes().index(part.numpy().tobytes()) / 4 / 16000
    spans = utterance.audio.word_spans
    assert spans[0].end - 0.04 < start < spans[1].start + 0.04
    assert spans[2].end - 0.04 < start + len(part) / 16000 < spans[3].start + 0.04

    first, second = runs_of([utterance], wanted, 1, model_file)
    assert first.audio.digest() == run.audio.digest() != second.audio.digest()
    overlong = replace(utterance, words=utterance.words * 40)
    with pytest.raises(InputError, match="does not fit its words"):
        next(runs_of([overlong], wanted, 2, model_file)).audio.load(16000)


def test_the_task_knows_the_train_childrens_words_and_no_test_text(demo, model_file):
    task = SmallVocabulary(Grid(), 30, aligner=model_file)(demo, None)
    vocabulary = set(task.grammar.lexicon.words)
    counts = tokens(select(demo.train, "children"))
    assert len(vocabulary) == 30
    assert min(counts[w] for w in vocabulary) >= max(counts[w] for w in counts.keys() - vocabulary)
    runs = held_out(demo, "test", [task])[len(demo.test) :]
    assert runs and all(u.is_child and len(u.words) > 1 for u in runs)
    assert all(task.references[u.id] == u.words and vocabulary >= set(u.words) for u in runs)
    assert SmallVocabulary(Grid(), 30, shortest_run=50)(demo, None) is None


def test_the_baseline_hears_each_common_word_a_few_times_and_other_words_none(demo):
    amount, words = ChildSpeech(None, 0.5, 15, tokens=2), commonest(demo.train, 15)
    training, validation, everything, others = (
        select(amount.portion(demo.train, name), "children")
        for name in ("training", "validation", "all", "other_words")
    )
    assert all(tokens(training)[word] >= 2 for word in words)
    assert len(training) <= 20 < len(validation) == len(everything) - len(training)
    assert not {u.speaker for u in training} & {u.speaker for u in validation}
    assert tokens(others) == {w: n for w, n in tokens(validation).items() if w not in words}
    with pytest.raises(SettingError, match="common_words"):
        ChildSpeech().portion(demo.train, "other_words")
