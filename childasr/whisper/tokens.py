"""Whisper's tokens, sorted by what they can be in a transcript of English."""

import re
from functools import lru_cache
from pathlib import Path

import torch
from jaxtyping import Float
from torch import Tensor

_LETTERS = re.compile(r" ?[a-zA-ZÀ-ÖØ-öø-ÿ']+")
_MARKS = re.compile(r"[.,;:?!-]+\"?")
_NUMERAL = re.compile(r"[\d$£€%]")
_WORDS_KEPT = 50_000
# The models for English alone have no more tokens than this, and are not told a language.
_ENGLISH_ONLY = 51864


class Tokens:
    def __init__(self, path: Path, count: int) -> None:
        """`count` is the number of the decoder's outputs."""
        from tokenizers import Tokenizer

        self._tokenizer = tokenizer = Tokenizer.from_str(path.read_text(encoding="utf-8"))
        special = {token.content: n for n, token in tokenizer.get_added_tokens_decoder().items()}
        task = () if count == _ENGLISH_ONLY else ("en", "transcribe")
        self.start = [special[f"<|{n}|>"] for n in ("startoftranscript", *task, "notimestamps")]
        self.end = special["<|endoftext|>"]
        self.no_speech = special.get("<|nospeech|>") or special["<|nocaptions|>"]
        self.texts = [tokenizer.decode([number]) for number in range(self.end)]
        self.letters, self.marks, self.numerals = (
            torch.tensor(
                [n for n, text in enumerate(self.texts) if matches(text)], dtype=torch.long
            )
            for matches in (_LETTERS.fullmatch, _MARKS.fullmatch, _NUMERAL.search)
        )
        self.of = lru_cache(_WORDS_KEPT)(self._of)

    def spelt_out(self, logits: Float[Tensor, "place token"]) -> Float[Tensor, "place token"]:
        """Log probabilities, given that numbers are written as words, which the HMM can check."""
        return logits.index_fill(1, self.numerals.to(logits.device), -torch.inf).log_softmax(dim=1)

    def _of(self, text: str) -> tuple[int, ...]:
        return tuple(self._tokenizer.encode(text, add_special_tokens=False).ids)
