"""The model for a call that names none."""

import logging
from functools import cache

from childasr.acoustic.neural import hub
from childasr.errors import SettingError
from childasr.recognizer.loading import recognizer_of
from childasr.shipped import DEFAULT, OFFLINE

logger = logging.getLogger(__name__)


@cache
def default_model() -> str:
    """The best shipped model if its encoder is here or can be downloaded, or else the offline one.

    The choice holds for the whole process, so that all of its results are comparable.
    """
    encoder = recognizer_of(DEFAULT).model.encoder
    assert encoder
    assert encoder.revision
    try:
        hub.fetch_promptly(encoder.name, encoder.revision)
    except SettingError as error:
        cause = str(error.__cause__ or error).strip().partition("\n")[0].partition(". ")[0]
        logger.warning(
            f"Using {OFFLINE}, which makes far more errors than the default model, {DEFAULT}. "
            f"That needs one download of {encoder.name}, which failed ({cause}). Connect to the "
            f"internet and try again, or name {OFFLINE} as the model."
        )
        return OFFLINE
    return DEFAULT
