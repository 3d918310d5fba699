"""Experts' ratings of utterances, in the form of speechocean762's `scores.json`."""

import json
import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from childasr.corpus.utterance import Rating, Utterance, WordRating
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
            total, fluency, prosody = (
                _mark(entry.get(k)) for k in ("total", "fluency", "prosodic")
            )
            ratings[id] = Rating(total, fluency, words, prosody=prosody)
        except (AttributeError, KeyError, TypeError, ValueError):
            odd.append(id)
    if odd:
        logger.warning(
            f"{path}: the ratings of {abridged(odd)} are malformed, so they are left out. "
            "Write each as a number without quotes, and give every phone one."
        )
    return ratings


def with_ratings(
    split: Sequence[Utterance], ratings: Mapping[str, Rating]
) -> tuple[Utterance, ...]:
    return tuple(replace(u, rating=ratings[u.id]) if u.id in ratings else u for u in split)


def _word(entry: Mapping[str, Any]) -> WordRating:
    # The releases differ in whether the phones are a list or one string.
    written = entry["phones"].split() if isinstance(entry["phones"], str) else entry["phones"]
    accuracies = entry.get("phones-accuracy") or [None] * len(written)
    pairs = [
        (re.sub(r"(?<=\D)[012]$", "", p), _mark(m))
        for p, m in zip(written, accuracies, strict=True)
    ]
    phones, scores = zip(*pairs, strict=True)
    return WordRating(_mark(entry.get("accuracy")), phones, scores)


def _mark(value: Any) -> float | None:
    if value is not None and not (type(value) in (int, float) and math.isfinite(value)):
        raise ValueError(value)
    return value
