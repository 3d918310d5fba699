"""The manual's examples, read from its pages and run as a reader would."""

import re
import shlex
from contextlib import nullcontext, redirect_stdout
from pathlib import Path

import soundfile

from childasr.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RECORDING = ROOT / "tests/fixtures/six-one-nine.flac"


def blocks(page, language):
    """The page's code, with the text of our one recording for that of the reader's."""
    text = (ROOT / page).read_text("utf-8").replace("The cat sat on the mat.", "Six one nine.")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def commands(page, program="childasr"):
    """The arguments of each line that starts the program."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    words = (shlex.split(line.removeprefix("python -m "), comments=True) for line in lines)
    return [arguments for first, *arguments in words if first == program]


def run(arguments):
    """A command, with the shell's `> FILE`."""
    is_redirected = arguments[-2:-1] == [">"]
    with (
        Path(arguments[-1]).open("w", encoding="utf-8") if is_redirected else nullcontext() as file,
        redirect_stdout(file) if file else nullcontext(),
    ):
        assert main(arguments[:-2] if is_redirected else arguments) == 0, arguments


def executed(code):
    """The names that the code leaves."""
    names = {"__name__": "page"}
    exec(code, names)
    return names


def lay_out_recordings():
    """Put `child.wav` and `class/` in the working directory."""
    Path("class").mkdir()
    for name in "child", "class/anna", "class/ben":
        soundfile.write(f"{name}.wav", *soundfile.read(RECORDING))
    for name in "class/anna", "class/ben":
        Path(f"{name}.txt").write_text("Six one nine.")
