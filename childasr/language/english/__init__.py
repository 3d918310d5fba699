"""American English, in the phones of ARPAbet."""

from childasr.language.english import dictionary, ipa, ngram, numerals, phonics, spoken_forms
from childasr.language.english.weak_forms import WEAK_FORMS
from childasr.language.english.wording import WORDING
from childasr.language.general import Language

ENGLISH = Language(
    "en",
    "English",
    lexicon=dictionary.english_lexicon,
    word_frequencies=ngram.english_unigram,
    # What is offensive, and the letters that are no words.
    never_suggested=r"fuck|shit|cunt|bitch|nigg|^fag|piss|slut|whore|twat|wank"
    r"|^(ass|dick|cock|tit|rape|porn)s?$|^[b-hj-z]$",
    numerals=numerals.numeral_forms,
    numeral_pattern=numerals.NUMERAL_PATTERN,
    spoken_forms=spoken_forms.spoken_forms,
    wording=WORDING,
    g2p_rules=phonics.regular_pronunciations,
    letter_sounds=phonics.sounds_of,
    weak_forms=WEAK_FORMS,
    ipa_symbols=ipa.IPA,
    to_ipa=ipa.as_ipa,
    from_ipa=ipa.from_ipa,
    letter_pattern="[a-zA-ZÀ-ÖØ-öø-ÿ']",
    full_spellings={"mr": "mister", "mrs": "missus", "dr": "doctor", "ok": "okay"},
    fillers={"um": ("AH M", "AA M", "ER M"), "uh": ("AH", "AA", "ER")},
    capitalised_pattern="i('.*)?",
    abbreviation_pattern="(?i:mr|mrs|ms|dr|st)",
)
