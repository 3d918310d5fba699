"""No client can keep the others out, or keep the server at work that nobody waits for."""

import gc
import json
import select
import socket
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import httpx
import pytest
from websockets.exceptions import ConnectionClosed

from childasr import Follower
from childasr.runtime.cancellation import checkpoint
from childasr.server.limits import Limits
from tests.server.test_routes import TEXT, eventually, live, post, refusal, request


def connected(address):
    host, port = address.split(":")
    return socket.create_connection((host, int(port)), timeout=60)


def dripped(client):
    """Sends a byte now and then, and gives the server's answer: nothing if it only hangs up."""
    with suppress(ConnectionError):
        for _ in range(900):
            if select.select([client], [], [], 0.02)[0]:
                return client.recv(1000)
            client.sendall(b"a")
        pytest.fail("The server is still listening.")
    return b""


@contextmanager
def unanswered_upload(address, wav):
    message = httpx.Request("POST", f"http://{address}/transcribe", files={"audio": ("a", wav)})
    header = "".join(f"{name}: {value}\r\n" for name, value in message.headers.items())
    with connected(address) as client:
        client.sendall(f"POST /transcribe HTTP/1.1\r\n{header}\r\n".encode() + message.read())
        yield client


@pytest.fixture
def endless_work(monkeypatch):
    """Makes decoding go on until it is cancelled. Gives the jobs that began and that ended."""
    began, ended = threading.Semaphore(0), threading.Semaphore(0)

    def work(*_):
        began.release()
        try:
            for _ in range(6000):
                checkpoint()
                time.sleep(0.01)
        except BaseException:
            ended.release()
            raise

    monkeypatch.setattr("childasr.audio.sources.AudioBytes.sound", work)
    monkeypatch.setattr("torch.get_num_threads", lambda: 1)
    return began, ended


@contextmanager
def stalled_upload(address, length=1000):
    with connected(address) as client:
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


def test_those_who_stall_are_let_go(serving):
    with serving(Limits(wait=0.1)) as address:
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


def test_silent_connections_make_room_and_a_live_reader_stays(serving, wav):
    with serving(Limits(header_wait=600)) as address, ExitStack() as stack:
        reader = stack.enter_context(live(address, "/transcribe"))
        silent = [stack.enter_context(connected(address)) for _ in range(210)]
        assert post(address, "/transcribe", wav).status_code == 200
        assert silent[0].recv(1) == b""
        reader.send("{}")
        reader.send('{"end": true}')
        assert json.loads(reader.recv(60))["words"] == []


def test_a_header_has_a_deadline_that_spares_sockets_and_slow_bodies(serving):
    with serving(Limits(header_wait=0.5)) as address, live(address, "/transcribe") as reader:
        with stalled_upload(address, 4) as slow, connected(address) as silent:
            with connected(address) as client:
                client.sendall(b"GET /health HTTP/1.1\r\nX-Long: ")
                assert dripped(client) == b""
            assert silent.recv(1) == b""
            slow.sendall(b"--b-")
            assert b" 400 " in slow.recv(1000)
        # Nor may the body of a request that was refused drip for ever.
        with stalled_upload(address, 10**9) as client:
            while dripped(client):
                pass
        reader.send("{")
        assert "Invalid JSON" in reader.recv(60)


def test_uploads_that_are_still_arriving_keep_nobody_out(address, wav):
    with ExitStack() as stack:
        for _ in range(20):
            stack.enter_context(stalled_upload(address)).sendall(b"-")
        assert post(address, "/transcribe", wav).status_code == 200


def test_uploads_that_are_still_arriving_are_bounded_by_their_bytes(serving):
    with serving(Limits(upload_bytes=1000, uploads=1)) as address, ExitStack() as stack:
        clients = [stack.enter_context(stalled_upload(address)) for _ in range(2)]
        for client in clients:
            client.sendall(b"a" * 900)
        assert b" 503 " in select.select(clients, [], [], 60)[0][0].recv(1000)


def test_those_who_drip_are_let_go(serving):
    with serving(Limits(wait=0.5)) as address:
        with stalled_upload(address) as client:
            assert b" 408 " in dripped(client)
        with live(address) as reader:
            reader.send('{"text": "cat"}')
            with pytest.raises(ConnectionClosed):
                for _ in range(900):
                    reader.send(b"\0\0")
                    time.sleep(0.02)
            assert "bytes a second" in reader.recv(60)


def test_an_abandoned_upload_leaves_the_queue_or_is_stopped(serving, wav, endless_work):
    began, ended = endless_work
    with serving(Limits(uploads=2)) as address:
        with unanswered_upload(address, wav):
            assert began.acquire(timeout=60)
            with unanswered_upload(address, wav):
                assert eventually(address, uploads=2)
                assert refusal(post(address, "/transcribe", b"a"))[0] == 503
            assert eventually(address, uploads=1)
        assert ended.acquire(timeout=60) and eventually(address, uploads=0)
    assert not began.acquire(blocking=False)
