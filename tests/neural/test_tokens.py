"""These need no transformers, so they run with any release of tokenizers."""

import pytest

from childasr.errors import SettingError
from childasr.language.registry import language_of
from childasr.whisper.tokens import Tokens, read_tokenizer
from tests.neural.tokenizer import SPECIAL, TOKEN_COUNT, VOCABULARY, write_tokenizer


@pytest.fixture
def tokenizer(tmp_path):
    return read_tokenizer(write_tokenizer(tmp_path / "tokenizer.json"))


def test_text_becomes_tokens_that_are_sorted_by_kind(tokenizer):
    tokens = Tokens(tokenizer, TOKEN_COUNT, language_of("en"))
    numbers = tokens.of(" Jane washed 2 ships.")
    assert [tokens.texts[n] for n in numbers] == [" Jane", " washed", " ", "2", " ship", "s", "."]
    assert numbers[0] in tokens.letters and numbers[3] not in tokens.letters
    assert numbers[3] in tokens.numerals and numbers[-1] in tokens.marks


@pytest.mark.parametrize("code", ["en", "de"])
def test_whisper_is_told_the_language(tokenizer, code):
    start = Tokens(tokenizer, TOKEN_COUNT, language_of(code)).start
    names = [SPECIAL[number - len(VOCABULARY)] for number in start]
    assert names == ["startoftranscript", code, "transcribe", "notimestamps"]


@pytest.mark.parametrize(("code", "count"), [("eo", TOKEN_COUNT), ("de", 51864)])
def test_a_language_that_whisper_lacks_is_refused(tokenizer, code, count):
    with pytest.raises(SettingError, match=f"cannot write {language_of(code).name}"):
        Tokens(tokenizer, count, language_of(code))
