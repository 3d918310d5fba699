import pytest

from childasr.corpus.folder import load_folder
from childasr.corpus.kaldi import load_kaldi
from childasr.errors import InputError
from tests.corpus.trees import LEXICON, ids, make, recordings, speakers


@pytest.fixture
def kaldi(tmp_path):
    files = {"lexicon.txt": LEXICON, "audio/a b.wav": None, "test/c.wav": None}
    for part, path in (("train", "audio/a b.wav"), ("dev", tmp_path / "audio/a b.wav")):
        files[f"{part}/wav.scp"] = f"{part}2 {path}\n{part}1 {path}\n"
        files[f"{part}/text"] = f"{part}1 Cat.\n{part}2 dog{{D AE G}} cat\n"
        files[f"{part}/utt2spk"] = f"{part}2 {part}-b\n{part}1 {part}-a\n"
    files |= {"test/wav.scp": "t c.wav", "test/text": "t dog", "train/spk2age": "train-a 7"}
    return make(tmp_path, files | {"spk2gender": "train-a f"})


def test_kaldi_folders_may_be_unsorted_with_relative_paths_and_spaces(kaldi, caplog):
    corpus = load_kaldi(str(kaldi))
    assert [(u.id, u.speaker, u.words, u.age, u.sex) for u in corpus.train] == [
        ("train1", "train-a", ("cat",), 7, "f"),
        ("train2", "train-b", ("dog", "cat"), None, None),
    ]
    assert [u.pronunciations for u in corpus.dev] == [None, (("D", "AE", "G"), None)]
    assert {len(u.audio.load(16_000)) for u in corpus.train + corpus.dev + corpus.test} == {1600}
    assert not caplog.records


def test_segments_cut_a_recording(kaldi, caplog):
    segments = "a t 0 0.03\nb t 0.05 -1\nc t 0.05 0.01\nd t nan 1"
    make(kaldi, {"test/segments": segments, "test/text": "a cat\nb dog\nc cat\nd cat"})
    assert [len(u.audio.load(16_000)) for u in load_kaldi(kaldi).test] == [480, 800]
    assert "segments:3" in caplog.text and "segments:4" in caplog.text


def test_what_is_missing_is_listed_in_one_warning_and_skipped(kaldi, caplog):
    scp = "t c.wav\nlost lost.wav\nmute c.wav\nnobody c.wav\nbrace c.wav"
    text = "t dog\nlost cat\nunheard cat\nnobody cat\nbrace cat{"
    make(kaldi, {"test/wav.scp": scp, "test/text": text, "test/utt2spk": "t s\nlost s\nbrace s"})
    assert ids(load_kaldi(kaldi).test) == ["t"]
    assert len(caplog.records) == 1
    assert all(name in caplog.text for name in ("lost.wav", "mute", "unheard", "nobody", "text:5"))


def test_a_pipe_runs_only_when_allowed(kaldi):
    make(kaldi, {"test/wav.scp": "t touch ran; cat test/c.wav |"})
    with pytest.raises(InputError, match=r"wav\.scp:1: .*data\.allow_pipes=true"):
        load_kaldi(kaldi)
    assert not (kaldi / "ran").exists()
    assert len(load_kaldi(kaldi, allow_pipes=True).test[0].audio.load(16_000)) == 1600


def test_a_part_with_nothing_usable_is_refused_with_the_causes(kaldi):
    (kaldi / "test/c.wav").unlink()
    with pytest.raises(InputError, match=r"(?s)test: has no usable utterance.*no recording c\.wav"):
        load_kaldi(kaldi)


def test_a_wrong_root_layout_or_language_is_explained(kaldi):
    with pytest.raises(InputError, match=r"absent: .*Set data\.root"):
        load_kaldi(kaldi / "absent")
    with pytest.raises(InputError, match="has test/ but no train/ folder"):
        load_kaldi(make(kaldi / "other", {"test/text": "", "learn/text": ""}))
    with pytest.raises(InputError, match="Use data=kaldi"):
        load_folder(kaldi)
    make(kaldi, {"french.txt": "chat K AE D G"})
    with pytest.raises(InputError, match="none of its words"):
        load_kaldi(kaldi, lexicon=kaldi / "french.txt")


def test_training_words_that_the_lexicon_lacks_get_g2p_pronunciations(kaldi, caplog):
    text = "train1 cat Cod\ntrain2 cod blip{K AE} <unk>"
    corpus = load_kaldi(make(kaldi, {"train/text": text, "test/text": "t tag"}))
    assert corpus.train[0].words == ("cat", "cod")
    assert corpus.lexicon.words == ("cat", "cod", "dog")
    assert list(corpus.lexicon.entries["cod"]) == [("K", "AO", "D")]
    assert len(caplog.records) == 1 and "blip" not in caplog.text
    assert "cod{K AO D}" in caplog.text and "skips their utterances: <unk>" in caplog.text


def test_a_language_with_no_lexicon_is_told_to_use_letters_as_phones(tmp_path):
    texts = {"train/a": "Hyvää päivää!", "dev/b": "päivä", "test/c": "öljy päivä"}
    with pytest.raises(InputError, match=r"data\.lexicon=letters"):
        load_folder(make(tmp_path, recordings(texts)), language="en")
    corpus = load_folder(tmp_path, lexicon="letters")
    assert corpus.lexicon.entries["hyvää"] == {tuple("hyvää"): 1}
    assert corpus.lexicon.words == ("hyvää", "päivää")
    assert corpus.test[0].words == ("öljy", "päivä")


def test_a_test_speaker_who_is_also_in_train_gets_a_warning(kaldi, caplog):
    make(kaldi, {"test/utt2spk": "t train-a"})
    load_kaldi(kaldi)
    assert "also in train or dev" in caplog.text and "train-a" in caplog.text


def test_sub_folders_are_speakers_and_ids_are_unique(tmp_path, caplog):
    names = ["train/Zoë B/my day", "train/Zoë B/my_day", "train/al/may/1", "train/1", "dev/1"]
    files = recordings(dict.fromkeys([*names, "test/1"], "The\ncat"))
    files |= {"lexicon.txt": LEXICON + "the D AO", "spk2age": "Zoë_B 6", "spk2gender": "al m"}
    files |= {"train/al/untold.wav": None, "train/al/unheard.lab": "cat"}
    corpus = load_folder(make(tmp_path, files))
    assert [(u.id, u.speaker, u.age, u.sex) for u in corpus.train] == [
        ("train-1", "train-1", None, None),
        ("train-Zoë_B-my_day", "Zoë_B", 6, None),
        ("train-Zoë_B-my_day-2", "Zoë_B", 6, None),
        ("train-al-may-1", "al", None, "m"),
    ]
    assert ids(corpus.dev + corpus.test) == ["dev-1", "1"]
    assert corpus.test[0].words == ("the", "cat")
    assert len(caplog.records) == 1 and "untold.wav" in caplog.text and "unheard.lab" in caplog.text


def load_speakers(root, ages, per_speaker=2):
    names = [f"train/s{speaker}/{n}" for speaker in range(len(ages)) for n in range(per_speaker)]
    table = "".join(f"s{speaker} {age}\n" for speaker, age in enumerate(ages))
    files = recordings(dict.fromkeys([*names, "test/t"], "cat"))
    return load_folder(make(root, files | {"lexicon.txt": LEXICON, "spk2age": table}))


def test_without_dev_some_children_and_adults_are_held_out(tmp_path):
    corpus = load_speakers(tmp_path, [6, 9, *range(20, 38)])
    assert not speakers(corpus.dev) & speakers(corpus.train)
    assert len(speakers(corpus.dev)) == 4 and len(corpus.train + corpus.dev) == 40
    assert any(u.is_child for u in corpus.dev) and any(u.is_child for u in corpus.train)
    assert load_folder(tmp_path) == corpus


@pytest.mark.parametrize(
    ("ages", "per_speaker"), [([""], 2), (["", ""], 1), ([7], 3), ([7, 30], 1), ([7, 30, 40], 2)]
)
def test_very_few_speakers_still_fill_train_and_dev(tmp_path, ages, per_speaker):
    corpus = load_speakers(tmp_path, ages, per_speaker)
    assert corpus.train and corpus.dev
    assert len(set(ids(corpus.train + corpus.dev))) == len(ages) * per_speaker
    assert any(u.is_child for u in corpus.train) == (7 in ages)


def test_one_folder_is_split_by_speaker(tmp_path, caplog):
    ages = {"Dev": 6, "ben": 7, "cy": 8, "di": 9, "ed": 30, "flo": 40, "gus": 50}
    files = recordings({f"{name}/{n}": "cat" for name in ages for n in range(2)})
    table = "speaker,age\n" + "".join(f"{name},{age}\n" for name, age in ages.items())
    corpus = load_folder(make(tmp_path, files | {"lexicon.txt": LEXICON, "speakers.csv": table}))
    splits = corpus.train, corpus.dev, corpus.test
    assert sorted(name for split in splits for name in speakers(split)) == sorted(ages)
    assert all({u.is_child for u in split} == {True, False} for split in splits)
    assert load_folder(tmp_path) == corpus and "WARNING" not in caplog.text


def test_a_split_of_recordings_with_unknown_speakers_gets_a_warning(tmp_path, caplog):
    corpus = load_folder(make(tmp_path, recordings(dict.fromkeys("abcd", "cat"))))
    assert len(corpus.train) == 2 and "each utterance counts as a speaker" in caplog.text


def test_one_kaldi_data_folder_is_split_by_speaker(tmp_path):
    names = [f"{speaker}{n}" for speaker in "abc" for n in range(2)]
    files = {f"audio/{name}.wav": None for name in names}
    for table, row in (("wav.scp", "audio/{0}.wav"), ("text", "cat"), ("utt2spk", "{0[0]}")):
        files[f"data/all/{table}"] = "".join(f"{name} {row.format(name)}\n" for name in names)
    corpus = load_kaldi(make(tmp_path, files) / "data/all")
    assert [speakers(s) for s in (corpus.train, corpus.dev, corpus.test)] == [{"a"}, {"c"}, {"b"}]


def test_a_validation_folder_is_dev(tmp_path):
    files = recordings(dict.fromkeys(["Train/a/1", "validation/b/1", "test/c/1"], "cat"))
    assert speakers(load_folder(make(tmp_path, files)).dev) == {"b"}


def test_the_default_lexicon_owes_nothing_to_the_transcripts_of_dev_and_test(tmp_path):
    make(tmp_path, recordings({"train/a": "The cat", "dev/b": "2 dogs", "test/c": "A zebra"}))
    corpus = load_folder(tmp_path, extra_words=["HORSE", "<s>", "zorblax"])
    assert corpus.lexicon.words == ("cat", "horse", "the")
    assert corpus.test[0].words == ("a", "zebra")
    make(tmp_path, {"test/c.txt": "measure{M EH ZH ER} this"})
    other = load_folder(tmp_path, extra_words=["horse"])
    assert (other.lexicon, other.train, other.dev) == (corpus.lexicon, corpus.train, corpus.dev)


def test_the_default_lexicon_keeps_the_phones_given_in_braces(tmp_path):
    make(tmp_path, recordings({"train/a": "cat{K AE ZH}", "dev/b": "cat", "test/c": "cat"}))
    assert "ZH" in load_folder(tmp_path).lexicon.phones
