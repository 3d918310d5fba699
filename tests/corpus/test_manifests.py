import json

import pytest

from childasr.corpus import load_folder
from childasr.errors import InputError
from tests.corpus.trees import LEXICON, ids, make, recordings, speakers

CLIPS = [(f"{speaker}{n}", speaker) for speaker in ("al", "bo", "cy") for n in (1, 2)]
TEXT = '"Cat," dog.'


def load(root, files, audio="clips/{}.wav"):
    clips = {audio.format(name): None for name, _ in CLIPS}
    return load_folder(make(root, {"lexicon.txt": LEXICON} | clips | files))


def table(header, row, clips=CLIPS):
    return header + "".join(f"\n{row.format(name, speaker, text=TEXT)}" for name, speaker in clips)


def json_lines(**keys):
    rows = ({k: v.format(*clip) for k, v in keys.items()} | {"text": TEXT} for clip in CLIPS)
    return "\n".join(map(json.dumps, rows))


def splits(corpus):
    return corpus.train, corpus.dev, corpus.test


@pytest.mark.parametrize(
    "files",
    [
        {"metadata.csv": table("file_name,speaker_id,transcription", "clips/{0}.wav,{1},Cat, dog")},
        {"Class 2.csv": table("Spring\n\nText;Child;File", '"""Cat"";\ndog";{1};clips\\{0}.wav')},
        {"metadata.csv": table("id,speaker,text", "{0},{1},cat dog")},
        {"metadata.csv": table("", "{0}|{1}|{text}")},
        {"validated.tsv": table("client_id\tpath\tsentence\tage", "{1}\t{0}.wav\t{text}\t")},
        {"manifest.json": json_lines(audio_filepath="clips/{0}.wav", speaker="{1}")},
        {"metadata.jsonl": json_lines(file_name="clips/{0}.wav", child_id="{1}")},
        {"metadata.csv": table("file_name,speaker", "clips/{0}.wav,{1}")}
        | {f"clips/{name}.txt": TEXT for name, _ in CLIPS},
    ],
    ids=["hub", "spreadsheet", "ids", "Piper", "Common Voice", "NeMo", "JSON Lines", "no texts"],
)
def test_a_manifest_is_read_and_split_by_speaker(tmp_path, files, caplog):
    corpus = load(tmp_path, files)
    assert list(map(ids, splits(corpus))) == [["al1", "al2"], ["cy1", "cy2"], ["bo1", "bo2"]]
    assert list(map(speakers, splits(corpus))) == [{"al"}, {"cy"}, {"bo"}]
    assert {u.words for split in splits(corpus) for u in split} == {("cat", "dog")}
    assert corpus.test[0].audio.path == tmp_path / "clips/bo1.wav"
    assert "WARNING" not in caplog.text
    assert load_folder(tmp_path / next(iter(files))) == corpus


def test_ljspeech_gives_its_normalised_text_and_a_warning_of_unknown_speakers(tmp_path, caplog):
    corpus = load(tmp_path, {"metadata.csv": table("", '{0}|"2 cats|"cat cat')}, "wavs/{}.wav")
    assert [u.words for split in splits(corpus) for u in split] == [("cat", "cat")] * 6
    assert "each utterance counts as a speaker" in caplog.text


def test_common_voice_keeps_its_splits_ages_and_sexes(tmp_path, caplog):
    header = "client_id\tpath\tsentence_id\tsentence\tage\tgender"
    rows = {
        "train": (CLIPS[:2], '"cat\tthirties\tfemale_feminine'),
        "dev": (CLIPS[2:4], 'dog"\tteens\tmale'),
        "test": (CLIPS[4:], "dog\t\tdo_not_wish_to_say"),
        "validated": (CLIPS, "cat\t\t"),
    }
    files = {f"{n}.tsv": table(header, "{1}\t{0}.wav\t9\t" + r, c) for n, (c, r) in rows.items()}
    corpus = load(tmp_path, files)
    assert [(len(s), s[0].speaker, s[0].is_adult, s[0].sex) for s in splits(corpus)] == [
        (2, "al", True, "f"),
        (2, "bo", False, "m"),
        (2, "cy", False, None),
    ]
    assert not caplog.records


@pytest.mark.parametrize("where", ["column", "paths", "folders"])
def test_the_splits_that_a_manifest_gives_are_kept(tmp_path, where):
    folders = {"train/zed": "train", "train/al": "train", "dev/bo": "validation", "test/cy": "test"}
    files = {f"{folder}/1.wav": None for folder in folders} | {"speakers.csv": "id,age\ncy,7"}
    for folder, split in folders.items():
        parent, _, speaker = folder.partition("/")
        name, header, row = {
            "column": ("metadata.csv", "path,text,split", f"{folder}/1.wav,cat,{split}"),
            "paths": ("metadata.csv", "path,text", f"{folder}/1.wav,cat"),
            "folders": (f"{parent}/metadata.csv", "path,text", f"{speaker}/1.wav,cat"),
        }[where]
        files[name] = f"{files.get(name, header)}\n{row}"
    corpus = load_folder(make(tmp_path, files | {"lexicon.txt": LEXICON}))
    assert list(map(speakers, splits(corpus))) == [{"al", "zed"}, {"bo"}, {"cy"}]
    assert corpus.test[0].age == 7


def test_an_offset_makes_a_segment_and_a_duration_alone_does_not(tmp_path):
    test = [
        {"audio_filepath": "clips/cy1.wav", "text": "cat", "offset": 0.02, "duration": 0.05},
        {"audio_filepath": "clips/cy2.wav", "text": "cat", "duration": 0.05},
    ]
    train = "\n".join(json_lines(audio_filepath="clips/{0}.wav").split("\n")[:4])
    files = {"train_manifest.json": train, "test_manifest.json": json.dumps(test, indent=1)}
    assert [len(u.audio.load(16_000)) for u in load(tmp_path, files).test] == [800, 1600]


def test_bad_rows_are_named_by_line_and_skipped(tmp_path, caplog):
    rows = ["lost.wav,cat,al", "al1.wav,cat,al", "al2.wav,cat, dog,al", "cy2.wav,,cy", "x.wav,cat,"]
    text = table("file_name,text,speaker", "{0}.wav,cat,{1}", CLIPS[:5]) + "\n" + "\n".join(rows)
    assert sum(map(len, splits(load(tmp_path, {"metadata.csv": text, "x.wav": None})))) == 5
    causes = ["7: there is no recording", "8: repeats", "9: has 4 cells", "10: has no words"]
    causes.append("11: has no speaker")
    assert all(f"metadata.csv:{cause}" in caplog.text for cause in causes)


def test_a_speaker_written_in_two_ways_stays_in_one_split(tmp_path):
    text = table("path,text,speaker", "{0}.wav,cat,{1}").replace("bo2.wav,cat,bo", "bo2.wav,cat,Bo")
    assert ids(load(tmp_path, {"metadata.csv": text}).test) == ["bo1", "bo2"]


def test_a_line_that_is_not_json_is_named_and_skipped(tmp_path, caplog):
    first, _, *rest = json_lines(path="clips/{0}.wav", speaker="{1}").split("\n")
    corpus = load(tmp_path, {"manifest.jsonl": "\n".join([first, '{"path": "al2', *rest])})
    assert sum(map(len, splits(corpus))) == 5 and "manifest.jsonl:2: is not JSON" in caplog.text


@pytest.mark.parametrize("name", ["train.csv", "metadata.csv"])
def test_a_recording_listed_for_train_and_test_is_not_trained_on(tmp_path, name):
    train, test = (table("path,text", "{0}.wav,cat", clips) for clips in (CLIPS, CLIPS[:1]))
    corpus = load(tmp_path, {name: train, "test.csv": test, "train_log.csv": "step,loss\n1,2"})
    assert ids(corpus.test) == ["al1"] and len(corpus.train + corpus.dev) == 5


def test_a_table_of_other_things_is_refused_unless_there_are_text_files(tmp_path, caplog):
    with pytest.raises(InputError, match=r"metadata\.csv: has no header.*file_name,text"):
        load(tmp_path, {"metadata.csv": "Datei,Satz\nal1.wav,cat"})
    make(tmp_path, {f"clips/{name}.txt": "cat" for name, _ in CLIPS})
    assert load_folder(tmp_path).test and "text files beside" in caplog.text


def test_two_possible_manifests_are_not_chosen_between(tmp_path):
    text = table("path,text", "{0}.wav,cat")
    with pytest.raises(InputError, match=r"any of new\.csv, old\.csv"):
        load(tmp_path, {"old.csv": text, "new.csv": text})


def test_a_split_without_the_manifest_that_train_has_is_not_passed_over(tmp_path):
    files = {"train/metadata.csv": table("path,text", "../clips/{0}.wav,cat"), "test/1.wav": None}
    with pytest.raises(InputError, match="test: has no manifest"):
        load(tmp_path, files)


def test_text_files_in_train_outrank_a_manifest(tmp_path):
    files = recordings(dict.fromkeys(["train/a/1", "dev/b/1", "test/c/1"], "dog"))
    corpus = load(tmp_path, files | {"metadata.csv": "path,text\ntrain/a/1.wav,cat"})
    assert corpus.train[0].words == ("dog",)
