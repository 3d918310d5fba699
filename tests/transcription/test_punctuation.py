import pytest

from childasr import Word
from childasr.language.english import ENGLISH
from childasr.transcription.punctuation import as_sentences


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("we ran | then i fell", "We ran. Then I fell."),
        ("we saw the. Dog run", "We saw the dog run."),
        ("we saw. Tom | it was Tom,", "We saw Tom. It was Tom."),
        ("SIX ONE", "SIX ONE."),
        ("ask Mr. brown? | no,", "Ask Mr. brown? No."),
    ],
)
def test_each_utterance_is_written_as_one_sentence(written, expected):
    utterances = [[Word(text, 0, 1, ()) for text in part.split()] for part in written.split("|")]
    assert " ".join(word.text for word in as_sentences(utterances, ENGLISH)) == expected
