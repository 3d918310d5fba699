import json
import re
import shutil
from dataclasses import replace

import pytest
import torch

from childasr.formats import Source
from childasr.formats.page import as_page
from childasr.formats.summary import Row, as_class_page
from childasr.results import Assessment, Insertion, Pause, Phone, Word

AWKWARD = '"</script><b>Zoë</b>&{{7*7}}'


def word(text, start, end, status, score, said, line, **more):
    phones = (Phone("F", start, end, score, said=said),)
    return Word(text, start, end, phones, status, score, said=(said,), line=line, **more)


WORDS = (
    word(AWKWARD, 0.2, 0.6, "correct", 91, "F", 1, reached=True),
    word("lost", None, None, "skipped", 0, None, 1, reached=True),
    word("fair", 2.0, 2.3, "correct", 70, "F", 3, reached=True),
    word("fish.", 2.3, 3.2, "mispronounced", 30, "W", 4, misread=True, said_text="wish"),
    word("Later", None, None, "skipped", 0, None, 4, reached=False),
)
EXTRA, PAUSES = (Insertion("other", None, 0.7, 0.9),), (Pause(0.6, 0.9), Pause(0.9, 2.0))
ASSESSMENT = Assessment(
    WORDS, 3.5, 48, EXTRA, PAUSES, 40, 60, 2, accuracy=50, seconds=3.0, errors=2
)
SOUND = torch.arange(56000.0).sin()


def plain(html):
    return " ".join(re.sub(r"<[^>]*>", " ", html[html.index("<body>") :]).split())


def test_the_page_says_when_the_model_is_uncalibrated_or_the_text_is_another():
    doubtful = plain(
        as_page(replace(ASSESSMENT, matches_text=False), Source("", "a", {None: SOUND}, 16000))
    )
    sound = plain(
        as_page(replace(ASSESSMENT, calibrated=True), Source("", "a", {None: SOUND}, 16000))
    )
    for notice in ("not calibrated", "not a reading of this text"):
        assert notice in doubtful
        assert notice not in sound


def test_the_class_page_counts_the_missed_words_and_sounds_of_those_reached():
    better = replace(ASSESSMENT, words=WORDS[2:])
    page = as_class_page(
        [Row("a b#", "a b#.html", ASSESSMENT), Row("x", "javascript:x.html", better)]
    )
    assert re.findall('<a href="(.*?)"', page) == ["a%20b%23.html", "javascript%3Ax.html"]
    assert "fish 2 2 2 “wish” (2) lost 1 1 1 skipped Sounds" in plain(page)
    assert "F 2 5 2 W (2) fish" in plain(page)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_in_a_browser_a_word_plays_and_a_correction_is_counted_and_saved(tmp_path):
    from playwright.sync_api import sync_playwright

    path, requests, errors = tmp_path / "page.html", [], []
    path.write_text(as_page(ASSESSMENT, Source("", AWKWARD, {None: SOUND}, 16000)), "utf-8")
    with sync_playwright() as playwright:
        quiet = ["--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND"]
        page = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=quiet
        ).new_page()

        def totals():
            names = "rate", "accuracy", "reached", "misread", "skipped"
            return [int(page.locator(f"[data-total={name}]").inner_text()) for name in names]

        def saved(button, name):
            with page.expect_download() as download:
                page.get_by_role("button", name=button).click()
            download.value.save_as(tmp_path / name)
            return tmp_path / name

        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(path.as_uri())
        assert page.locator("main .word span").all_inner_texts() == [word.text for word in WORDS]
        assert page.locator("h1").inner_text() == AWKWARD
        counts = [page.locator(f"main .{kind}").count() for kind in ("paragraph", "line", "pause")]
        assert counts == [2, 3, 1]
        assert page.get_by_text("long pauses").locator("b").inner_text() == "1"
        looks = page.locator("main .word span").evaluate_all(
            "all => all.map(each => getComputedStyle(each))"
            ".map(style => style.textDecorationLine + style.textDecorationStyle + style.fontWeight)"
        )
        assert len(set(looks)) == 5  # Each band can be told without its colour.

        page.get_by_role("button", name="fair").click()
        page.wait_for_function("() => audio.paused && audio.played.length > 0")
        start, end = page.evaluate("[audio.played.start(0), audio.played.end(0)]")
        assert start == pytest.approx(2.0, abs=0.01)
        assert 2.29 < end < 2.9
        assert page.locator("#phones").inner_text() == "fair: F 70"

        assert totals() == [40, 50, 4, 1, 1]
        page.keyboard.press("l")
        assert totals() == [57, 67, 3, 0, 1]
        page.get_by_role("button", name="Later").click()
        page.get_by_role("button", name="Correct (C)").click()
        assert totals() == [60, 60, 5, 1, 1]
        data = json.loads(saved("Save as JSON", "saved.json").read_bytes())
        assert (data["accuracy"], data["words"][4]["status"]) == (60, "correct")
        page.goto(saved("Save this page", "saved.html").as_uri())
        assert totals() == [60, 60, 5, 1, 1]
        page.get_by_role("button", name="fish").click()
        page.keyboard.press("c")
        assert totals() == [80, 80, 5, 0, 1]
    assert not [url for url in requests if not url.startswith(("data:", "blob:", "file:"))]
    assert not errors
