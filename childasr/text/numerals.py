"""Numerals as an American English reader says them."""

import re

_SMALL = (
    *("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"),
    *("eleven", "twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen"),
    "nineteen",
)
_TENS = ("twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
_SCALES = {10**9: "billion", 10**6: "million", 1000: "thousand", 100: "hundred"}
_ORDINALS = {
    "one": "first",
    "two": "second",
    "three": "third",
    "five": "fifth",
    "eight": "eighth",
    "nine": "ninth",
    "twelve": "twelfth",
}
_CURRENCIES = {"$": "dollar", "£": "pound", "€": "euro"}
_SIGNS = {"&": "and", "+": "plus", "=": "equals", "%": "percent"}
_NUMERAL = re.compile(
    r"(?P<currency>[$£€])?(?P<whole>\d{1,3}(,\d{3}){1,3}|\d+)"
    r"(\.(?P<fraction>\d+))?(?P<suffix>st|nd|rd|th|'?s|%)?",
    re.ASCII,
)
_TIME = re.compile(r"([01]?\d|2[0-4]):([0-5]\d)", re.ASCII)


def spoken(numeral: str) -> list[str] | None:
    """The words for `3`, `21st`, `1,200`, `2.5`, `1984`, `$5` or `3:30`; None for other text."""
    if numeral in _SIGNS:
        return [_SIGNS[numeral]]
    if time := _TIME.fullmatch(numeral):
        return _in_pairs(int(time[1]), int(time[2]), "o'clock")
    match = _NUMERAL.fullmatch(numeral.lower())
    if match is None:
        return None
    currency, whole, fraction, suffix = match.group("currency", "whole", "fraction", "suffix")
    digits = whole.replace(",", "")
    if len(digits) > 12 or (len(digits) > 1 and digits[0] == "0"):
        words = [_SMALL[int(digit)] for digit in digits]
    elif re.fullmatch(r"(1[1-9]\d\d|20[1-9]\d)('?s)?", numeral):
        words = _in_pairs(*divmod(int(digits), 100), "hundred")
    else:
        words = _cardinal(int(digits))

    unit = [_CURRENCIES[currency] + ("" if digits == "1" else "s")] if currency else []
    if currency and fraction and len(fraction) == 2:
        return words + unit + (_cardinal(int(fraction)) if int(fraction) else [])
    if fraction:
        words += ["point", *(_SMALL[int(digit)] for digit in fraction)]
    if suffix == "%":
        words.append("percent")
    elif suffix in ("s", "'s"):
        words[-1] = re.sub("x$", "xe", re.sub("y$", "ie", words[-1])) + "s"
    elif suffix:
        words[-1] = _ORDINALS.get(words[-1], re.sub("y$", "ie", words[-1]) + "th")
    return words + unit


def _cardinal(number: int) -> list[str]:
    if number < 20:
        return [_SMALL[number]]
    if number < 100:
        words, rest = [_TENS[number // 10 - 2]], number % 10
    else:
        scale = next(scale for scale in _SCALES if number >= scale)
        words, rest = [*_cardinal(number // scale), _SCALES[scale]], number % scale
    return words + _cardinal(rest) if rest else words


def _in_pairs(first: int, second: int, when_round: str) -> list[str]:
    """Years and times: nineteen oh five, three thirty."""
    if second == 0:
        return [*_cardinal(first), when_round]
    return _cardinal(first) + ["oh"] * (second < 10) + _cardinal(second)
