"""A real server on loopback."""

import gc
import io
import json
import logging
import socket
import tempfile
import time
from contextlib import contextmanager

import httpx
import numpy as np
import openai
import pytest
import soundfile
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from childasr import Follower
from childasr.cli import main
from childasr.server.limits import Limits
from childasr.server.workers import PrivateLog
from tests.live.test_follower import FIRST, SECOND

TEXT, TOKEN = f"{FIRST} {SECOND}", "a-long-enough-token"


def request(method, address, route, **more):
    return httpx.request(method, f"http://{address}{route}", trust_env=False, timeout=120, **more)


def post(address, route, audio, headers=None, **fields):
    files = {"audio": ("a.wav", audio)}
    return request("POST", address, route, files=files, data=fields, headers=headers)


def refusal(response):
    return response.status_code, response.json()["error"]["message"]


def live(address, route="/follow", **more):
    return connect(f"ws://{address}{route}", proxy=None, **more)


def eventually(address, **wanted):
    for _ in range(600):
        if wanted.items() <= request("GET", address, "/health").json().items():
            return True
        time.sleep(0.05)
    return False


@pytest.mark.parametrize("verb", ["transcribe", "align", "assess"])
def test_a_route_answers_as_its_command(verb, address, wav, model_file, tmp_path, capsys):
    (path := tmp_path / "a.wav").write_bytes(wav)
    text = {} if verb == "transcribe" else {"text": TEXT}
    flags = [f"--{name}={value}" for name, value in {"model": model_file, **text}.items()]
    assert main([verb, str(path), "--format=json", *flags]) == 0
    expected = json.loads(capsys.readouterr().out) | {"audio": "a.wav"}
    assert post(address, f"/{verb}", wav, **text).json() == expected
    assert len(expected["words"]) == 6


def test_openais_client_gets_text_subtitles_word_times_and_errors(address, wav):
    client = openai.OpenAI(
        base_url=f"http://{address}/v1",
        api_key="none",
        http_client=openai.DefaultHttpxClient(trust_env=False),
    )
    create, file = client.audio.transcriptions.create, ("a.wav", wav)
    result = create(
        file=file,
        model="whisper-1",
        response_format="verbose_json",
        timestamp_granularities=["word", "segment"],
    )
    assert [word.word.upper() for word in result.words] == TEXT.split()
    assert result.segments[0].start == result.words[0].start < result.words[-1].end
    assert create(file=file, model="whisper-1").text == result.text
    assert "-->" in create(file=file, model="whisper-1", response_format="srt")
    with pytest.raises(openai.BadRequestError, match="only English"):
        create(file=file, model="whisper-1", language="de")


def test_the_openapi_page_lists_the_routes_and_no_page_names_another_site(address):
    pages = [request("GET", address, route).text for route in ("/docs", "/")]
    for route in request("GET", address, "/openapi.json").json()["paths"]:
        assert f" {route}<" in pages[0]
    assert not any("://" in page for page in pages)


def test_follow_gives_each_event_before_the_end_and_then_the_assessment(address, wav):
    with live(address) as reader:
        reader.send(json.dumps({"text": f"{TEXT} NINE", "sample_rate": 16000}))
        for start in range(44, len(wav), 3201):
            reader.send(wav[start : start + 3201])
        events = [json.loads(reader.recv(60)) for _ in range(6)]
        reader.send('{"end": true}')
        unread, assessment = map(json.loads, reader)
    assert [event["index"] for event in events] == list(range(6))
    assert (unread["index"], unread["status"], unread["reached"]) == (6, "skipped", False)
    assert (assessment["model"], assessment["matches_text"]) == ("neural_small", True)


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        ([b"\0\0"], "JSON object"),
        (["{"], "not JSON"),
        (['{"text": "a", "model": "x.safetensors"}'], "model: Extra"),
        (['{"text": "a", "sample_rate": 1}'], "sample_rate"),
        (['{"text": "..."}'], "has no words"),
        (['{"text": "a"}', "[]"], "16-bit"),
    ],
)
def test_a_wrong_message_gets_its_cause(address, messages, cause):
    with live(address) as reader:
        for message in messages:
            reader.send(message)
        assert cause in json.loads(reader.recv(60))["error"]["message"]


def test_no_request_can_name_a_file(address, wav, model_file, tmp_path):
    (secret := tmp_path / "secret.txt").write_text("NINE NINE")
    assert refusal(post(address, "/transcribe", wav, model=model_file))[0] == 400
    assert "NINE" not in post(address, "/align", wav, text=str(secret)).text
    (tmp_path / "b.wav").write_bytes(wav)
    playlist = f"ffconcat version 1.0\nfile {tmp_path / 'b.wav'}\n".encode()
    assert "is not audio" in refusal(post(address, "/transcribe", playlist))[1]


def test_nothing_is_stored_and_no_text_is_logged(address, wav, caplog, monkeypatch):
    monkeypatch.setattr(tempfile.SpooledTemporaryFile, "rollover", lambda _: pytest.fail("stored"))
    caplog.handler.addFilter(private := PrivateLog())
    samples, file = soundfile.read(io.BytesIO(wav))[0], io.BytesIO()
    soundfile.write(file, np.stack([samples] * 4, axis=1), 16000, "DOUBLE", format="WAV")
    assert file.tell() > 2**20
    try:
        with caplog.at_level(logging.INFO, "childasr"):
            result = post(address, "/align", file.getvalue(), text=f"{TEXT} ZORBLAX").json()
    finally:
        caplog.handler.removeFilter(private)
    assert "ZORBLAX" in result["warnings"][0]
    assert "ZORBLAX" not in caplog.text


@pytest.mark.parametrize(
    "headers",
    [{"Host": "rebound.example"}, {"Origin": "http://other.example"}, {"Origin": "null"}],
)
def test_another_sites_page_is_refused(address, wav, headers):
    assert request("GET", address, "/", headers=headers).status_code == 403
    assert post(address, "/transcribe", wav, headers).status_code == 403
    if "Origin" in headers:
        with pytest.raises(InvalidStatus, match="403"):
            live(address, origin=headers["Origin"])
    assert request("GET", address, "/", headers={"Origin": f"http://{address}"}).status_code == 200


def test_a_token_is_needed_everywhere_and_another_address_needs_one(serving, capsys):
    with serving(token=TOKEN) as address:
        assert request("GET", address, "/?token=wrong").status_code == 401
        with pytest.raises(InvalidStatus):
            live(address)
        live(address, f"/follow?token={TOKEN}").close()
        cookie = request("GET", address, f"/?token={TOKEN}").headers["set-cookie"]
        for header in {"Authorization": f"Bearer {TOKEN}"}, {"Cookie": cookie.partition(";")[0]}:
            assert request("GET", address, "/health", headers=header).status_code == 200
    assert main(["serve", "--host", "0.0.0.0"]) == 2
    assert "needs a token" in capsys.readouterr().err


@contextmanager
def stalled_upload(address, length=1000):
    host, port = address.split(":")
    with socket.create_connection((host, int(port)), timeout=60) as client:
        client.sendall(
            f"POST /transcribe HTTP/1.1\r\nHost: {address}\r\nContent-Length: {length}\r\n"
            "Content-Type: multipart/form-data; boundary=b\r\n\r\n".encode()
        )
        yield client


def test_past_a_limit_the_answer_says_which(serving, wav):
    limits = Limits(upload_bytes=2 * len(wav), audio_seconds=1.2, text_characters=40, uploads=1)
    with serving(limits) as address:
        with stalled_upload(address, 10**9) as client:
            assert b" 413 " in client.recv(100)
        endless = iter(
            [b"--b\r\nContent-Disposition: form-data; name=a; filename=a\r\n\r\n", wav * 3]
        )
        kind = {"Content-Type": "multipart/form-data; boundary=b"}
        assert request("POST", address, "/align", content=endless, headers=kind).status_code == 413
        assert refusal(post(address, "/align", wav, text="cat " * 11))[0] == 413
        assert "limit of 0.02 minutes" in refusal(post(address, "/transcribe", wav))[1]
        with live(address) as reader:
            reader.send('{"text": "cat"}')
            reader.send(wav)
            assert "may last" in reader.recv(60)
        with stalled_upload(address):
            assert eventually(address, uploads=1)
            assert refusal(post(address, "/transcribe", b"a"))[0] == 503
        assert eventually(address, uploads=0)


def test_those_who_stall_are_let_go(serving):
    with serving(Limits(upload_wait=0.1, live_wait=0.1)) as address:
        with stalled_upload(address) as client:
            assert b" 408 " in client.recv(100)
        with live(address) as reader:
            assert "Nothing came" in reader.recv(60)


def test_a_dropped_connection_frees_its_place_and_its_follower(serving, wav):
    def followers():
        gc.collect()
        return sum(type(thing) is Follower for thing in gc.get_objects())

    before = followers()
    with serving(Limits(live_readers=1)) as address:
        with live(address) as reader:
            reader.send(json.dumps({"text": TEXT}))
            reader.send(wav[44:])
            reader.recv(60)
            assert followers() == before + 1
            with live(address) as another:
                assert "1 live readers already" in another.recv(60)
            reader.socket.shutdown(socket.SHUT_RDWR)
        assert eventually(address, live_readers=0)
        assert followers() == before
