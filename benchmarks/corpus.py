"""The speech that all benchmarks measure on, and the folder that `make results` fills."""

import json
import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from childasr import Model, Recognizer, load
from childasr.corpus import Corpus, Utterance, load_speechocean
from childasr.runtime.files import cache_folder, write_whole
from childasr.training.data.extraction import serving
from childasr.training.data.feature_store import FeatureStore

RATE = 16000
RESULTS = Path("outputs/results")


@cache
def corpus() -> Corpus:
    """From `CHILDASR_CORPUS`, or else downloaded; with the half of test that the docs report on."""
    return load_speechocean(os.environ.get("CHILDASR_CORPUS") or None, half_test=True)


def dev_children() -> list[Utterance]:
    return [utterance for utterance in corpus().dev if utterance.is_child]


def trained(experiment: str, system: str) -> Model:
    return Recognizer.load(RESULTS / experiment / "models" / f"{system}.safetensors").model


def with_cache(model: str) -> Recognizer:
    """A shipped model or a file, with its encoder's output kept from one benchmark to the next."""
    recognizer, store = load(model), FeatureStore(cache_folder() / "features")
    return replace(recognizer, model=serving(store, recognizer.model))


def recorded(name: str) -> dict[str, Any]:
    """What a benchmark has kept, so that measuring one model leaves the others' figures."""
    path = RESULTS / f"{name}.json"
    return json.loads(path.read_bytes()) if path.exists() else {}


def record(name: str, figures: Any, shown: str | None = None) -> None:
    """Keep a benchmark's figures for the docs, and print them, or `shown` in their place."""
    text = json.dumps(figures, indent=1)
    write_whole(RESULTS / f"{name}.json", text + "\n")
    print(shown or text)
