import io
import threading
import time
from contextlib import contextmanager

import pytest
import soundfile

from childasr.cli.serve import _listening
from childasr.server.app import create_app
from childasr.server.connections import create_server
from childasr.server.limits import Limits
from childasr.server.workers import Models
from tests.live.test_follower import FIRST, RATE, SECOND, said


@pytest.fixture(scope="session")
def serving(model_file):
    """Runs a server on loopback, and gives its address. Its default model is the demo's."""
    models = Models(model_file)

    @contextmanager
    def serving(limits=Limits(), token=None, origins=()):  # noqa: B008
        app = create_app(models, limits, token, origins=origins)
        server = create_server(app, limits, log_config=None)
        with _listening("127.0.0.1", 0) as listener:
            thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
            thread.start()
            while not server.started and thread.is_alive():
                time.sleep(0.01)
            try:
                yield f"127.0.0.1:{listener.getsockname()[1]}"
            finally:
                server.should_exit = True
                thread.join()

    return serving


@pytest.fixture(scope="session")
def address(serving):
    with serving() as address:
        yield address


@pytest.fixture(scope="session")
def wav():
    samples, file = said(FIRST, SECOND)[0].numpy(), io.BytesIO()
    soundfile.write(file, samples / abs(samples).max() / 2, RATE, "PCM_16", format="WAV")
    return file.getvalue()
