import re

import pytest

from benchmarks.manual.__main__ import BLOCK, environment, filled
from tests.manual import PAGES, ROOT


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_every_file_that_a_page_names_exists(page):
    text = page.read_text("utf-8")
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    for path in re.findall(r"`(\w+/[\w/]+\.(?:py|yaml))`", text):
        assert (ROOT / path).exists() or (ROOT / "childasr" / path).exists() or "my_" in path, path


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_tables_say_what_the_kept_results_do(page, tmp_path, monkeypatch):
    monkeypatch.setattr("benchmarks.manual.kept.RESULTS", tmp_path)
    emptied = tmp_path / page.name
    emptied.write_text(BLOCK.sub(r"\1\3", page.read_text("utf-8")), "utf-8")
    assert filled(emptied, environment()) == page.read_text("utf-8")
