"""Texts as people have them, read with the English dictionary."""

# ruff: noqa: RUF001

import re
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from childasr.errors import ChildASRError
from childasr.language.english import ENGLISH
from childasr.language.english.dictionary import english_lexicon
from childasr.language.speller import Speller
from childasr.text.structured import parse_transcript


@pytest.fixture(scope="module")
def speller():
    return Speller(english_lexicon(), ENGLISH)


def texts(tokens):
    return " ".join(token.text for token in tokens)


@pytest.mark.parametrize(
    ("text", "written", "readings"),
    [
        ("693", "693", "six nine three|six hundred and ninety three|six ninety three"),
        ("1,000 years", "1,000", "a thousand|one thousand"),
        ("in 2005", "2005", "two thousand and five|twenty oh five"),
        ("1500 men", "1500", "fifteen hundred|one thousand five hundred"),
        ("On March 3, we", "3,", "third|the third"),
        ("on 4 July", "4", "the fourth of|four"),
        ("12/25/2020", "12/25/2020", "december twenty fifth twenty twenty"),
        ("at 3:45", "3:45", "three forty five|quarter to four"),
        ("at 7am", "7am", "seven a. m"),
        ("$1.50", "$1.50", "a dollar fifty|one dollar and fifty cents|one fifty"),
        ("$5 million", "million", "million dollars"),
        ("5 km", "km", "kilometers|k m"),
        ("-3°C", "-3°C", "minus three degrees celsius"),
        ("½ a cup", "½", "half|a half|one half"),
        ("2 ¾ cups", "¾", "and three quarters"),
        ("1914–1918", "1914–1918", "nineteen fourteen to nineteen eighteen"),
        ("Henry VIII", "VIII", "the eighth|eight"),
        ("Chapter I", "I", "one"),
        ("Dr. Who", "Dr.", "doctor|drive"),
        ("see No. 5", "No.", "number|no"),
        ("the U.S. flag", "U.S.", "u.s.|u s"),
        ("the PE class", "PE", "p e"),
        ("THE PE CLASS", "PE", "p e"),
    ],
)
def test_a_written_form_has_its_usual_readings(speller, text, written, readings):
    (token,) = (token for token in speller.tokens(text) if token.text == written)
    assert set(readings.split("|")) <= {" ".join(w) for w in (token.words, *token.other_forms)}


@pytest.mark.parametrize("text", ["Am I a cat? No. I did mix it in.", "IT IS NO USE TO US AT ALL"])
def test_plain_words_have_one_reading(speller, text):
    assert not any(token.other_forms for token in speller.tokens(text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("It is noth-\ning, a well-\nknown mon-\r\nkey.", "It is nothing, a well-known monkey."),
        ("noth\xading, fam\xad\nily, won- derful", "nothing, family, wonderful"),
        (
            "mother-in-\nlaw Mc-\nDonald Tom's.We love❤️you",
            "mother-in-law McDonald Tom's. We love you",
        ),
        ("1. vap  2. sim\n3. tob\na. cat\nb. dog\nI. Hen\nII. Fox", "vap sim tob cat dog Hen Fox"),
        ("| The cat sat | 3 |\n|---|---|\nInterviewer (Jo): Yes", "The cat sat Yes"),
        ("a Gruf-\nfalo", "a Gruffalo"),
        ('to it.The end!"Go," I said.I did', 'to it. The end! "Go," I said. I did'),
        ("• One 😀 ̕ * * *\n+ two 1️⃣", "One two"),
        (
            "# A **big** _cat_\n> [ran](http://a.b/c) ![x](y.png) <i>far</i>&nbsp;off",
            "A big cat ran far off",
        ),
        ("1. The cat\n2) The dog\n(3) A hen", "The cat The dog A hen"),
        (
            "The cat sat on 4\nthe mat and it 8\nslept. 9\n\n- 2 -",
            "The cat sat on the mat and it slept.",
        ),
        ("1 The cat sat\n2 on the mat", "The cat sat on the mat"),
        ("ANNA: Hi. TEACHER: Go on.\nBen: No\nBen: Yes", "Hi. Go on. No Yes"),
        ("Speaker 1  0:03\nHello\nAnna (00:05): Hi\n[1:02:03] Bye", "Hello Hi Bye"),
        ("[00:00.000 --> 00:02.500] We [door closes] ran <long pause> (laughs) off", "We ran off"),
    ],
)
def test_only_the_words_of_a_page_are_read(speller, text, words):
    assert texts(speller.tokens(text)) == words


STORY = """Warning: this is sad. Tom (who was 7) said: "I have 3 well-known, forget-me-not seeds."
3 pigs and 12
hens came at 3:30 (the big ones). He was 12.
1 little duck
2 little ducks"""


def test_a_story_keeps_its_brackets_colons_and_numbers_and_no_number_is_optional(speller):
    tokens = speller.tokens(STORY)
    assert texts(tokens) == " ".join(STORY.split())
    assert [token.text for token in tokens if token.aside] == ["Warning:"]
    assert texts(speller.tokens("1\n2\n3\n40")) == "1 2 3 40"


@pytest.mark.parametrize(
    ("text", "phones"),
    [
        ("new {SH} {UW1}", "SH|UW"),
        ("/sh/, /oo/ /k/-/a/ /ā/ /θ/ /ck/", "SH|UW|K|AE|EY|TH|K"),
        ("shoes{ʃ u z} chin{ˈtʃɪn} boy{/bɔɪ/}", "SH UW Z|CH IH N|B OY"),
    ],
)
def test_sounds_are_read_as_sounds(speller, text, phones):
    given = [" ".join(token.pronunciations[0]) for token in speller.tokens(text) if token.given]
    assert given == phones.split("|")


def test_a_lone_a_is_a_letters_name_only_among_letters(speller):
    entries = speller.lexicon.entries
    assert list(entries[speller.tokens("U S A")[-1].words[0]]) == [("EY",)]
    assert ("AH",) in entries[speller.tokens("Am I a cat")[2].words[0]]


_FRAGMENTS = [
    *("cat", "The", "A", "I", "XII", "U.S.", "Dr.", "km", "3", "12", "1,000", "½", "0:03", "é"),
    *(" ", " ", " ", "\n", "\t", "-", "-\n", "CHI: ", "laughs", "/sh/", "{T}", "\xad", "😀"),
    *".,:?'\"()[]<>/*_$%#{}–",
]


def letters(text):
    return [c for c in unicodedata.normalize("NFC", text) if c.isalnum()]


@settings(derandomize=True, deadline=None, database=None, max_examples=400)
@given(st.text() | st.lists(st.sampled_from(_FRAGMENTS)).map("".join))
def test_the_words_that_come_out_are_the_users_own_and_in_order(speller, text):
    try:
        tokens = speller.all_tokens(parse_transcript(text, "the text").text)
    except ChildASRError:
        return
    remaining = iter(letters(text))
    assert all(letter in remaining for letter in letters(texts(tokens)))
    assert all(way and all(way) for t in tokens for way in (t.words, *t.other_forms))
    assert [token.line for token in tokens] == sorted(token.line for token in tokens)


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["cat", "Tom", "well-known", "don't", "zorb", "the 12 eggs", "I"]),
            st.sampled_from([" ", ". ", ",\n", ": ", "! ", " (", ") ", " [", "] ", "\n\n"]),
        )
    )
)
def test_no_word_is_lost_whatever_stands_around_it(speller, parts):
    text = "".join(word + mark for word, mark in parts)
    words = [re.sub(r"^\W+|\W+$", "", token.text) for token in speller.all_tokens(text)]
    assert words == " ".join(word for word, _ in parts).split()
