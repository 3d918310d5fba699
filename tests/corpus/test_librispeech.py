import hashlib
import io
import os
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from childasr.corpus import librispeech, load_librispeech
from childasr.errors import InputError, SettingError
from tests.corpus.trees import ids, make, speakers

SPEAKERS = {
    "train-clean-5": [19, 26],
    "dev-clean": [84, 1272, 6313],
    "dev-other": [116],
    "test-clean": [61, 121, 1089],
    "test-other": [367],
}


def subset(name, chapters=(7,), utterances=2):
    files = {"SPEAKERS.TXT": ";ID |SEX| SUBSET\n19  | F | train-clean-5 | 25 | |C|B\n61 | M | t"}
    for speaker in SPEAKERS[name]:
        for chapter in chapters:
            stem = f"{name}/{speaker}/{chapter}/{speaker}-{chapter}"
            names = [f"{speaker}-{chapter}-{n:04}" for n in range(utterances)]
            text = "A ZEBRA" if name.startswith("test") else "THE CAT'S"
            files[f"{stem}.trans.txt"] = "".join(f"{id} {text}\n" for id in names)
            files |= {f"{stem}-{n:04}.flac": None for n in range(utterances)}
    return files


def release(root, names=SPEAKERS):
    for name in names:
        make(root / "LibriSpeech", subset(name))
    return root


def split_speakers(corpus):
    return [sorted(map(int, speakers(split))) for split in (corpus.train, corpus.dev, corpus.test)]


@pytest.fixture(autouse=True)
def no_real_download(monkeypatch, tmp_path):
    monkeypatch.setattr(librispeech, "_URL", (tmp_path / "nothing").as_uri())
    monkeypatch.setenv("CHILDASR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def served(monkeypatch, tmp_path):
    """The archives that a server on this machine offers, by path, and the paths asked for."""
    archives, requests = {}, []
    for name in SPEAKERS:
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w:gz") as tar:
            tar.add(make(tmp_path / name, subset(name)), "LibriSpeech")
        number, megabytes, _ = librispeech._ARCHIVES[name]
        archives[f"/{number}/{name}.tar.gz"] = packed.getvalue()
        checksum = hashlib.md5(packed.getvalue()).hexdigest()
        monkeypatch.setitem(librispeech._ARCHIVES, name, (number, megabytes, checksum))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(archives[self.path])

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        monkeypatch.setattr(librispeech, "_URL", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield archives, requests
        server.shutdown()


@pytest.mark.parametrize("inner", ["", "LibriSpeech"])
def test_dev_clean_is_trained_on_but_for_the_dev_speakers(tmp_path, inner):
    corpus = load_librispeech(release(tmp_path) / inner)
    assert split_speakers(corpus) == [[19, 26, 84], [1272, 6313], [61, 121, 1089]]
    assert {u.speaker: u.sex for u in corpus.train} == {"19": "f", "26": None, "84": None}
    assert all(u.is_adult and u.age is None for u in corpus.train + corpus.test)
    assert len(corpus.test[0].audio.load(16_000)) == 1600 and "CC BY" in corpus.credit


def test_the_lexicon_has_every_training_word_and_no_test_word(tmp_path):
    text = "19-7-0000 THE RUGGEDO\n19-7-0001 THE"
    make(release(tmp_path), {"LibriSpeech/train-clean-5/19/7/19-7.trans.txt": text})
    corpus = load_librispeech(tmp_path)
    assert corpus.lexicon.words == ("cat's", "ruggedo", "the")
    assert corpus.test[0].words == ("a", "zebra")


def test_named_subsets_are_used_whole(tmp_path):
    corpus = load_librispeech(release(tmp_path), dev="dev-clean", test=["test-other"])
    assert split_speakers(corpus) == [[19, 26], [84, 1272, 6313], [367]]
    with pytest.raises(InputError, match=r"no subset dev\. Choose data\.dev from: dev-clean"):
        load_librispeech(tmp_path, dev=["dev"])


@pytest.mark.parametrize("name", ["dev-clean", "test-clean"])
def test_one_subset_alone_is_split_by_speaker(tmp_path, monkeypatch, name):
    monkeypatch.setitem(SPEAKERS, name, [84, 174, 251, 1272])
    splits = split_speakers(load_librispeech(release(tmp_path, [name]) / "LibriSpeech" / name))
    assert all(splits) and not set(splits[2]) & {*splits[0], *splits[1]}


def test_half_test_takes_the_same_utterances_from_the_release_and_from_a_thinned_copy(tmp_path):
    root = make(tmp_path, subset("dev-clean") | subset("test-clean", (7, 8), utterances=3))
    expected = ["1089-7-0000", "1089-8-0001", "61-7-0000", "61-8-0001"]
    assert ids(load_librispeech(root, half_test=True).test) == expected
    for path in root.glob("test-clean/*/*/*.txt"):
        chapter = path.name.removesuffix(".trans.txt")
        path.write_text("".join(f"{id} A\n" for id in expected if id.startswith(chapter)))
    assert ids(load_librispeech(root, half_test=True).test) == expected


def test_a_lost_recording_does_not_shift_the_choice_of_half_test(tmp_path, caplog):
    root = make(tmp_path, subset("dev-clean") | subset("test-clean", utterances=6))
    (root / "test-clean/61/7/61-7-0001.flac").unlink()
    chosen = ids(load_librispeech(root, half_test=True).test)
    assert chosen == ["1089-7-0000", "1089-7-0004", "61-7-0000", "61-7-0004"]
    assert "61-7.trans.txt:2: 61-7-0001 has no recording" in caplog.text


def test_hours_are_taken_from_every_speaker(tmp_path, caplog):
    corpus = load_librispeech(release(tmp_path), hours=0.29 / 3600)
    assert len(corpus.train) == len(speakers(corpus.train)) == 3
    load_librispeech(tmp_path, hours=1)
    assert "hours=1 has no effect" in caplog.text


def test_another_corpus_is_refused(tmp_path):
    with pytest.raises(InputError, match="is not LibriSpeech"):
        load_librispeech(make(tmp_path, {"train/a/1.wav": None}))


def test_the_first_use_downloads_the_subsets_needed_and_the_second_nothing(served):
    _, requests = served
    corpus = load_librispeech()
    assert split_speakers(corpus) == [[19, 26, 84], [1272, 6313], [61, 121, 1089]]
    assert corpus.train[0].sex == "f" and load_librispeech() == corpus and len(requests) == 3
    assert speakers(load_librispeech(test="test-other").test) == {"367"}
    assert requests[3:] == ["/12/test-other.tar.gz"]
    with pytest.raises(SettingError, match="has no subset train-5"):
        load_librispeech(train="train-5")


def test_an_archive_with_another_checksum_is_not_unpacked(served, tmp_path):
    archives, _ = served
    archives["/31/train-clean-5.tar.gz"] = archives["/12/dev-clean.tar.gz"]
    with pytest.raises(InputError, match="do not have the MD5"):
        load_librispeech()
    assert all(path.suffix == ".lock" for path in (tmp_path / "cache/corpora").glob("*/*"))


@pytest.mark.skipif(not os.environ.get("CHILDASR_LIBRISPEECH"), reason="needs LibriSpeech")
@pytest.mark.slow
def test_the_real_corpus_has_its_documented_splits():
    subsets = ["train-clean-5", "dev-clean"]
    corpus = load_librispeech(os.environ["CHILDASR_LIBRISPEECH"], train=subsets, half_test=True)
    assert list(map(len, split_speakers(corpus))) == [62, 6, 20] and len(corpus.test) == 331
    assert all(word in corpus.lexicon for u in corpus.train for word in u.words)
    assert all(u.sex for u in corpus.train) and len(corpus.lexicon.phones) == 39
