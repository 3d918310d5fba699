"""Made-up trees in the layouts of lhotse, TalkBank, MyST and CSLU Kids."""

import gzip
import json

import pytest

from childasr.corpus import load_folder
from childasr.errors import InputError
from childasr.training.corpus_check import check_corpus
from tests.corpus.trees import ids, make, recordings, speakers


def everything(corpus):
    return {u.id: u for u in (*corpus.train, *corpus.dev, *corpus.test)}


def write_lines(path, records):
    path.write_bytes(gzip.compress("\n".join(map(json.dumps, records)).encode()))


def recording(name, channels=(0,), kind="file"):
    source = {"type": kind, "channels": channels, "source": f"audio/{name}.wav"}
    return {"id": name, "sources": [source], "sampling_rate": 16000, "duration": 0.1}


def supervision(id, recording, start=0, duration=0.1, **more):
    times = {"start": start, "duration": duration}
    return {"id": id, "recording_id": recording, **times, "channel": 0, "text": "cat", **more}


def test_lhotse_supervisions_have_their_times_channels_and_speakers(tmp_path, caplog):
    make(tmp_path, dict.fromkeys(["audio/a.wav", "audio/b.wav"]))
    (root := tmp_path / "manifests").mkdir()
    anna = {"speaker": "anna", "gender": "f", "custom": {"age": 7}}
    train = [supervision("1", "r", 0, 0.05, **anna), supervision("2", "r", 0.05, 0.05, channel=1)]
    write_lines(root / "kids_recordings_train.jsonl.gz", [recording("a", (0, 1)) | {"id": "r"}])
    write_lines(root / "kids_supervisions_train.jsonl.gz", [*train, supervision("3", "gone")])
    write_lines(root / "kids_recordings_test.jsonl.gz", [recording("b") | {"id": "r"}])
    write_lines(root / "kids_supervisions_test.jsonl.gz", [supervision("4", "r", speaker="ben")])
    corpus = load_folder(root)
    first, second, last = map(everything(corpus).get, "124")
    assert (first.speaker, first.age, first.sex, first.audio.end) == ("anna", 7, "f", 0.05)
    assert (second.audio.start, second.audio.end, second.audio.channel) == (0.05, None, 2)
    assert corpus.test == (last,) and (first.audio.path.stem, last.audio.path.stem) == ("a", "b")
    assert "train.jsonl.gz:3: has no recording" in caplog.text


def test_lhotse_cuts_count_once_from_their_own_start_and_run_no_command(tmp_path, caplog):
    make(tmp_path, {f"audio/{name}.wav": None for name in "abc"})

    def cut(name, start=0.02, at=0.01, **more):
        said = [supervision(name, name, at, 0.04)]
        return {"start": start, "supervisions": said, "recording": recording(name) | more}

    faster = cut("a", 0.04, transforms=[{"name": "Speed"}])
    piped = cut("d", sources=recording("d", kind="command")["sources"])
    cuts = [*map(cut, "abc"), cut("a", 0.05, -0.02), faster, piped]
    write_lines(tmp_path / "cuts.jsonl.gz", cuts)
    for root in tmp_path, tmp_path / "cuts.jsonl.gz":
        times = [(u.audio.start, u.audio.end) for u in everything(load_folder(root)).values()]
        assert times == [(0.03, 0.07)] * 3
    assert "data.allow_pipes=true" in caplog.text


def chat(child, age, media, types="long", bullets=("\x150_40\x15", "\x1550_90\x15")):
    return (
        f"@UTF8\n@Begin\n@Participants:\tCHI {child} Target_Child,\n\tMOT Mother\n"
        f"@ID:\teng|Made|CHI|{age}|female|||Target_Child|||\n@ID:\teng|Made|MOT|||||Mother|||\n"
        f"@Media:\t{media}, audio\n@Types:\t{types}, toyplay, TD\n"
        f"*CHI:\tcat . {bullets[0]}\n*MOT:\tdog ? {bullets[1]}\n@End\n"
    )


def test_talkbank_sessions_find_their_own_media_and_have_speakers_with_ages(tmp_path, caplog):
    sessions = {
        "Ann/020300": chat("Ann", "2;03.", "020300"),
        "Ann/030600": chat("Ann", "3;06.12", "later"),
        "Ben/020300": chat("", "2;", "020300"),
        "group/1": chat("", "5;00.", "1", "cross"),
        "group/2": chat("", "6;00.", "2", "cross"),
        "group/3": chat("", "6;00.", "3", "cross", ("", "")),
    }
    media = [*sessions.keys() - {"Ann/030600"}, "Ann/later"]
    make(tmp_path, {f"Made/{name}.cha": text for name, text in sessions.items()})
    make(tmp_path, {f"media/Made/{name}.wav": None for name in media})
    utterances = everything(load_folder(tmp_path))
    ann, later, ben = (
        utterances[f"Made-{name}-0001".replace("/", "-")] for name in [*sessions][:3]
    )
    assert (ann.speaker, ann.age, ann.sex) == (later.speaker, 2.25, "f") and later.age == 3.5
    assert [u.audio.path.parent.name for u in (ann, ben)] == ["Ann", "Ben"]
    assert len(speakers(utterances.values())) == 8 and utterances["Made-Ann-020300-0002"].is_adult
    assert "3.cha: has no times" in caplog.text
    assert {u.words for u in everything(load_folder(tmp_path, tier="CHI")).values()} == {("cat",)}


def test_myst_keeps_its_splits_and_only_the_words_of_its_transcripts(tmp_path):
    texts = {
        "train/001/s/a": "<BREATH> THE (CAT) +UM+ RAN<NOISE>",
        "train/001/s/b": "<DISCARD> the dog",
        "train/001/s/c": "<NO_SIGNAL>",
        "train/002/s/d": "the (*) dog",
        "development/003/s/e": "dog",
        "test/004/s/f": "cat",
    }
    data = tmp_path / "myst_child_conv_speech/data"
    make(data, {f"{name}.flac": None for name in [*texts, "test/004/s/untranscribed"]})
    make(data, {f"{name}.trn": text for name, text in texts.items()})
    corpus = load_folder(tmp_path)
    assert [ids(split) for split in (corpus.train, corpus.dev, corpus.test)] == [
        ["a", "d"],
        ["e"],
        ["f"],
    ]
    assert [u.words for u in corpus.train] == [("the", "cat", "um", "ran"), ("the", "<unk>", "dog")]
    assert speakers(corpus.train) == {"001", "002"} and corpus.test[0].is_child
    assert len(check_corpus(tmp_path).sizes) == 3


def test_cslu_kids_has_prompts_that_were_verified_and_ages_from_grades(tmp_path):
    names = ["00/0/ks001/ks0010a0", "00/0/ks001/ks001010", "03/1/ks31a/ks31a0a0"]
    names += ["10/0/ksa01/ksa01010"]
    files = {f"speech/scripted/{name}.wav": None for name in names}
    files["docs/all.map"] = '01 "a dog"\n\n0A "cat"\n'
    files["docs/00-verified.txt"] = f"../speech/scripted/{names[1]}.wav 3\n"
    files["speech/spontaneous/03/1/ks31a/ks31axx0.wav"] = None
    files["trans/spontaneous/03/1/ks31a/ks31axx0.txt"] = "<bn> my<br>\ndog sev[en]* seven <uu>"
    utterances = everything(load_folder(make(tmp_path, files)))
    assert {id: (u.words, u.age) for id, u in utterances.items()} == {
        "ks0010a0": (("cat",), 5.5),
        "ks31a0a0": (("cat",), 8.5),
        "ksa01010": (("a", "dog"), 15.5),
        "ks31axx0": (("my", "dog", "sev-", "seven", "<unk>"), 8.5),
    }
    assert len(everything(load_folder(tmp_path / "speech/scripted"))) == 3


@pytest.mark.parametrize("language", ["de", None])
def test_a_corpus_is_read_by_the_rules_of_its_language(tmp_path, language):
    texts = ["Ich habe 4 Katzen und einen schönen Hund.", "Wir gehen heute nicht zur Schule."]
    make(tmp_path, recordings({"train/a/1": texts[0], "dev/b/1": texts[1], "test/c/1": "Tschüss"}))
    corpus = load_folder(tmp_path, language=language)
    assert corpus.language == "de" and corpus.train[0].words[:3] == ("ich", "habe", "vier")
    assert ("HH", "UH", "N", "T") in corpus.lexicon.entries["hund"]
    assert "tschüss" not in corpus.lexicon
    letters = load_folder(tmp_path, language=language, lexicon="letters").lexicon
    assert [*letters.entries["vier"]] == [tuple("vier")]
    assert not [line for line in check_corpus(tmp_path).problems if "lexicon" in line]


def test_a_manifest_that_is_not_json_is_named_by_line(tmp_path):
    (tmp_path / "cuts.jsonl").write_text("{}\n{")
    with pytest.raises(InputError, match=r"cuts\.jsonl:2: is not lhotse's JSON"):
        load_folder(tmp_path)
