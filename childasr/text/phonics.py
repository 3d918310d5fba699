"""English phonics, in ARPAbet: the sounds of letters, and the regular words that they make."""

import re

from childasr.text.ipa import from_ipa
from childasr.text.lexicon import Pronunciation
from childasr.text.numerals import combined


def _table(entries: str) -> dict[str, list[str]]:
    pairs = (entry.strip().split("=") for entry in entries.split(";"))
    return {key: ways.upper().split("|") for keys, ways in pairs for key in keys.split()}


_CONSONANTS = _table(
    "b bb=b; c k ck=k; d dd=d; f ff ph=f; g gg=g; h=hh; j dge=jh; l ll=l; m mm mb=m; n nn kn=n; "
    "p pp=p; q qu=k w; r rr wr=r; s ss=s; t tt=t; v ve=v; w wh=w; x=k s; y=y; z zz=z; ch tch=ch; "
    "sh=sh; th=th|dh; ng=ng; nk=ng k; zh=zh"
)
_VOWELS = _table(
    "a=ae; e=eh; i=ih; o=aa|ao; u=ah; ai ay eigh=ey; ee=iy; ea=iy|eh; ie=ay|iy; igh=ay; oa oe=ow; "
    "oo=uw|uh; ue ew ui=uw|y uw; ou=aw; ow=aw|ow; oi oy=oy; au aw=ao|aa; ar=aa r; "
    "or ore oor oar=ao r; er ir ur=er; air are ere=eh r; ear eer=ih r; ire=ay er; ure=y uh r|uh r"
)
_LONG = _table("a ā=ey; e ē=iy; i y ī=ay; o ō=ow; u ū=uw|y uw")
_MARKED = _table("ă=ae; ĕ=eh; ĭ=ih; ŏ=aa|ao; ŭ=ah; ā=ey; ē=iy; ī=ay; ō=ow; ū=y uw|uw; ah=aa; uh=ah")
_SOUNDS = _CONSONANTS | _VOWELS | _MARKED
# After a short vowel, these endings change it. Each also allows the letters' own sounds.
_RIMES = _table("all alt ong=ao; old olt oll=ow; ild ind=ay")
_STOPS = ("B", "D", "G", "P", "T", "K", "CH", "JH", "HH", "W", "Y", "K W")
_VOICELESS = ("P", "T", "K", "F", "TH")
_SYLLABLE = re.compile(
    r"(?P<onset>[bcfgps]l|[bcdfgptw]r|s[ckmnptw]|s[ckpt]r|spl|s?qu|[cpstw]h|[pst]hr|[dt]w|k[lnr]"
    r"|[b-df-hj-npr-tv-z]|)"
    r"(?:(?P<long>[aeiouy])(?P<single>[bcdfgklmnpstvz]|th)e"
    rf"|(?P<vowel>{'|'.join(sorted(_VOWELS, key=len, reverse=True))})"
    r"(?P<coda>t?ch|[st]h|ck|dge|ve|n[cdgkt]|nch|nce|nge|m[bp]|l[bdfkmpt]|lch|s[kpt]|[cfpx]t"
    r"|([bdfglmnptsz])\6|[bcdfgj-npstvxz]|))(?P<plural>s?)"
)


def sounds_of(written: str) -> list[Pronunciation]:
    """Of what stands between slashes, as in `/sh/`, `/oo/`, `/ā/` or `/ʃ/`."""
    if not (ways := _SOUNDS.get(lower := written.lower())):
        if not lower.isascii():
            return _split([" ".join(from_ipa(lower))])
        if long := re.fullmatch("([aeiou])[-_]e", lower):
            ways = _LONG[long[1]]
        else:
            return regular_pronunciations(lower) or _split(_by_graphemes(lower, _SOUNDS))
    # A stop cannot be held, so readers add a vowel to it.
    return _split([*ways, *(f"{way} AH" for way in ways if way in _STOPS)])


def regular_pronunciations(word: str) -> list[Pronunciation]:
    """Of one syllable that is spelt by the rules that children are taught; none for other words."""
    if not (parts := _SYLLABLE.fullmatch(word)):
        return []
    onset, vowel, coda = parts["onset"], parts["vowel"] or "", parts["coda"] or ""
    onsets, vowels = _by_graphemes(onset, _CONSONANTS), _VOWELS.get(vowel, [])
    if parts["long"]:
        coda, vowels = parts["single"], _LONG[parts["long"]]
        softened = {"c": ["S"], "g": ["JH"], "s": ["S", "Z"], "th": ["DH"]}
        codas = softened.get(coda) or _CONSONANTS[coda]
        codas = codas[::-1] if coda == "s" and parts["long"] in "iou" else codas
    else:
        # An open syllable may be long or short, and "oren" has two.
        if (not coda and not vowel[1:]) or (vowel.endswith("re") and coda not in ("", "s", "d")):
            return []
        special = {"nce": ["N S"], "nge": ["N JH"], "nc": ["NG K"], "s": ["S", "Z"], "th": ["TH"]}
        codas = special.get(coda) or _by_graphemes(coda, _CONSONANTS)
        vowels = _RIMES.get(vowel + coda, []) + vowels
        if coda == "s" and vowel[1:]:
            codas = codas[::-1]
        if vowel + coda == "ook":
            vowels = vowels[::-1]
    if parts["plural"] and codas[0].endswith(("S", "Z", "SH", "CH", "JH")):
        return []
    if (parts["long"] or vowel)[0] in "eiy":
        onsets = {"c": ["S", "K"], "g": ["G", "JH"], "sc": ["S", "S K"]}.get(onset, onsets)
    plural = ("S" if codas[0].endswith(_VOICELESS) else "Z") if parts["plural"] else ""
    return _split(combined(onsets[:1] if "h" in onset else onsets, vowels, codas, [plural]))


def _by_graphemes(letters: str, sounds: dict[str, list[str]]) -> list[str]:
    """Always by the longest grapheme that fits."""
    graphemes = re.findall("|".join([*sorted(sounds, key=len, reverse=True), "."]), letters)
    return combined(*(sounds.get(grapheme, []) for grapheme in graphemes))


def _split(ways: list[str]) -> list[Pronunciation]:
    return [tuple(way.split()) for way in dict.fromkeys(ways) if way]
