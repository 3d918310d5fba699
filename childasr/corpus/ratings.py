"""Experts' ratings of utterances, in speechocean762's `scores.json`."""

import json
import logging
import math
from pathlib import Path

from childasr.corpus.tables import abridged
from childasr.corpus.text import read_text
from childasr.errors import InputError

logger = logging.getLogger(__name__)


def read_fluency(path: Path) -> dict[str, float]:
    """By utterance id. Ratings are optional, so a file that cannot be used only gets a warning."""
    if not path.exists():
        return {}
    try:
        rated = {id: entry.get("fluency") for id, entry in json.loads(read_text(path)).items()}
    except (InputError, AttributeError, RecursionError, ValueError) as error:
        logger.warning(
            f"{path}: is not JSON with an object for each utterance ({error}), "
            "so its ratings are left out. Copy it from the release again."
        )
        return {}
    numbers = {id: x for id, x in rated.items() if type(x) in (int, float) and math.isfinite(x)}
    if odd := [id for id, value in rated.items() if value is not None and id not in numbers]:
        logger.warning(
            f"{path}: the fluency of {abridged(odd)} is not a number, so it is left out. "
            "Write it as one, without quotes."
        )
    return numbers
