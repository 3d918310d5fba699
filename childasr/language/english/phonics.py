"""English phonics, in ARPAbet: the sounds of letters, and the regular words that they make."""

import re

from childasr.language.english.alternatives import combined, table_of
from childasr.language.english.ipa import from_ipa
from childasr.language.lexicon import Pronunciation

_CONSONANTS = table_of(
    "b bb=B; c k ck=K; d dd=D; f ff ph=F; g gg=G; h=HH; j dge=JH; l ll=L; m mm mb=M; n nn kn=N; "
    "p pp=P; q qu=K W; r rr wr=R; s ss=S; t tt=T; v ve=V; w wh=W; x=K S; y=Y; z zz=Z; ch tch=CH; "
    "sh=SH; th=TH|DH; ng=NG; nk=NG K; zh=ZH"
)
_VOWELS = table_of(
    "a=AE; e=EH; i=IH; o=AA|AO; u=AH; ai ay eigh=EY; ee=IY; ea=IY|EH; ie=AY|IY; igh=AY; oa oe=OW; "
    "oo=UW|UH; ue ew ui=UW|Y UW; ou=AW; ow=AW|OW; oi oy=OY; au aw=AO|AA; ar=AA R; "
    "or ore oor oar=AO R; er ir ur=ER; air are ere=EH R; ear eer=IH R; ire=AY ER; ure=Y UH R|UH R"
)
_LONG = table_of("a ā=EY; e ē=IY; i y ī=AY; o ō=OW; u ū=UW|Y UW")
_MARKED = table_of(
    "ă=AE; ĕ=EH; ĭ=IH; ŏ=AA|AO; ŭ=AH; ā=EY; ē=IY; ī=AY; ō=OW; ū=Y UW|UW; ah=AA; uh=AH"
)
_SOUNDS = _CONSONANTS | _VOWELS | _MARKED
# After a short vowel, these endings change it. Each also allows the letters' own sounds.
_RIMES = table_of("all alt ong=AO; old olt oll=OW; ild ind=AY")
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
    if not (forms := _SOUNDS.get(lower := written.lower())):
        if not lower.isascii():
            return _split([" ".join(from_ipa(lower))])
        if long := re.fullmatch("([aeiou])[-_]e", lower):
            forms = _LONG[long[1]]
        else:
            return regular_pronunciations(lower) or _split(_by_graphemes(lower, _SOUNDS))
    # A stop cannot be held, so readers add a vowel to it.
    return _split([*forms, *(f"{form} AH" for form in forms if form in _STOPS)])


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


def _split(forms: list[str]) -> list[Pronunciation]:
    return [tuple(form.split()) for form in dict.fromkeys(forms) if form]
