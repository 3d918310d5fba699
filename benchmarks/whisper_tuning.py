"""usage: python -m benchmarks.whisper_tuning german|children|processes|memory [OVERRIDE ...]

What experiment=finetune gains over the whisper-tiny that it starts from, how evenly four processes
share it, and how its memory grows. CHILDASR_GERMAN names a folder of the first 500 sentences of
Rhasspy's voice kerstin, each with its text.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

import childasr
from benchmarks import languages
from benchmarks.corpus import RATE, RESULTS, corpus, record, recorded
from benchmarks.shipped import peers, recognisers, text
from childasr.corpus import Utterance, load_folder
from childasr.search import count_errors

NAME, LEAST_WORDS = "whisper_tuning", 1000
_STAGE = re.compile(r"\w+: (\w+) on [\d,]+ utterances \(")


def stages(*overrides: str, cache: str | None = None) -> Iterator[tuple[str, list[psutil.Process]]]:
    """Runs the recipe. As each stage ends: its name, and the run's processes by rank."""
    command = [sys.executable, "-m", "childasr", "run", "experiment=finetune", "threads=1"]
    environment = os.environ | ({"CHILDASR_CACHE": cache} if cache else {})
    run = psutil.Popen([*command, *overrides], env=environment, stderr=subprocess.PIPE, text=True)
    try:
        for line in run.stderr:
            print(line, end="", file=sys.stderr)
            if stage := _STAGE.match(line):
                yield stage[1], [run, *run.children()]
        if run.wait():
            sys.exit(run.returncode)
    finally:
        if run.poll() is None:
            run.terminate()


def german_folder(most: int = 440) -> Path:
    """The first 440 by name are train, the next 30 dev, and the last 30 test."""
    root = RESULTS / f"german_{most}"
    recordings = sorted(Path(os.environ["CHILDASR_GERMAN"]).absolute().glob("*.opus"))
    for part, own in {
        "train": recordings[:most],
        "dev": recordings[440:470],
        "test": recordings[470:],
    }.items():
        (folder := root / part / "kerstin").mkdir(parents=True, exist_ok=True)
        for file in (file for path in own for file in (path, path.with_suffix(".txt"))):
            if not (folder / file.name).exists():
                (folder / file.name).symlink_to(file)
    return root


def errors(folder: Path, plain: dict[Utterance, str], spelt: Callable) -> dict[str, int]:
    """Of plain Whisper's texts, and of each of a run's open models on the same utterances."""
    texts = {"plain": list(plain.values())}
    for file in sorted(folder.glob("models/*.safetensors")):
        if (model := childasr.load(file).model).grammar:
            best = model.decode(utterance.audio.load(RATE) for utterance in plain)
            texts[file.stem] = [" ".join(hypothesis.words) for hypothesis in best]
    said = [spelt(" ".join(utterance.words), ()) for utterance in plain]
    return {"words": sum(map(len, said))} | {
        system: sum(count_errors(r, spelt(h, r)).errors for r, h in zip(said, own, strict=True))
        for system, own in texts.items()
    }


def tuned(name: str, *overrides: str) -> Path:
    """The runs are short, so their learning rate is above the recipe's."""
    overrides = "stages.finetune.schedule.encoder_learning_rate=1e-4", *overrides
    list(stages(*overrides, f"hydra.run.dir={RESULTS / name}", "overwrite=true"))
    return RESULTS / name


def german(*overrides: str) -> dict[str, int]:
    root = german_folder()
    data = "data=folder", f"data.root={root}", "language=de"
    folder = tuned("finetune_german", *data, "stages.finetune.schedule.epochs=1", *overrides)
    whisper = recognisers.whisper("openai/whisper-tiny", "de")
    plain = {u: whisper(u.audio.load(RATE).numpy()) for u in load_folder(root, language="de").test}
    return errors(folder, plain, lambda text, _: languages.words(text, "de"))


def children(*overrides: str) -> dict[str, int]:
    root = os.environ.get("CHILDASR_CORPUS") or "null"
    data = "data=speechocean762", f"data.root={root}", "data.half_test=true", "evaluate=children"
    shorter = "systems.finetuned.speakers=children", "stages.finetune.schedule.epochs=2"
    folder = tuned("finetune_children", *data, *shorter, "systems.frozen.tasks=[]", *overrides)
    return errors(folder, plain_on_children(), text.nearest)


def plain_on_children() -> dict[Utterance, str]:
    """Its kept texts, and as many more as make up the words."""
    test, kept = [u for u in corpus().test if u.is_child], peers.kept("whisper-tiny", "children")
    plain = {utterance: kept[utterance.id] for utterance in test if utterance.id in kept}
    whisper = recognisers.whisper("openai/whisper-tiny")
    for utterance in test[2::20]:
        if utterance not in plain and sum(len(u.words) for u in plain) < LEAST_WORDS:
            plain[utterance] = whisper(utterance.audio.load(RATE).numpy())
    return plain


def _until_tuned(*overrides: str) -> Iterator[tuple[str, list[psutil.Process]]]:
    """From an empty cache, and with no recognition."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        rest = "systems.frozen.tasks=[]", f"hydra.run.dir={folder}/run"
        for stage, processes in stages(*rest, *overrides, cache=folder):
            yield stage, processes
            if stage == "finetune":
                return


def processes(*overrides: str) -> dict:
    """Each rank's CPU seconds in each stage. The first stage's include starting."""
    data = "data=folder", f"data.root={german_folder(120)}", "language=de"
    short = "trainer.devices=4", "stages.finetune.schedule.epochs=1"
    seconds, before = {}, [0.0] * 4
    for stage, ranks in _until_tuned(*data, *short, *overrides):
        now = [sum(rank.cpu_times()[:2]) for rank in ranks]
        seconds[stage], before = [a - b for a, b in zip(now, before, strict=True)], now
    return seconds


def memory(*overrides: str) -> dict:
    """Peak gigabytes by the end of each stage. Epochs are cut short, and all other passes whole."""
    root, peaks = os.environ.get("CHILDASR_LIBRISPEECH") or "null", {}
    data = "data=librispeech", f"data.root={root}", "+trainer.limit_train_batches=10"
    for hours in (1, 10):
        for stage, (run,) in _until_tuned(*data, f"data.hours={hours}", *overrides):
            status = Path(f"/proc/{run.pid}/status").read_text()
            peaks.setdefault(hours, {})[stage] = int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1e6
    return peaks


if __name__ == "__main__":
    parts = {part.__name__: part for part in (german, children, processes, memory)}
    for name in sys.argv[1:2] or parts:
        figures = parts[name](*sys.argv[2:])
        record(NAME, recorded(NAME) | {name: figures})
