import pytest

from childasr import Word
from childasr.language.english import ENGLISH
from childasr.transcription.punctuation import as_sentences


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("we ran | Then i fell", "We ran. Then I fell."),
        ("we saw Tom | and left", "We saw Tom and left."),
        ("we saw, | Tom", "We saw, Tom."),
        ("SIX | ONE", "SIX ONE."),
        ("ask Mr. brown? no,", "Ask Mr. brown? No."),
        ("", ""),
    ],
)
def test_sentences_get_capitals_and_full_stops(written, expected):
    """Each word takes a second, and so does each pause, which is a bar."""
    words = [Word(text, n, n + 1, ()) for n, text in enumerate(written.split()) if text != "|"]
    assert " ".join(word.text for word in as_sentences(words, ENGLISH)) == expected
