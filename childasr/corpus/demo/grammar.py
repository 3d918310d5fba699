"""The demo's words and sentences. Minimal pairs compete for the same place in a sentence.

Words are drawn independently, so a language model learns only their classes.
"""

from random import Random

from childasr.language.lexicon import Lexicon


def _words(entries: str) -> dict[str, list[str]]:
    pairs = (entry.split("=") for entry in entries.split(", "))
    return {word: variants.split("|") for word, variants in pairs}


DIGITS = _words(
    "ZERO=Z IH R OW|Z IY R OW, ONE=W AH N, TWO=T UW, THREE=TH R IY, FOUR=F AO R, FIVE=F AY V, "
    "SIX=S IH K S, SEVEN=S EH V AH N, EIGHT=EY T, NINE=N AY N"
)
SUBJECTS = _words(
    "HE=HH IY, SHE=SH IY, WE=W IY, THEY=DH EY, YOU=Y UW, JIM=JH IH M, JOHN=JH AA N, JANE=JH EY N, "
    "JOAN=JH OW N, JUNE=JH UW N, JEAN=JH IY N, TIM=T IH M, TOM=T AA M, JOY=JH OY, ROY=R OY, "
    "MOTHER=M AH DH ER"
)
VERBS = _words(
    "HIT=HH IH T, HID=HH IH D, HAD=HH AE D, HEARD=HH ER D, HURT=HH ER T, BIT=B IH T, BEAT=B IY T, "
    "BOUGHT=B AO T, CUT=K AH T, CAUGHT=K AO T|K AA T, GOT=G AA T, TOOK=T UH K, SHOOK=SH UH K, "
    "SAW=S AO, FED=F EH D, LED=L EH D, MET=M EH T, MADE=M EY D, LIKED=L AY K T, LICKED=L IH K T, "
    "LOCKED=L AA K T, WASHED=W AA SH T, WATCHED=W AA CH T, CHOSE=CH OW Z, FOUND=F AW N D, "
    "HUNG=HH AH NG"
)
DETERMINERS = _words(
    "THE=DH AH|DH IY, MY=M AY, HIS=HH IH Z, HER=HH ER, YOUR=Y AO R, THIS=DH IH S, THAT=DH AE T, "
    "EACH=IY CH"
)
ADJECTIVES = _words(
    "BIG=B IH G, BAD=B AE D, MAD=M AE D, SAD=S AE D, RED=R EH D, RUDE=R UW D, WET=W EH T, "
    "WHITE=W AY T, THIN=TH IH N, THICK=TH IH K, SICK=S IH K, FULL=F UH L, COOL=K UW L, "
    "COLD=K OW L D, GOLD=G OW L D, GOOD=G UH D, LOUD=L AW D, LONG=L AO NG, WRONG=R AO NG, "
    "YOUNG=Y AH NG"
)
NOUNS = _words(
    "BEAD=B IY D, BED=B EH D, BUD=B AH D, BIRD=B ER D, PIN=P IH N, PEN=P EH N, PAN=P AE N, "
    "FAN=F AE N, VAN=V AE N, BAG=B AE G, BUG=B AH G, CAT=K AE T, COAT=K OW T, KITE=K AY T, "
    "GOAT=G OW T, GATE=G EY T, CAP=K AE P, CUP=K AH P, CAPE=K EY P, BOAT=B OW T, BOOT=B UW T, "
    "BAT=B AE T, BALL=B AO L, BELL=B EH L, BOWL=B OW L, BULL=B UH L, SHEEP=SH IY P, SHIP=SH IH P, "
    "SHOP=SH AA P, CHIP=CH IH P, HAT=HH AE T, HUT=HH AH T, MOUSE=M AW S, MOOSE=M UW S, "
    "MOUTH=M AW TH, BOY=B OY, TOY=T OY, COIN=K OY N, CONE=K OW N, DECK=D EH K, DUCK=D AH K, "
    "DOCK=D AA K, RING=R IH NG, WING=W IH NG"
)
LINKS = _words(
    "IN=IH N, ON=AA N|AO N, BY=B AY, WITH=W IH DH|W IH TH, NEAR=N IH R, OVER=OW V ER, AND=AE N D"
)

LEXICON = Lexicon(
    {
        word: {tuple(variant.split()): 1.0 for variant in variants}
        for words in (DIGITS, SUBJECTS, VERBS, DETERMINERS, ADJECTIVES, NOUNS, LINKS)
        for word, variants in words.items()
    }
)

_PATTERNS = (
    (SUBJECTS, VERBS, DETERMINERS, ADJECTIVES, NOUNS),
    (SUBJECTS, VERBS, DETERMINERS, ADJECTIVES, ADJECTIVES, NOUNS),
    (SUBJECTS, VERBS, DETERMINERS, NOUNS, LINKS, DETERMINERS, NOUNS),
    (DETERMINERS, ADJECTIVES, NOUNS, VERBS, DETERMINERS, NOUNS),
    (DETERMINERS, NOUNS, VERBS, DETERMINERS, ADJECTIVES, NOUNS),
)


def draw_sentence(random: Random) -> tuple[str, ...]:
    return tuple(random.choice(list(words)) for words in random.choice(_PATTERNS))


def draw_digits(random: Random) -> tuple[str, ...]:
    return tuple(random.choices(list(DIGITS), k=random.randint(4, 6)))
