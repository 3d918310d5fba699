"""What may be recognised, and how the search weighs and prunes it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from childasr.errors import SettingError, require_positive
from childasr.lm.ngram import NgramModel, uniform_model
from childasr.text.lexicon import Lexicon


@dataclass(frozen=True)
class Rescoring:
    """A second pass with Whisper's decoder, for a network on Whisper's encoder.

    A sentence scores Whisper's log probability, plus `acoustic_weight` times the HMM's score, plus
    `lm_weight` times the n-gram's log probability, less `word_penalty` for each word.
    """

    acoustic_weight: float = 0.025
    lm_weight: float = 0.4
    word_penalty: float = 1.0
    paths: int = 5
    beam: float = 6.0
    """At most so many paths survive a token, and none that is further behind the best."""
    closed_weight: float = 0.15
    """Under a user's grammar, Whisper only reorders the first pass's sentences. Its log probability
    is added by this weight, after that of the same tokens without the audio is taken off."""
    open_vocabulary: bool = True
    """Whether Whisper may write words that the grammar lacks."""

    def __post_init__(self) -> None:
        require_positive(self, "acoustic_weight", "paths", "beam")
        if not (self.lm_weight >= 0 and self.closed_weight >= 0):
            raise SettingError("Make lm_weight and closed_weight 0 or more.")


@dataclass(frozen=True, eq=False)
class Grammar:
    """A lexicon and a language model. The words that both have can be recognised."""

    lexicon: Lexicon
    language_model: NgramModel
    word_boundaries: bool = True
    """False if the lexicon's entries are only parts of words, such as phones."""
    rescoring: Rescoring | None = None

    def __post_init__(self) -> None:
        if not any(word in self.lexicon for word in self.language_model.words):
            raise SettingError(
                "No word of the language model is in the lexicon. "
                "Check that they are for the same language, and spell words alike."
            )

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


@dataclass(frozen=True)
class SearchSettings:
    """A path scores `acoustic + lm_weight * (log probability of its words - word_penalty each)`."""

    lm_weight: float = 16.0
    word_penalty: float = 0.0
    beam: float = 9.0
    """Paths further behind the best are dropped. Like the penalty it is multiplied by
    `lm_weight`, so a greater weight cannot push every word's cost out of the beam."""
    max_active: int = 600
    """The beam narrows so that about this many paths at most survive a frame."""
    look_ahead: int = field(default=0, kw_only=True)
    """Pruning sees the acoustic scores of so many more frames, so a narrower beam is as accurate.
    A search that is fed in chunks then lags by as many."""

    def __post_init__(self) -> None:
        require_positive(self, "lm_weight", "beam", "max_active")
        if self.look_ahead < 0:
            raise SettingError(f"look_ahead is {self.look_ahead}. Make it 0 or more.")
