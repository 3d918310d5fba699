"""How English readers say what is not spelt out: numerals in their context, units,
abbreviations, initialisms and letters. The likeliest comes first, and the audio chooses."""

import re
import unicodedata

from childasr.language.english.alternatives import combined, table_of
from childasr.language.english.numerals import (
    CURRENCIES,
    MONTHS,
    NUMERAL_PATTERN,
    cardinal,
    numeral_forms,
    ordinal,
    roman_value,
)
from childasr.language.general import AS_WRITTEN, Context

_ABBREVIATIONS = table_of(
    "mr=mister; mrs=missus; dr=doctor|drive; st=saint|street; mt=mount; prof=professor; "
    "capt=captain; sgt=sergeant; lt=lieutenant; jr=junior; sr=senior; ave=avenue; rd=road; "
    "blvd=boulevard; ft=fort|feet; etc=et cetera; e.g=for example|e g; i.e=that is|i e; "
    "vs=versus; approx=approximately; dept=department; govt=government; ltd=limited; "
    "inc=incorporated; corp=corporation; w/o=without; tue tues=tuesday; thu thur thurs=thursday; "
    "fri=friday; feb=february; apr=april; aug=august; sep sept=september; oct=october; "
    "nov=november; dec=december; tsp=teaspoon; tbsp=tablespoon"
)
# These are words or names too, so they need their full stop.
_WITH_A_STOP = table_of(
    "gen=general; col=colonel; rev=reverend; gov=governor; sen=senator; pres=president; "
    "co=company; mon=monday; jan=january; jun=june; jul=july; mar=march; v=versus"
)
_BEFORE_A_NUMBER = table_of(
    "no=number; nos=numbers; p pg=page; pp=pages; ch chap=chapter; vol=volume; fig=figure"
)
_UNITS = table_of(
    "km=kilometer; m=meter|mile|minute|million; cm=centimeter; mm=millimeter; kg=kilogram|kilo; "
    "g=gram; mg=milligram; l=liter; ml=milliliter; lb lbs=pound; oz=ounce; ft=foot; in=inch; "
    "yd yds=yard; mi=mile; gal=gallon; qt=quart; pt=pint|point; tsp=teaspoon; tbsp=tablespoon; "
    "h hr hrs=hour; min mins=minute; s sec secs=second; yr yrs=year; k=thousand; ¢=cent; "
    "mph=mile per hour|mile an hour; kph km/h=kilometer per hour|kilometer an hour; °=degree; "
    "°c=degree celsius|degree|degree centigrade|degree c; °f=degree fahrenheit|degree|degree f"
)
_PLURALS = {"foot": "feet", "inch": "inches", "million": "million", "thousand": "thousand"}
_MULTIPLES = ("thousand", "million", "billion", "trillion")
_NUMBERED = re.compile("chapter|part|book|act|scene|volume|unit|lesson|grade|level|stage|war")
# In a text of capitals, these are words. Any other two letters may be an initialism.
_SHORT_WORDS = re.compile("A[HMNST]|B[EY]|[DGNST]O|H[AEI]|I[FNST]|M[AEY]|O[FHNRX]|U[HMPS]|[WY]E")
_PART = re.compile(rf"{NUMERAL_PATTERN}|°[CF]?|[¢&+=]|[^\W\d_]+")
_LONGEST = 40


def spoken_forms(bare: str, context: Context) -> list[str]:
    """`bare` has no punctuation around it. A plain word has no forms."""
    if len(bare) > _LONGEST:
        return []
    if bare.isascii() and bare.isalpha():
        return _of_letters(bare, context)
    if forms := numeral_forms(bare):
        return _of_numeral(bare, forms, context)
    if re.fullmatch(r"[Ⅰ-ⅿ]+", bare):  # noqa: RUF001
        return _of_letters(unicodedata.normalize("NFKC", bare), context._replace(is_known=False))
    if bare[:1] in "-\N{MINUS SIGN}#" and re.match("[0-9]", bare[1:]):
        signs = ["number", ""] if bare[0] == "#" else ["minus", "negative", ""]
        return combined(signs, spoken_forms(bare[1:], context))
    if bare.lower() in _UNITS:
        return _of_unit(bare, context)
    if re.fullmatch(r"[A-Za-z]([.-][A-Za-z])+", bare):
        return _ABBREVIATIONS.get(bare.lower(), [spelt_out(re.sub("[.-]", "", bare))])
    if re.fullmatch(r"[A-Z]{2,5}'s", bare) and not context.is_known:
        return [f"{spelt_out(bare[:-2]).removesuffix('.')}'s", AS_WRITTEN]
    if address := _of_address(bare):
        return address
    return _of_compound(bare, context) if re.search("[0-9]", bare) else []


def spelt_out(letters: str) -> str:
    """By their names. Dictionaries write that of A with a stop, to tell it from the article."""
    return " ".join("a." if letter == "a" else letter for letter in letters.lower())


def _of_numeral(numeral: str, forms: list[str], context: Context) -> list[str]:
    before, after = _plain(context.before), _plain(context.after)
    if numeral[0] in CURRENCIES and after in _MULTIPLES:
        return numeral_forms(numeral[1:]) + forms
    if context.before.isdecimal() and re.fullmatch(r"[¼-¾⅐-⅞]|[1-9]/[2-9]", numeral):
        return [*(form.removeprefix("one ") for form in numeral_forms(f"1 {numeral}")), *forms]
    day = re.fullmatch(r"([1-9]|[12]\d|3[01])(st|nd|rd|th)?", numeral)
    if day and (_is_month(before) or _is_month(after)):
        nth = ordinal(cardinal(int(day[1])))
        dates = [f"{nth} of", f"the {nth} of", nth] if _is_month(after) else [nth, f"the {nth}"]
        # "May" and "march" are common words too.
        is_sure = _is_month(before) and context.before.istitle()
        return dates + forms if is_sure else forms + dates
    return forms + ["a"] * (numeral == "1" and after in _UNITS and after != "in")


def _of_letters(word: str, context: Context) -> list[str]:
    lower, before = word.lower(), _plain(context.before)
    follows_number = bool(re.search(r"[\d¼-¾⅐-⅞]$", context.before))
    if follows_number and lower in _UNITS and (lower != "in" or context.has_stop):
        return _of_unit(word, context)
    if follows_number and lower in ("am", "pm", "x"):
        return [spelt_out(word), *["times", "by"] * (lower == "x")]
    if lower in _MULTIPLES and context.before[:1] in CURRENCIES:
        return [f"{lower} {CURRENCIES[context.before[0]][0]}s"]
    if lower in _BEFORE_A_NUMBER and context.has_stop and context.after[:1].isdigit():
        return _BEFORE_A_NUMBER[lower]
    forms = _ABBREVIATIONS.get(lower) or _WITH_A_STOP.get(lower if context.has_stop else "", [])
    is_capital = word.isupper() and not context.in_capitals
    # "I" is a numeral only after a word like "Chapter", or after a name within a sentence.
    follows_title = bool(_NUMBERED.fullmatch(before)) and context.before[-1].isalpha()
    follows_name = context.before.istitle() and context.before[-1].isalpha()
    may_be_numeral = follows_title or (follows_name and (word != "I" or context.has_stop))
    if word[1:]:
        may_be_numeral |= is_capital or not context.is_known
    else:
        may_be_numeral &= word in "IVX" and len(before) > 1
    value = roman_value(word.upper()) if may_be_numeral and (is_capital or word[1:]) else None
    numerals = []
    if value:
        nth = ordinal(cardinal(value))
        numerals = [*numeral_forms(str(value))[:2], f"the {nth}", nth]
    if not word[1:]:
        # Only among other letters: in "am I a cat", none is one.
        is_letter = any(re.fullmatch("[b-hj-z]", w) for w in (before, _plain(context.after)))
        return forms + numerals or ([spelt_out(word)] if is_letter else [])
    if value and value < 100:
        return [*forms, *numerals, spelt_out(word)]
    is_unsayable = not re.search("[aeiouy]", lower) and (word.isupper() or lower == "www")
    is_short = len(word) == 2 and word.isupper() and not _SHORT_WORDS.fullmatch(word)
    if is_short or (len(word) <= 6 and (is_capital or (word.isupper() and not context.is_known))):
        # G2P would make one letter's name of "PE".
        is_no_word = is_capital and (is_short or is_unsayable)
        letters = [spelt_out(word)] + [AS_WRITTEN] * (not is_no_word)
        is_likely = is_capital and (is_unsayable or len(word) <= 3)
        return forms + (letters if is_likely else letters[::-1]) + numerals
    if re.fullmatch("[A-Z]{2,5}s", word) and not context.is_known:
        return [f"{spelt_out(word[:-1]).removesuffix('.')}'s", AS_WRITTEN]
    return forms or [spelt_out(word)] * is_unsayable


def _of_unit(unit: str, context: Context) -> list[str]:
    singulars = _UNITS[unit.lower()]
    plurals = [re.sub(r"^\w+", lambda m: _PLURALS.get(m[0], f"{m[0]}s"), s) for s in singulars]
    forms = singulars if context.before == "1" else plurals + singulars
    return forms + [spelt_out(unit)] * (unit.isascii() and unit.isalpha() and len(unit) <= 3)


def _of_address(bare: str) -> list[str]:
    if not re.fullmatch(r"(https?://)?[\w@.-]+\.(com|org|net|edu|gov|uk)/?", bare, re.I | re.A):
        return []
    marks = {".": "dot", "@": "at", "www": "w w w"}
    parts = re.findall(r"[a-z]+|\d+|[.@]", bare.lower().rpartition("//")[2])
    return combined(*(numeral_forms(part)[:1] or [marks.get(part, part)] for part in parts))


def _of_compound(bare: str, context: Context) -> list[str]:
    """Such as `3pm`, `5km`, `10-year-old`, `1914-1918` and `B12`."""
    parts, forms = _PART.findall(bare), []
    ends = re.fullmatch(r"([^-\u2012\u2013]+)[-\u2012\u2013]([^-]+)", bare)
    if ends and all(map(numeral_forms, ends.groups())):
        first, last = map(numeral_forms, ends.groups())
        digits = [" ".join(cardinal(int(d)) for d in bare if d.isdecimal())]
        return combined(first[:2], ["", "to", "minus"], last[:2]) + digits * (len(bare) > 7)
    if parts == [bare]:
        return []
    for before, part, after in zip(["", *parts], parts, [*parts[1:], ""], strict=False):
        inner = Context(before, after, context.in_capitals, is_known=True)
        forms.append([form or part.lower() for form in spoken_forms(part, inner) or [AS_WRITTEN]])
    return combined(*forms)


def _is_month(word: str) -> bool:
    return word in MONTHS or (len(word) in (3, 4) and any(m.startswith(word) for m in MONTHS))


def _plain(word: str) -> str:
    return word[:_LONGEST].strip("\"'“”()[].,;:!?").lower()
