"""Any language's numerals, by the rules of Unicode's locale data (CLDR)."""

import re
from contextlib import suppress
from functools import cache
from typing import Any

# Thousands are set off by one mark, and decimals by the other.
_NUMBER = re.compile(r"(\d{1,3}(?:([.,'])\d{3})(?:\2\d{3}){0,2}|\d{1,12})(?:[.,](\d{1,6}))?")
_YEARS = range(1100, 2100)
_OTHER_CODES = {"tl": "fil"}


def numeral_forms(code: str, written: str) -> list[str]:
    """As a cardinal in each of its genders and cases, as a year, and as an ordinal."""
    if not (match := _NUMBER.fullmatch(written)) or not (engine := _engine(code)):
        return []
    from unicode_rbnf import FormatPurpose
    from unicode_rbnf.engine import RbnfError

    whole, decimals = int(re.sub(r"\D", "", match[1])), match[3]
    purposes = [FormatPurpose.YEAR] * (whole in _YEARS and written.isdecimal())
    purposes += [FormatPurpose.CARDINAL] + [FormatPurpose.ORDINAL] * (not decimals)
    forms = []
    for purpose in purposes:
        # Not every language has rules for each purpose.
        with suppress(ValueError, RbnfError):
            result = engine.format_number(f"{whole}.{decimals}" if decimals else whole, purpose)
            forms += [result.text, *result.text_by_ruleset.values()]
    spelt = (form.lower().replace("-", " ") for form in forms if not re.search(r"\d", form))
    return list(dict.fromkeys(spelt))


@cache
def _engine(code: str) -> Any:
    from unicode_rbnf import RbnfEngine

    code = _OTHER_CODES.get(code, code)
    return RbnfEngine.for_language(code) if code in RbnfEngine.get_supported_languages() else None
