"""The English of remarks and page numbers, and the spelling of a stem with its ending."""

import re

from childasr.text.wording import Wording

# SALT's codes for the endings that are written otherwise. `h's` is "has", and `d'd` is "did".
_ENDINGS = {"3s": "s", "z": "'s", "h's": "'s", "d's": "'s", "'us": "'s", "h'd": "'d", "d'd": "'d"}


def inflections(stem: str, code: str) -> list[str]:
    """Such as `stop`, `ed` to "stopped". The first that the lexicon has is taken."""
    ending, lower = _ENDINGS.get(code.lower(), code.lower()), stem.lower()
    if code.lower() == "z" and re.search("[^s]s$", lower):
        spellings = [f"{lower}'"]
    elif ending == "n't" and lower.endswith("n"):
        spellings = [f"{lower}'t"]
    elif ending in ("s", "ed", "er", "est") and re.search("[^aeiou]y$", lower):
        spellings = [lower[:-1] + ("ies" if ending == "s" else f"i{ending}"), lower + ending]
    elif ending == "s":
        takes_es = re.search("([sxz]|[cs]h|^[dg]o)$", lower)
        spellings = [f"{lower}es", f"{lower}s"] if takes_es else [f"{lower}s", f"{lower}es"]
    elif ending[0] in "ei":
        spellings = [form + ending for form in _before_a_vowel(lower, ending)]
    else:
        spellings = [lower + ending]
    if stem[1:].isupper():
        return [spelling.upper() for spelling in spellings]
    return [stem[0] + spelling[1:] for spelling in spellings]


def _before_a_vowel(stem: str, ending: str) -> list[str]:
    if ending == "ing" and stem.endswith("ie"):
        return [f"{stem[:-2]}y"]
    if stem.endswith("e"):
        keeps_e = ending == "ing" and re.search("^be$|[eoy]e$", stem)
        return [stem] if keeps_e else [stem[:-1], stem[:-1] + stem[-2:-1], stem]
    is_one_short_syllable = re.fullmatch("([^aeiou]*|s?qu)[aeiou][^aeiouwxy]", stem)
    return [stem + stem[-1], stem] if is_one_short_syllable else [stem, stem + stem[-1]]


WORDING = Wording(
    remarks=r"laugh(s|ing|ter)?|(cough|sigh|sniff|yawn|whisper|gasp|clap|stutter|cheer|hum|beep)"
    r"(s|ing)?|(giggl|chuckl|sneez|mumbl|paus|hesitat|breath|rustl|inhal|exhal)(e|es|ing)|cries"
    r"|crying|clears|inaudible|unintelligible|indistinct|unclear|crosstalk|silence|noises?|music"
    r"|applause|background|breath|hesitation|interrupt(s|ion)|corrects|overlapping|sic",
    verb_endings="[a-z]{2}(s|ing)",
    function_words="an?|the|and|but|or|is|was|are|were|it|its|i|he|she|we|they|you|his|her|my|their"
    "|who|which|that|this|not|of|as|for|with|like|yes|always|sometimes|perhaps",
    unintelligible="unintelligible|inaudible|indistinct",
    page_numbers=r"(page )?\d{1,4}( of \d{1,4})?",
    before_a_number="nos?|pp?|ch|vol|fig",
    after_a_time=r"[ap]\.?m",
    one_letter_words="[AI]",
    conjunctions="and|or",
    clitics="s|d|m|ll|re|ve",
    inflections=inflections,
)
