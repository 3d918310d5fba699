"""The languages that have rules of their own, and what libraries know of all the others."""

import re
from functools import cache, partial

from childasr.errors import SettingError
from childasr.language.english import ENGLISH
from childasr.language.frequencies import word_frequencies
from childasr.language.general import Language
from childasr.language.lexicon import Lexicon
from childasr.language.numerals import numeral_forms
from childasr.language.spelling import Spelling, to_arpabet

LANGUAGES: list[Language] = [
    ENGLISH,
]

DEFAULT_LANGUAGE = ENGLISH
"""That of a corpus, and of a model that names none."""

_WHISPER_CODES = {"jv": "jw", "nb": "no"}
_WITHOUT_SPACES = ("zh", "yue", "ja", "th", "lo", "km", "my", "bo")


def language_of(code: str) -> Language:
    """The general case, for a language that is not listed."""
    if not re.fullmatch("[a-z]{2,3}", code):
        raise _no_code(code)
    return {known.code: known for known in LANGUAGES}.get(code) or _general(code)


def language_named(written: str) -> Language:
    """By a code as users and files write it: `de`, `DE`, `de-AT`, `de_DE` or `deu`."""
    if known := next((known for known in LANGUAGES if known.code == written), None):
        return known
    import langcodes

    if not (isinstance(written, str) and langcodes.tag_is_valid(written)):
        raise _no_code(written)
    code = langcodes.Language.get(written).prefer_macrolanguage().language or ""
    return language_of({"fil": "tl"}.get(code, code))


def three_letter_code(code: str) -> str:
    """ISO 639-3."""
    import langcodes

    return langcodes.Language.get(code, normalize=False).to_alpha3()


@cache
def _general(code: str) -> Language:
    spelling, symbols = Spelling(code), ENGLISH.ipa_symbols
    # It holds no word, and only says which phones there are.
    sounds = Lexicon({f"/{phone.lower()}/": {(phone,): 1.0} for phone in symbols})
    return Language(
        code,
        spelling.name,
        lexicon=lambda: sounds,
        word_frequencies=partial(word_frequencies, code),
        numerals=partial(numeral_forms, code),
        g2p_rules=spelling.pronunciations,
        spells_by_rule=True,
        ipa_symbols=symbols,
        to_ipa=lambda phones: [symbols.get(phone, phone) for phone in phones],
        from_ipa=to_arpabet,
        whisper_code=_WHISPER_CODES.get(code),
        has_spaces=code not in _WITHOUT_SPACES,
        capitalises_nouns=code in ("de", "lb"),
    )


def _no_code(written: object) -> SettingError:
    return SettingError(f'"{written}" is not a language code. Give one of ISO 639-1, such as de.')
