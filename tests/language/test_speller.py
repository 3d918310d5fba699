import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from childasr.errors import InputError
from childasr.language.english import ENGLISH
from childasr.language.lexicon import Lexicon
from childasr.language.speller import Speller, Token


def speller_of(words):
    return Speller(Lexicon({word: {("T", "AH"): 1.0} for word in words.split()}), ENGLISH)


def said(speller, text):
    return " ".join(word for token in speller.tokens(text) for word in token.words)


WORDS = (
    "THE CAT CATS DON'T 'EM CAUSE 'CAUSE IN IN. MR. U.S. WELL KNOWN X-RAY TODAY CAFE AND PM "
    "ONE TWO THREE TWENTY FIRST HUNDRED THOUSAND DOLLARS"
)
SPELLER = speller_of(WORDS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("“The cat,” (the CAT!)", "THE CAT THE CAT"),
        ("don\u2019t \u2018cause\u2019 'em cats'", "DON'T CAUSE 'EM CATS"),
        ("the—cat \u2013 the--cat…the...cat,the/cat", "THE CAT THE CAT THE CAT THE CAT"),
        ("well-known x-ray to-day", "WELL KNOWN X-RAY TODAY"),
        ("Mr. Cat, U.S., IN.", "MR. CAT U.S. IN"),
        ("3, 21st 1,200.", "THREE TWENTY FIRST ONE THOUSAND TWO HUNDRED"),
        ("($2) & 3pm 1-2", "TWO DOLLARS AND THREE PM ONE TWO"),
        ("café ＣＡＴ", "CAFE CAT"),  # noqa: RUF001
        ("<s> the [noise] {laugh} sil cat <sil>. </s>", "THE CAT"),
        ("The Zorblax's well-zorb mp3 <unk>", "THE ZORBLAX'S WELL ZORB MP3 <unk>"),
    ],
)
def test_text_takes_the_lexicons_spelling(text, words):
    assert said(SPELLER, text) == words


def test_tokens_keep_the_users_spelling():
    assert SPELLER.tokens("Cat, - 21st!") == (
        Token("Cat,", ("CAT",)),
        Token("21st!", ("TWENTY", "FIRST")),
    )


def test_other_languages_keep_their_cases_accents_and_numerals():
    speller = speller_of("Essen essen Maße Masse schon कि привет 7 l' eau")
    assert said(speller, "Essen ESSEN Maße, schön") == "Essen essen Maße schön"
    assert said(speller, "कि। «Привет» 7 21 L\u2019eau") == "कि привет 7 21 l' eau"


@pytest.mark.parametrize("text", ["cat{AH T}, cat", "cat {ah1 t} cat", "“cat{AH0 T}” cat"])
def test_braces_give_one_word_its_pronunciation(text):
    tokens = [(token.words, *token.pronunciations) for token in SPELLER.tokens(text)]
    assert tokens == [(("CAT",), ("AH", "T")), (("CAT",), None)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cat{T QQ}", '"QQ" .* is not a phone'),
        ("cat{T AH", "brace without its partner"),
        ("cat{}", "has no phones"),
        ("{T QQ} cat", '"QQ" .* is not a phone'),
        pytest.param("cat " * 300_000, "more than 1,000,000 characters", id="too long"),
    ],
)
def test_a_malformed_text_is_named(text, message):
    with pytest.raises(InputError, match=rf"story\.txt: .*{message}"):
        SPELLER.tokens(text, "story.txt")


@settings(derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["", "“", "(", "'", "_"]),
            st.sampled_from(["THE", "CAT", "DON'T", "X-RAY"]),
            st.sampled_from([str.lower, str.upper, str.title]),
            st.sampled_from([" ", ".\n", ",” ", "—", "?! ", "\xa0", "... "]),
        )
    )
)
def test_case_and_punctuation_never_change_the_words(pieces):
    text = "".join(before + case(word) + after for before, word, case, after in pieces)
    assert said(SPELLER, text).split() == [word for _, word, _, _ in pieces]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text() | st.text("cat 012{}'-.,:$%&T"))
def test_any_text_gives_words_without_spaces_or_a_message(text):
    try:
        tokens = SPELLER.tokens(text)
    except InputError as error:
        assert str(error).startswith("the text: ")
    else:
        assert all(token.words for token in tokens)
        assert all(word.split() == [word] for token in tokens for word in token.words)
