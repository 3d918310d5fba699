"""usage: python -m benchmarks.shipped.adaptation [MODEL ...] [--domains NAME ...]

Runs `experiment=adapt` on a plain folder of each domain, and transcribes other speakers of it, and
other speech. docs/adapting.md describes the domains. The runs are kept in
outputs/results/adaptation/; delete them after changing the code or the models.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import soundfile

import childasr
from benchmarks.corpus import RATE, RESULTS, record
from benchmarks.shipped.command import transcribed
from benchmarks.shipped.domains import DOMAINS, other_speech
from benchmarks.shipped.figures import error_rate
from benchmarks.shipped.sets import Recordings
from childasr.corpus import Utterance
from childasr.runtime.files import write_whole
from childasr.shipped import DEFAULT, FOR_ALIGNING, OFFLINE

_FOLDER = RESULTS / "adaptation"


def main(models: Sequence[str], domains: Sequence[str]) -> None:
    figures = {domain: {model: measure(model, domain) for model in models} for domain in domains}
    lines = [
        f"{domain:12} {model:13} {found['seconds']:4.0f} s  "
        + "  ".join(f"{name} {x['default']:.1f} → {x['value']:.1f}" for name, x in pairs.items())
        for domain, by_model in figures.items()
        for model, found in by_model.items()
        if (pairs := found["errors"])
    ]
    record("shipped_adaptation", figures, "\n".join(["WER in per cent, before → after", *lines]))


def measure(model: str, domain: str) -> dict[str, Any]:
    given, tested = DOMAINS[domain]()
    run = _FOLDER / f"{Path(model).stem}-{domain}"
    adapted, own_words = run / "models" / "adapted.safetensors", run / "own_words.safetensors"
    if not own_words.exists():
        write_whole(run / "seconds.json", json.dumps(_adapt(model, _plain(domain, given), run)))
        recognizer, grammar = childasr.load(adapted), childasr.load(model).model.grammar
        replace(recognizer, model=replace(recognizer.model, grammar=grammar)).save(own_words)
    free = replace(tested, vocabulary=None)
    trials = {"own_words": (own_words, free), "words": (adapted, free)}
    if tested.vocabulary:
        trials["vocabulary"] = adapted, replace(tested, name=f"{domain}_vocabulary")
    trials["other_speech"] = adapted, other_speech()
    errors = {
        name: asdict(error_rate(chosen, _texts(str(file), chosen), _texts(model, chosen)))
        for name, (file, chosen) in trials.items()
    }
    return {"seconds": json.loads((run / "seconds.json").read_bytes()), "errors": errors}


def _plain(domain: str, utterances: Sequence[Utterance]) -> Path:
    """Recordings and texts side by side, with no split, speakers or lexicon."""
    folder = _FOLDER / domain
    for utterance in utterances:
        write_whole(folder / f"{utterance.id}.txt", " ".join(utterance.words or ()).lower())
        soundfile.write(folder / f"{utterance.id}.wav", utterance.audio.load(RATE).numpy(), RATE)
    return folder


def _adapt(model: str, folder: Path, run: Path) -> float:
    """The seconds that the whole command takes on one thread."""
    settings = f"model={model}", "data=folder", f"data.root={folder}", f"hydra.run.dir={run}"
    command = sys.executable, "-m", "childasr", "run", "experiment=adapt", "threads=1"
    start = time.perf_counter()
    subprocess.run([*command, *settings, "overwrite=true"], check=True)
    return time.perf_counter() - start


def _texts(model: str, chosen: Recordings) -> dict[str, str]:
    heard = transcribed(model, chosen)
    return {id: " ".join(word.text for word in said) for id, said in heard.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("models", nargs="*", default=[DEFAULT, OFFLINE, FOR_ALIGNING])
    parser.add_argument("--domains", nargs="+", choices=DOMAINS, default=list(DOMAINS))
    options = parser.parse_args()
    main(options.models, options.domains)
