"""Experts' ratings of utterances, in the form of speechocean762's `scores.json`."""

import json
import logging
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from childasr.corpus.utterance import Rating, WordRating
from childasr.errors import InputError
from childasr.text.files import read_text
from childasr.text.tables import abridged

logger = logging.getLogger(__name__)


def read_ratings(path: Path) -> dict[str, Rating]:
    """By utterance id. Ratings are optional, so what cannot be used only gets a warning."""
    if not path.exists():
        return {}
    try:
        entries = json.loads(read_text(path)).items()
    except (InputError, AttributeError, RecursionError, ValueError) as error:
        logger.warning(
            f"{path}: is not JSON with an object for each utterance ({error}), "
            "so its ratings are left out. Copy it from the release again."
        )
        return {}
    ratings, odd = {}, []
    for id, entry in entries:
        try:
            words = tuple(map(_word, entry.get("words") or ()))
            total, fluency, prosody = map(_mark, map(entry.get, ("total", "fluency", "prosodic")))
            ratings[id] = Rating(total, fluency, words, prosody=prosody)
        except (AttributeError, KeyError, TypeError, ValueError):
            odd.append(id)
    if odd:
        logger.warning(
            f"{path}: the ratings of {abridged(odd)} are malformed, so they are left out. "
            "Write each as a number without quotes, and give every phone one."
        )
    return ratings


def _word(entry: Mapping[str, Any]) -> WordRating:
    # The releases differ in whether the phones are a list or one string.
    written = entry["phones"].split() if isinstance(entry["phones"], str) else entry["phones"]
    accuracies = entry.get("phones-accuracy") or [None] * len(written)
    if not 0 < len(written) == len(accuracies):
        raise ValueError(written)
    phones = tuple(re.sub(r"(?<=\D)[012]$", "", phone) for phone in written)
    return WordRating(_mark(entry.get("accuracy")), phones, tuple(map(_mark, accuracies)))


def _mark(value: Any) -> float | None:
    if value is not None and not (type(value) in (int, float) and math.isfinite(value)):
        raise ValueError(value)
    return value
