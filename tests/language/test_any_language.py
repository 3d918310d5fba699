import pickle

import pytest

from childasr.errors import SettingError
from childasr.language.english import ENGLISH
from childasr.language.identification import written_language
from childasr.language.registry import language_named, language_of
from childasr.language.speller import Speller


def speller(code):
    return Speller(language_of(code).lexicon(), language_of(code))


@pytest.mark.parametrize(
    ("code", "word", "phones"),
    [
        ("de", "häuser", "HH OY Z AH"),
        ("de", "café", "K AA F EH"),
        ("de", "bmw", "B EH M EH V EH"),
        ("fr", "bonjour", "B AO N ZH UW R"),
        ("es", "gente", "HH EH N T EH"),
        ("ru", "два", "D V AA"),
        ("zh", "猫", "M AW"),
    ],
)
def test_a_word_is_said_by_its_own_language_in_our_phones(code, word, phones):
    assert tuple(phones.split()) in speller(code).variants(word)


@pytest.mark.parametrize(
    ("code", "written", "said"),
    [
        ("de", "4", "vier"),
        ("de", "1", "eine"),
        ("de", "3.", "dritten"),
        ("de", "1.000", "eintausend"),
        ("de", "3,5", "drei komma fünf"),
        ("de", "1984,", "neunzehnhundertvierundachtzig"),
        ("fr", "21", "vingt et un"),
    ],
)
def test_a_numeral_has_the_forms_of_its_language(code, written, said):
    (token,) = speller(code).tokens(f"a {written} b")[1:-1]
    assert tuple(said.split()) in (token.words, *token.other_forms)


def test_chinese_is_timed_by_the_character():
    assert [token.text for token in speller("zh").tokens("我有3只猫。")] == [*"我有3只", "猫。"]


def test_a_language_is_named_as_users_and_files_write_it():
    assert {*map(language_named, ["de", "DE", "de-AT", "de_DE", "deu"])} == {language_of("de")}
    assert pickle.loads(pickle.dumps(language_of("de"))) is language_of("de")
    for written in "German", "ge", "":
        with pytest.raises(SettingError, match="not a language code"):
            language_named(written)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("Ich habe 4 Katzen und einen Hund.", "de"),
        ("Der Hund bellt.", "de"),
        ("Le petit chat dort sur la chaise.", "fr"),
        ("Наша кошка очень любит спать.", "ru"),
        ("Giovanni and his sister went to the park.", "en"),
        ("12 13 14", "en"),
        ("tig pob vut zek lum hod fap", "en"),
    ],
)
def test_a_text_tells_its_language_unless_it_is_nonsense(text, code):
    assert written_language(text, ENGLISH) is language_of(code)


def test_a_real_word_is_likelier_than_its_misspelling():
    frequencies = language_of("de").word_frequencies()
    assert -3 > frequencies["die"] > -4 > frequencies["prall"] > frequencies.get("preil", -25)
