"""How the reference voice makes each ARPAbet phone: one or more gestures in a row."""

from dataclasses import dataclass, replace
from typing import TypeAlias

from childasr.audio import Seconds
from childasr.language.lexicon import SILENCE

Formants: TypeAlias = tuple[float, float, float]
Spectrum: TypeAlias = tuple[tuple[float, float], ...]
"""Corners of a noise spectrum: Hz, and dB below its peak."""

OFF = -200.0


@dataclass(frozen=True)
class Gesture:
    """A target held for a while. Levels are in dB relative to a vowel."""

    duration: Seconds
    formants: Formants = (540, 1620, 2700)
    dominance: float = 1.0
    """How hard it pulls the formants its way, against its neighbours; a vowel's is 1."""
    voicing_db: float = OFF
    aspiration_db: float = OFF
    """Noise from the glottis, which passes through the formants."""
    frication_db: float = OFF
    """Noise from a constriction, which is shaped by the cavity in front of it alone."""
    spectrum: Spectrum = ()
    damping: float = 1.0
    """Multiplies the formants' bandwidths."""
    is_closure: bool = False
    phone: str = SILENCE
    place: tuple[int, int] | None = None
    """Once spoken: its word's place in the utterance, and its phone's in the word."""
    level_db: float = 0.0
    spectrum_scale: float = 1.0
    pitch_scale: float = 1.0


@dataclass(frozen=True)
class _Place:
    locus: Formants
    spectrum: Spectrum


_LIPS = _Place((230, 950, 2350), ((0, -8), (800, 0), (2000, -9), (9000, -22)))
_LIP_AND_TEETH = _Place((300, 1150, 2350), ((0, -16), (1300, -2), (2600, 0), (9000, -5)))
_TEETH = _Place((300, 1500, 2750), ((0, -22), (1500, -13), (3500, -9), (5600, 0), (9000, -3)))
_RIDGE = _Place((230, 1850, 2850), ((0, -22), (2200, -14), (3800, 0), (5000, -3), (9000, -16)))
_GROOVE = _Place((300, 1650, 2800), ((0, -36), (3000, -26), (4300, -4), (5300, 0), (9000, -9)))
_PALATE = _Place((300, 2000, 2750), ((0, -34), (1500, -24), (2700, 0), (3800, -3), (9000, -22)))
_VELUM = _Place((230, 2050, 2450), ((0, -20), (1200, -14), (1950, 0), (3000, -15), (9000, -26)))


def _vowel(duration: Seconds, *targets: Formants) -> tuple[Gesture, ...]:
    shares = (1.0,) if len(targets) == 1 else (0.58, 0.42)
    return tuple(
        Gesture(duration * share, target, voicing_db=(target[0] - 650) / 100, aspiration_db=-30)
        for share, target in zip(shares, targets, strict=True)
    )


def _approximant(formants: Formants) -> tuple[Gesture, ...]:
    return (Gesture(0.065, formants, dominance=1.3, voicing_db=-6, aspiration_db=-36, damping=1.3),)


def _nasal(formants: Formants) -> tuple[Gesture, ...]:
    return (Gesture(0.07, formants, dominance=2.0, voicing_db=-8, damping=2.5),)


def _fricative(place: _Place, level_db: float, voiced: bool) -> tuple[Gesture, ...]:
    hiss = Gesture(0.1, place.locus, frication_db=level_db, spectrum=place.spectrum, damping=2.0)
    if voiced:
        return (replace(hiss, duration=0.07, voicing_db=-13, frication_db=level_db - 4),)
    return (hiss,)


def _closure(place: _Place, voiced: bool) -> Gesture:
    return Gesture(0.05, place.locus, voicing_db=-20 if voiced else OFF, damping=4, is_closure=True)


def _stop(place: _Place, burst_db: float, voiced: bool) -> tuple[Gesture, ...]:
    burst = Gesture(0.016, place.locus, frication_db=burst_db, spectrum=place.spectrum)
    if voiced:
        return _closure(place, voiced), replace(burst, voicing_db=-16, frication_db=burst_db - 3)
    breath = replace(
        burst, duration=0.035, dominance=0.2, aspiration_db=-19, frication_db=burst_db - 9
    )
    return _closure(place, voiced), burst, breath


def _affricate(voiced: bool) -> tuple[Gesture, ...]:
    (hiss,) = _fricative(_PALATE, -9, voiced)
    return _closure(_PALATE, voiced), replace(hiss, duration=0.7 * hiss.duration)


GESTURES: dict[str, tuple[Gesture, ...]] = {
    "IY": _vowel(0.12, (300, 2500, 3150)),
    "IH": _vowel(0.09, (420, 2180, 2780)),
    "EH": _vowel(0.10, (580, 2000, 2700)),
    "AE": _vowel(0.14, (750, 1850, 2600)),
    "AA": _vowel(0.14, (790, 1190, 2620)),
    "AO": _vowel(0.14, (600, 900, 2560)),
    "AH": _vowel(0.08, (670, 1330, 2580)),
    "UH": _vowel(0.09, (460, 1110, 2450)),
    "UW": _vowel(0.12, (330, 950, 2430)),
    "ER": _vowel(0.13, (490, 1460, 1820)),
    "EY": _vowel(0.15, (510, 2120, 2720), (350, 2420, 2950)),
    "AY": _vowel(0.18, (770, 1300, 2600), (430, 2120, 2750)),
    "OY": _vowel(0.18, (560, 900, 2550), (420, 2050, 2700)),
    "AW": _vowel(0.18, (780, 1450, 2600), (470, 980, 2480)),
    "OW": _vowel(0.15, (560, 1080, 2500), (410, 860, 2450)),
    "W": _approximant((310, 680, 2350)),
    "Y": _approximant((270, 2350, 3200)),
    "R": _approximant((360, 1150, 1550)),
    "L": _approximant((370, 1080, 3000)),
    "M": _nasal((260, 1000, 2300)),
    "N": _nasal((260, 1650, 2800)),
    "NG": _nasal((260, 2150, 2600)),
    "HH": (Gesture(0.065, dominance=0.02, aspiration_db=-16, damping=2.0),),
    "F": _fricative(_LIP_AND_TEETH, -20, voiced=False),
    "V": _fricative(_LIP_AND_TEETH, -20, voiced=True),
    "TH": _fricative(_TEETH, -21, voiced=False),
    "DH": _fricative(_TEETH, -21, voiced=True),
    "S": _fricative(_GROOVE, -10, voiced=False),
    "Z": _fricative(_GROOVE, -10, voiced=True),
    "SH": _fricative(_PALATE, -8, voiced=False),
    "ZH": _fricative(_PALATE, -8, voiced=True),
    "P": _stop(_LIPS, -14, voiced=False),
    "B": _stop(_LIPS, -14, voiced=True),
    "T": _stop(_RIDGE, -9, voiced=False),
    "D": _stop(_RIDGE, -9, voiced=True),
    "K": _stop(_VELUM, -10, voiced=False),
    "G": _stop(_VELUM, -10, voiced=True),
    "CH": _affricate(voiced=False),
    "JH": _affricate(voiced=True),
}
