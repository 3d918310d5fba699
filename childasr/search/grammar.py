"""What may be recognised."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from childasr.errors import SettingError
from childasr.language.lexicon import Lexicon
from childasr.language.registry import DEFAULT_LANGUAGE, language_of
from childasr.lm.ngram import NgramModel, uniform_model
from childasr.search.second_pass import SecondPass


@dataclass(frozen=True, eq=False)
class Grammar:
    """A lexicon and a language model. The words that both have can be recognised."""

    lexicon: Lexicon
    language_model: NgramModel
    word_boundaries: bool = True
    """False if the lexicon's entries are only parts of words, such as phones."""
    rescoring: SecondPass | None = None
    language: str = field(default=DEFAULT_LANGUAGE.code, kw_only=True)
    """Its ISO 639-1 code. It is the model's `language`, by whose rules texts are read."""

    def __post_init__(self) -> None:
        language_of(self.language)
        if not any(word in self.lexicon for word in self.language_model.words):
            raise SettingError(
                "No word of the language model is in the lexicon. "
                "Check that they are for the same language, and spell words alike."
            )

    @property
    def is_open(self) -> bool:
        """Whether its second pass may write words that it lacks."""
        return bool(self.rescoring and self.rescoring.open_vocabulary)

    @classmethod
    def word_loop(cls, lexicon: Lexicon, words: Iterable[str]) -> Self:
        """Any sequence of the words, all equally likely."""
        words = sorted(words)
        if unknown := [word for word in words if word not in lexicon]:
            raise SettingError(f"The lexicon lacks {', '.join(unknown)}. Add their pronunciations.")
        return cls(Lexicon({word: lexicon.entries[word] for word in words}), uniform_model(words))

    @classmethod
    def phone_loop(cls, phones: Iterable[str], language_model: NgramModel | None = None) -> Self:
        """Any sequence of the phones. Each is a word to the decoder, so has its real context."""
        lexicon = Lexicon({phone: {(phone,): 1.0} for phone in phones})
        return cls(lexicon, language_model or uniform_model(lexicon.words), word_boundaries=False)
