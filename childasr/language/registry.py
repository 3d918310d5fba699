"""The languages that have rules of their own."""

import re
from functools import cache

from childasr.errors import SettingError
from childasr.language.english import ENGLISH
from childasr.language.general import Language

LANGUAGES: list[Language] = [
    ENGLISH,
]

DEFAULT_LANGUAGE = ENGLISH
"""That of a corpus, and of a model that names none."""

_general = cache(Language)


def language_of(code: str) -> Language:
    """The general case, for a language that is not listed."""
    if not re.fullmatch("[a-z]{2,3}", code):
        raise SettingError(f'"{code}" is not a language code. Give one of ISO 639-1, such as en.')
    return {known.code: known for known in LANGUAGES}.get(code) or _general(code, name=code)
