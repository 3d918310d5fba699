"""A real server on loopback."""

import io
import json
import logging
import tempfile
import time

import docx
import httpx
import numpy as np
import pytest
import soundfile
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from childasr.cli import main
from childasr.server.guards import origin_of
from childasr.server.workers import PrivateLog
from tests.live.test_follower import FIRST, SECOND
from tests.text import test_documents as documents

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


@pytest.mark.parametrize(
    ("route", "fields", "cause"),
    [
        ("/transcribe", {"puntuate": "true"}, "puntuate: there is no such field"),
        ("/transcribe", {"text": TEXT}, "text: there is no such field"),
        ("/align", {"txet": TEXT}, "text: Field required. txet: there is no such field"),
        ("/assess", {"text": TEXT, "stricness": "strict"}, "stricness: there is no such field"),
        ("/assess", {"text": TEXT, "secnds": ""}, "secnds: there is no such field"),
        ("/assess", {"text": TEXT, "strictness": "hard"}, "strictness: Input should be"),
        ("/assess", {"text": [TEXT, "NINE"]}, "text: is given 2 times"),
        ("/assess?seconds=60", {"text": TEXT}, "seconds: the address takes only a token"),
        ("/transcribe", {"model": "nueral"}, "model: there is no such model"),
        ("/v1/audio/transcriptions", {}, "audio: there is no such field"),
    ],
)
def test_a_field_that_would_have_no_effect_is_named(address, wav, route, fields, cause):
    status, message = refusal(post(address, route, wav, **fields))
    assert status == 400 and cause in message


def as_word(title, text):
    document, file = docx.Document(), io.BytesIO()
    document.add_heading(title)
    document.add_paragraph(text)
    document.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        lambda: as_word("Digits", TEXT),
        lambda: f"<html><style>{'p { margin: 0 }' * 5000}</style><h1>Digits</h1><p>{TEXT}".encode(),
        lambda: f"@Begin\n*INV:\tready ?\n*CHI:\t{TEXT} .\n@End".encode(),
        lambda: TEXT.encode("utf-16"),
    ],
)
def test_a_text_as_a_file_or_taken_from_one_gives_the_marks_of_the_plain_text(
    address, wav, content
):
    def marks(response):
        return [(word["status"], word["start"], word["end"]) for word in response.json()["words"]]

    expected, file = marks(post(address, "/assess", wav, text=TEXT)), {"text": ("a", content())}
    assert marks(request("POST", address, "/assess", files=file | {"audio": wav})) == expected
    text = request("POST", address, "/text", files=file).json()["text"]
    assert marks(post(address, "/assess", wav, text=text)) == expected


def test_each_kind_of_document_is_opened_and_a_damaged_one_is_named(address):
    for make in documents.as_opendocument, documents.as_pdf, documents.as_rtf:
        text = request("POST", address, "/text", files={"text": make()}).json()["text"]
        assert text.strip().endswith("\n".join(documents.LINES))
    damaged = {"text": ("story.docx", as_word("Digits", TEXT)[:500])}
    assert (
        "story.docx: is a damaged" in refusal(request("POST", address, "/text", files=damaged))[1]
    )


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


def test_follow_takes_a_lexicon_and_told_words_and_gives_the_position(address, wav):
    settings = {"text": TEXT.replace("FOUR", "Xq"), "lexicon": {"xq": "F AO1 R"}, "position": True}
    with live(address) as reader:
        for message in json.dumps(settings), '{"told": 4}', wav[44:], '{"end": true}':
            reader.send(message)
        *messages, assessment = map(json.loads, reader)
    positions = [message["position"] for message in messages if "position" in message]
    assert positions == sorted(positions) and (positions[0], positions[-1]) == (0, 5)
    for words in [message for message in messages if "index" in message], assessment["words"]:
        assert [word["miscue"] for word in words] == [None] * 4 + ["told", None]


def test_an_allowed_origin_may_call_and_no_other(serving):
    app = "https://tutor.example"
    with serving(origins=[origin_of("HTTPS://Tutor.example:443/")]) as address:
        asking = {"Origin": app, "Access-Control-Request-Method": "POST"}
        for answer in (
            httpx.options(f"http://{address}/assess", headers=asking),
            httpx.get(f"http://{address}/health", headers={"Origin": app}),
        ):
            assert (answer.status_code, answer.headers["access-control-allow-origin"]) == (200, app)
        assert httpx.get(f"http://{address}/health", headers={"Origin": f"{app}.org"}).is_error
    assert main(["serve", "--allow-origin", "*"]) == 2


def test_an_assessment_under_uploaded_rules_has_only_keys_that_its_schema_names(address, wav):
    files = {"audio": wav, "rules": ("ours.toml", b"insertions = true")}
    answer = httpx.post(f"http://{address}/assess", data={"text": TEXT}, files=files, timeout=60)
    schemas = httpx.get(f"http://{address}/openapi.json").json()["components"]["schemas"]
    assert answer.json()["rules"] == "ours.toml"
    for part, name in (answer.json(), "Marks"), (answer.json()["words"][0], "Word"):
        assert set(schemas[name]["required"]) <= part.keys() <= schemas[name]["properties"].keys()


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        ([b"\0\0"], "JSON object"),
        (["{"], "Invalid JSON"),
        (['{"text": "a", "model": "x.safetensors"}'], "model: there is no such model"),
        (['{"text": "a", "model": "english"}'], "needs whole recordings"),
        (['{"text": "a", "lexicon": {"a": "QQ"}}'], "has the phones QQ"),
        (['{"text": "a", "rules": "my.toml"}'], "rules: Input should be"),
        (['{"text": "a"}', '{"told": 1}'], "There is no word 1"),
        (['{"text": "a", "sample_rate": 1}'], "sample_rate"),
        (['{"text": "..."}'], "has no words"),
        (['{"text": "a"}', "[]"], "16-bit"),
        (['{"txet": "a"}'], "txet: there is no such field"),
        (['{"text": "a"}', '{"edn": true}'], "edn: there is no such field"),
        (['{"text": "a"}', '{"end": false}'], "end: Input should be True"),
    ],
)
def test_a_wrong_message_gets_its_cause(address, messages, cause):
    with live(address) as reader:
        for message in messages:
            reader.send(message)
        assert cause in json.loads(reader.recv(60))["error"]["message"]


def test_a_setting_in_a_sockets_address_is_named(address):
    with live(address, "/transcribe?sample_rate=8000") as reader:
        assert "sample_rate: the address takes only a token" in reader.recv(60)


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
        with pytest.raises(InvalidStatus, match="403"), live(address, origin=headers["Origin"]):
            pass
    assert request("GET", address, "/", headers={"Origin": f"http://{address}"}).status_code == 200


def test_a_token_is_needed_everywhere_and_another_address_needs_one(serving, capsys):
    with serving(token=TOKEN) as address:
        assert request("GET", address, "/?token=wrong").status_code == 401
        with pytest.raises(InvalidStatus), live(address):
            pass
        with live(address, f"/follow?token={TOKEN}") as reader:
            reader.send("{}")
            assert "text: Field required" in reader.recv(60)
        cookie = request("GET", address, f"/?token={TOKEN}").headers["set-cookie"]
        for header in {"Authorization": f"Bearer {TOKEN}"}, {"Cookie": cookie.partition(";")[0]}:
            assert request("GET", address, "/health", headers=header).status_code == 200
    assert main(["serve", "--host", "0.0.0.0"]) == 2
    assert "needs a token" in capsys.readouterr().err
