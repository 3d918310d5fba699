import re
from pathlib import Path

import pytest

from benchmarks.manual.__main__ import BLOCK, environment, filled
from childasr.cli import main
from tests.recognition import errors_of

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Their blocks hold pictures and timings, which no kept file can make again.
UNKEPT = {"README", "speed"}
RECORDING = ROOT / "tests/fixtures/six-one-nine.flac"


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


def test_the_page_on_pytorch_trains_a_network_that_transcribes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/pytorch.md").read_text("utf-8"), re.S)
    names = {"__name__": "page"}
    exec("".join(blocks), names)
    unseen = names["corpus"].test[::8]
    assert errors_of(names["recognizer"], unseen) < 0.2 * sum(len(u.words) for u in unseen)
    assert main(["align", str(RECORDING), "--text=six one nine", "--model=tuned.safetensors"]) == 0


@pytest.mark.parametrize(
    "name", sorted({page.stem for page in PAGES if BLOCK.search(page.read_text("utf-8"))} - UNKEPT)
)
def test_the_tables_say_what_the_kept_results_do(name, tmp_path, monkeypatch):
    monkeypatch.setattr("benchmarks.manual.kept.RESULTS", tmp_path)
    page = ROOT / "docs" / f"{name}.md"
    assert filled(page, environment()) == page.read_text("utf-8")
    emptied = tmp_path / page.name
    emptied.write_text(BLOCK.sub(r"\1\3", page.read_text("utf-8")), "utf-8")
    assert filled(emptied, environment()) != emptied.read_text("utf-8")
