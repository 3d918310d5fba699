"""The reading page in Chromium, with a recording as its microphone."""

import io
import json
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile

from childasr import Follower
from tests.live.test_follower import FIRST, SECOND
from tests.server.test_routes import TEXT, as_word

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")

WATCH = """() => {
  window.lit = [];
  new MutationObserver(changes => changes.forEach(({target}) => {
    const word = target.firstChild.textContent;
    if (target.matches(".correct, .mispronounced, .skipped") && !lit.some(one => one[0] === word)) {
      lit.push([word, target.lastChild.textContent, session.length / session.context.sampleRate]);
    }
  })).observe(document.getElementById("words"), {subtree: true, attributeFilter: ["class"]});
}"""


@contextmanager
def opened(address, *flags):
    from playwright.sync_api import sync_playwright

    quiet = ["--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=[*quiet, "--no-proxy-server", "--use-fake-device-for-media-stream", *flags],
        ).new_page()
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.set_default_timeout(40_000)
        page.goto(f"http://{address}/")
        page.get_by_label("Paste a text").fill(f"{FIRST}\n{SECOND}")
        yield page
    assert all(url.startswith((f"http://{address}/", "blob:", "data:")) for url in requests)
    assert not errors


def test_the_words_light_up_in_order_and_the_marks_follow(address, wav, tmp_path):
    # The microphone opens a moment before the page listens. Chromium plays the file in a loop.
    samples, microphone = soundfile.read(io.BytesIO(wav))[0], tmp_path / "microphone.wav"
    soundfile.write(microphone, np.concatenate([samples[-16000:], samples]), 16000)
    Follower(FIRST).feed(wav[44:])  # Compiles the kernels, as `childasr serve` does.
    flags = (
        "--use-fake-ui-for-media-stream",
        f"--use-file-for-fake-audio-capture={microphone}",
    )
    with opened(address, *flags) as page:
        page.evaluate(WATCH)
        page.get_by_role("button", name="Start reading").press("Enter")
        result = page.frame_locator("#result")
        result.get_by_text("words correct per minute").wait_for()
        words, signs, times = zip(*page.evaluate("lit"), strict=True)
        assert words == (*FIRST.split(), *SECOND.split())
        assert signs.count("✓") >= 3
        assert times[-1] - times[0] > 1
        assert result.locator("main .word:not(.skipped)").count() >= 3


def test_a_refused_microphone_says_what_to_do_and_files_serve(address, wav, tmp_path):
    with opened(address, "--deny-permission-prompts") as page:
        page.get_by_role("button", name="Start reading").click()
        page.get_by_role("alert").get_by_text("allow the microphone").wait_for()
        page.set_input_files("#file", {"name": "a.txt", "mimeType": "text/plain", "buffer": b"no"})
        page.get_by_role("alert").get_by_text("a.txt: is not audio").wait_for()
        for name, content in ("old.doc", b"\xd0\xcf\x11\xe0"), ("a.docx", as_word("Digits", TEXT)):
            page.set_input_files("#document", {"name": name, "mimeType": "", "buffer": content})
            if name == "old.doc":
                page.get_by_role("alert").get_by_text("old.doc: is in an old format").wait_for()
        page.wait_for_function("() => document.getElementById('text').value.includes('Digits')")
        page.set_input_files("#file", {"name": "anna.wav", "mimeType": "audio/wav", "buffer": wav})
        result = page.frame_locator("#result")
        result.get_by_role("button", name="SIX").click()
        result.get_by_role("button", name="Skipped (S)").click()
        with page.expect_download() as download:
            result.get_by_role("button", name="Save as JSON").click()
        download.value.save_as(tmp_path / "saved.json")
    assert json.loads((tmp_path / "saved.json").read_bytes())["words"][4]["status"] == "skipped"
