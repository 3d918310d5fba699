"""Numerals as English readers say them. The first spoken form is the usual American one."""

import itertools
import re
import unicodedata

from childasr.language.english.alternatives import combined, table_of

_SMALL = (
    *("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"),
    *("eleven", "twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen"),
    "nineteen",
)
_TENS = ("twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
_SCALES = {10**9: "billion", 10**6: "million", 1000: "thousand", 100: "hundred"}
_ORDINALS = table_of(
    "one=first; two=second; three=third; five=fifth; eight=eighth; nine=ninth; twelve=twelfth"
)
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
CURRENCIES = {"$": ("dollar", "cents"), "£": ("pound", "pence"), "€": ("euro", "cents")}
_SIGNS = {
    "&": ["and"],
    "+": ["plus", "and", "add"],
    "=": ["equals", "is", "makes", "is equal to"],
    "%": ["percent"],
    "\N{MULTIPLICATION SIGN}": ["times", "by", "multiplied by"],
    "\N{MINUS SIGN}": ["minus", "take away"],
    "÷": ["divided by"],
}
NUMERAL_PATTERN = r"[$£€]?\d+(?:[.,:]\d+)*(?:(?:st|nd|rd|th|'?s)\b|%)?"
_NUMERAL = re.compile(
    r"(?P<currency>[$£€])?(?P<whole>\d{1,3}(,\d{3}){1,3}|\d{1,40}|(?=\.))"
    r"(\.(?P<fraction>\d{1,40}))?(?P<suffix>st|nd|rd|th|'?s|%)?",
    re.ASCII,
)
_TIME = re.compile(r"([01]?\d|2[0-4]):([0-5]\d)", re.ASCII)
_FRACTION = re.compile(r"(?:(\d{1,6}) +)?(\d{1,4})/(\d{1,4})", re.ASCII)
_DATE = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d\d)|(\d{4})-(\d\d)-(\d\d)", re.ASCII)
_ROMAN = re.compile("M{0,3}(CM|CD|D?C{0,3})(XC|XL|L?X{0,3})(IX|IV|V?I{0,3})")
_ROMAN_VALUES = dict(I=1, V=5, X=10, L=50, C=100, D=500, M=1000)  # noqa: C408


def numeral_forms(numeral: str) -> list[str]:
    """The spoken forms of `3`, `21st`, `1,200`, `2.5`, `1984`, `$5`, `3:30`, `1½` or `3/4/2020`.
    Other text has none."""
    numeral = re.sub("[¼-¾⅐-⅞]", lambda one: f" {unicodedata.normalize('NFKC', one[0])}", numeral)
    may_be_date = "\N{FRACTION SLASH}" not in numeral
    numeral = numeral.replace("\N{FRACTION SLASH}", "/").strip().lower()
    numeral = re.sub(r"^([\d.,]+)([$£€])$", r"\2\1", numeral)
    forms = _SIGNS.get(numeral, [])
    if time := _TIME.fullmatch(numeral):
        forms = _times(int(time[1]), int(time[2]))
    elif fraction := _FRACTION.fullmatch(numeral):
        above, below = int(fraction[2]), int(fraction[3])
        forms = _fractions(fraction[1], above, below)
        forms += _days(above, below) if may_be_date and not fraction[1] else []
    elif date := _DATE.fullmatch(numeral):
        first, second, year = date.group(1, 3, 4) if date[1] else date.group(6, 7, 5)
        years = _integers(year)[:2] + _integers(f"20{year}")[:1] * (len(year) == 2)
        forms = combined(_days(int(first), int(second)), years)
    elif (number := _NUMERAL.fullmatch(numeral)) and (number["whole"] or number["fraction"]):
        forms = _numbers(**number.groupdict(""))
    return list(dict.fromkeys(forms))


def cardinal(number: int, with_and: bool = False) -> str:
    if number < 20:
        return _SMALL[number]
    if number < 100:
        words, rest = _TENS[number // 10 - 2], number % 10
    else:
        scale = next(scale for scale in _SCALES if number >= scale)
        words, rest = f"{cardinal(number // scale, with_and)} {_SCALES[scale]}", number % scale
        words += " and" * (with_and and 0 < rest < 100)
    return f"{words} {cardinal(rest, with_and)}" if rest else words


def ordinal(words: str) -> str:
    """From a cardinal's words."""
    *before, last = words.split()
    return " ".join([*before, *_ORDINALS.get(last, [re.sub("y$", "ie", last) + "th"])])


def roman_value(letters: str) -> int | None:
    if not (letters and _ROMAN.fullmatch(letters)):
        return None
    values = [_ROMAN_VALUES[letter] for letter in letters]
    return sum(-a if a < b else a for a, b in itertools.pairwise([*values, 0]))


def _one_by_one(digits: str) -> list[str]:
    return [" ".join(_SMALL[int(d)] for d in digits).replace("zero", z) for z in ("zero", "oh")]


def _integers(written: str) -> list[str]:
    digits = written.replace(",", "")
    spelt = _one_by_one(digits)
    if len(digits) > 12 or digits[0] == "0":
        return spelt + ([cardinal(int(digits))] if len(digits) == 2 else [])
    number = int(digits)
    whole = [cardinal(number), cardinal(number, with_and=True)]
    whole += [re.sub(r"^one (?=\w)", "a ", words) for words in whole]
    hundreds, rest = divmod(number, 100)
    if 10 < hundreds < 100 and hundreds % 10:
        after = [cardinal(rest), f"and {cardinal(rest)}"] if rest else [""]
        whole += combined([f"{cardinal(hundreds)} hundred"], after)
    # A number of two digits that is read as two is misread.
    if "," in written or number < 100:
        return list(dict.fromkeys(whole))
    pairs = [_in_pairs(hundreds, rest, "hundred")] * (number < 10_000 and number % 1000 > 0)
    is_year = re.fullmatch(r"1[1-9]\d\d|20[1-9]\d", digits)
    return list(dict.fromkeys([*pairs, *whole, *spelt] if is_year else [*whole, *pairs, *spelt]))


def _numbers(currency: str, whole: str, fraction: str, suffix: str) -> list[str]:
    forms = _integers(whole) if whole else [""]
    if currency or fraction or suffix not in ("", "s", "'s"):
        # An amount is no year, and no code.
        is_whole = whole and len(whole.replace(",", "")) <= 12
        forms = _integers(f"{int(whole.replace(',', '')):,}") if is_whole else forms
    if currency and fraction and len(fraction) == 2:
        return _money(forms, int(fraction), *CURRENCIES[currency])
    if fraction:
        after = _one_by_one(fraction)
        after += [cardinal(int(fraction))] * (len(fraction) == 2 and fraction[0] != "0")
        forms = combined(forms + [""] * (forms[0] == "zero"), ["point"], dict.fromkeys(after))
        if len(whole) <= 2 and (time := _TIME.fullmatch(f"{whole}:{fraction}")) and int(whole):
            forms.append(_in_pairs(int(time[1]), int(time[2]), "o'clock"))
    if suffix == "%":
        forms = combined(forms, ["percent"])
    elif suffix in ("s", "'s"):
        forms = [re.sub("x$", "xe", re.sub("y$", "ie", words)) + "s" for words in forms]
    elif suffix:
        forms = [ordinal(words) for words in forms]
        forms += [words.removeprefix("a ") for words in forms if words.startswith("a ")]
    return _money(forms, 0, *CURRENCIES[currency]) if currency else forms


def _money(amounts: list[str], small_change: int, unit: str, coins: str) -> list[str]:
    wholes = [f"one {unit}", f"a {unit}"]
    if amounts[0] != "one":
        wholes = combined(amounts, [f"{unit}s"])
    if not small_change:
        return wholes + combined(amounts, [unit])
    change = cardinal(small_change)
    if amounts[0] in ("zero", ""):
        return [f"{change} {coins}", f"{change} p"][: 1 + (coins == "pence")]
    in_full = combined(wholes, [change, f"and {change} {coins}", f"{change} {coins}"])
    return in_full + combined(amounts, [f"oh {change}" if small_change < 10 else change])


def _times(hour: int, minute: int) -> list[str]:
    this, following = (cardinal((h - 1) % 12 + 1) for h in (hour, hour + 1))
    forms = [_in_pairs(h, minute, "o'clock") for h in (hour, (hour - 1) % 12 + 1)]
    if minute == 0:
        return [*forms, this, *[f"{cardinal(hour)} hundred"] * (hour > 12)]
    distance = min(minute, 60 - minute)
    names = {30: ["half"], 15: ["quarter", "a quarter"]}.get(distance, [cardinal(distance)])
    if minute > 30:
        return forms + combined(names, ["to"], [following])
    return forms + combined(names, ["past", "after"][: 1 + (minute < 30)], [this])


def _fractions(whole: str | None, above: int, below: int) -> list[str]:
    numerator, denominator = cardinal(above), cardinal(below)
    others = combined([numerator], ["over", "out of"], [denominator])
    if not 0 < above < below:
        return [f"{numerator} {denominator}", *others]
    names = [ordinal(denominator).removeprefix("one ")]
    names = {2: ["half"], 4: ["quarter", "fourth"]}.get(below, names)
    parts = combined([numerator], [f"{name}s" for name in names])
    if above == 1:
        parts = combined(["one", "an" if names[0].startswith("e") else "a"], names)
    if whole:
        return combined(_integers(whole)[:1], ["and"], parts[::-1] if above == 1 else parts)
    return parts + names * (above == 1) + others


def _days(first: int, second: int) -> list[str]:
    """With the month first, and with the day first."""
    forms = []
    for month, day in (first, second), (second, first):
        if 1 <= month <= 12 and 1 <= day <= 31:
            name, nth = MONTHS[month - 1], ordinal(cardinal(day))
            forms += [f"{name} {nth}", f"the {nth} of {name}", f"{nth} of {name}"]
    return [*forms, f"{cardinal(first)} {cardinal(second)}"]


def _in_pairs(first: int, second: int, when_round: str) -> str:
    """Years and times: nineteen oh five, three thirty."""
    if second == 0:
        return f"{cardinal(first)} {when_round}"
    return f"{cardinal(first)} {'oh ' * (second < 10)}{cardinal(second)}"
