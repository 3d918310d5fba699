import io
import os
import socket
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import soundfile

from childasr.corpus import speechocean
from childasr.corpus.speechocean import load_speechocean
from childasr.errors import InputError


def miniature(test_speakers=1):
    """The files of a made-up corpus in the release's layout."""
    wav = io.BytesIO()
    soundfile.write(wav, np.zeros(800), 16_000, format="WAV")
    files = {
        "resource/lexicon.txt": "GO\tG OW1\nUP\tAH1 P\n",
        "resource/text-phone": "u0001.1\tAH0_S\nu0001.0\tG_B OW0_E\nu0048.0\tG_B OW0_E\n",
    }
    test = [str(9999 - n) for n in range(test_speakers)]
    for part, speakers in (("train", ["0001", "0048"]), ("test", test)):
        files[f"{part}/wav.scp"] = "".join(f"u{s}\tWAVE/a.WAV\n" for s in speakers)
        files[f"{part}/text"] = "".join(f"u{s}\tGO UP\n" for s in speakers)
        files[f"{part}/utt2spk"] = "".join(f"u{s} {s}\n" for s in speakers)
        files[f"{part}/spk2age"] = "".join(
            f"{s} {[10, 9, 9, 9, 9, 30][min(n, 5)]}\n" for n, s in enumerate(speakers)
        )
        files[f"{part}/spk2gender"] = "".join(f"{s} {'mf'[s == '9998']}\n" for s in speakers)
    return {name: text.encode() for name, text in files.items()} | {"WAVE/a.WAV": wav.getvalue()}


def unpacked(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    return root


def archive(*extra):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as tar:
        for member in extra:
            tar.addfile(member)
        for name, content in miniature().items():
            member = tarfile.TarInfo(f"speechocean762/{name}")
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return packed.getvalue()


@pytest.fixture(autouse=True)
def no_real_download(monkeypatch, tmp_path):
    monkeypatch.setattr(speechocean, "_URL", (tmp_path / "nothing").as_uri())
    monkeypatch.setenv("CHILDASR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def serve(monkeypatch):
    """Serve some bytes once as the release, from this machine."""

    def serve(content, missing=0):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.send_response(200)
                self.end_headers()
                self.wfile.write(content)

        def answer():
            with server:
                server.handle_request()

        server = HTTPServer(("127.0.0.1", 0), Handler)
        monkeypatch.setattr(speechocean, "_URL", f"http://127.0.0.1:{server.server_port}/a.tar.gz")
        monkeypatch.setattr(speechocean, "_ARCHIVE_BYTES", len(content) + missing)
        threading.Thread(target=answer, daemon=True).start()

    return serve


def test_phones_lose_their_marks_and_need_one_entry_for_each_word(tmp_path):
    corpus = load_speechocean(unpacked(tmp_path, miniature()))
    assert [(u.speaker, u.phones) for u in corpus.train] == [("0001", ("G", "OW", "AH"))]
    assert [(u.speaker, u.phones) for u in corpus.dev] == [("0048", None)]
    assert "SpeechOcean" in corpus.credit


def test_half_test_takes_every_second_child_and_adult_by_age_sex_and_id(tmp_path):
    root = unpacked(tmp_path, miniature(test_speakers=125))
    assert len(load_speechocean(root).test) == 125
    half = load_speechocean(root, half_test=True).test
    assert {u.speaker for u in half if u.is_child} == {"9998", "9996", "9999"}
    assert [int(u.speaker) for u in half if u.is_adult] == list(range(9875, 9995, 2))


def test_half_test_leaves_a_halved_copy_whole(tmp_path):
    root = unpacked(tmp_path, miniature(test_speakers=63))
    assert len(load_speechocean(root, half_test=True).test) == 63


def test_the_first_use_downloads_and_the_second_does_not(serve, capsys):
    serve(archive())
    corpus = load_speechocean()
    assert len(corpus.test[0].audio.load(16_000)) == 800
    output = capsys.readouterr()
    assert "Downloading" in output.err and not output.out
    assert load_speechocean() == corpus


@pytest.mark.parametrize(
    ("content", "missing", "message"),
    [
        (archive(), 1, "bytes in place of"),
        (archive(), -1, "bytes in place of"),
        (b"<html>Sign in</html>", 0, "damaged"),
        (archive()[:-8] + bytes(8), 0, "damaged"),
        (archive(tarfile.TarInfo("../../escaped")), 0, "would write outside"),
    ],
    ids=["short", "long", "not an archive", "wrong CRC", "escape"],
)
def test_a_bad_download_is_refused_and_leaves_nothing(serve, tmp_path, content, missing, message):
    serve(content, missing)
    with pytest.raises(InputError, match=message):
        load_speechocean()
    assert all(path.suffix == ".lock" for path in (tmp_path / "cache/corpora").iterdir())


def test_a_link_in_the_archive_leads_nowhere(serve, tmp_path):
    (tmp_path / "outside").mkdir()
    link = tarfile.TarInfo("speechocean762/WAVE")
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "outside")
    serve(archive(link))
    assert load_speechocean().test and not list((tmp_path / "outside").iterdir())


def test_offline_the_message_says_how_to_use_a_copy(monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setattr(speechocean, "_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}/a")
        with pytest.raises(InputError, match=r"cannot be reached.*data\.root"):
            load_speechocean()


@pytest.mark.skipif(not os.environ.get("CHILDASR_CORPUS"), reason="CHILDASR_CORPUS is not set")
def test_the_real_corpus_has_its_documented_parts(caplog):
    corpus = load_speechocean(os.environ["CHILDASR_CORPUS"], half_test=True)
    parts = (corpus.train, corpus.dev, corpus.test)
    counts = [(sum(u.is_child for u in part), sum(u.is_adult for u in part)) for part in parts]
    assert counts == [(920, 1200), (240, 140), (640, 620)]
    assert sum(len(u.words) for u in corpus.test if u.is_child) == 3614
    assert len(corpus.lexicon.words) == 2604
    used = {phone for part in parts for u in part for phone in u.phones}
    assert used == set(corpus.lexicon.phones) and len(used) == 39
    assert len(corpus.test[0].audio.load(16_000)) > 16_000
    assert not caplog.records
