import shutil
import subprocess

import pytest

from tests.manual import blocks, commands, executed, lay_out_recordings

PAGE, ADDRESS = "docs/live.md", "127.0.0.1:8000"


@pytest.fixture(autouse=True)
def readers_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("childasr.api.DEFAULT", "neural_small")
    lay_out_recordings()


def test_the_reading_tutor_follows_and_scores_in_python_and_over_http(address, capsys):
    names = executed("".join(blocks(PAGE, "python")).replace(ADDRESS, address))
    assert names["result"].accuracy == names["assessment"]["accuracy"] == 100
    assert [event["status"] for event in names["events"]] == ["correct"] * 3
    printed = capsys.readouterr().out.lower().splitlines()
    assert (printed[-3], printed[-1]) == ("six one nine", "six one nine.")


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_curl_posts_a_recording(address):
    (arguments,) = commands(PAGE, "curl")
    line = ["curl", *(argument.replace(ADDRESS, address) for argument in arguments)]
    assert '"matches_text":true' in subprocess.check_output(line, text=True).replace(" ", "")
