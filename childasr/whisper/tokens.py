"""Whisper's tokens, sorted by what they can be in a transcript of one language."""

import json
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.neural import hub
from childasr.errors import SettingError
from childasr.language.general import Language

_MARKS = re.compile(r"[.,;:?!-]+\"?")
_NUMERAL = re.compile(r"[\d$£€%]")
# With these Whisper writes remarks, such as [Musik].
_SYMBOL = re.compile(r"[][(){}<>*#@/\\_=|~^♪\n]")
_WORDS_KEPT = 50_000
# The models for English alone have so many tokens, and are not told a language.
_ENGLISH_ONLY = 51864
# By the number of tokens, a published model that has them.
_PUBLISHED = {
    _ENGLISH_ONLY: "openai/whisper-tiny.en",
    51865: "openai/whisper-small",
    51866: "openai/whisper-large-v3-turbo",
}


def tokenizer_files(checkpoint: hub.Checkpoint) -> list[Path]:
    """Its tokenizer in one file or in three. A trainer often saves neither, and then it is that of
    the Whisper which was tuned."""
    for names in ["tokenizer.json"], ["vocab.json", "merges.txt", "added_tokens.json"]:
        if len(paths := [*filter(None, map(checkpoint.file, names))]) == len(names):
            return paths
    if not (published := _PUBLISHED.get(checkpoint.config["vocab_size"])):
        raise SettingError(f"{checkpoint.name}: has tokens of its own. Add its tokenizer.json.")
    return [hub.fetched(published, "tokenizer.json", None)]


def read_tokenizer(*paths: Path) -> Any:
    from tokenizers import Tokenizer

    texts = [path.read_text(encoding="utf-8") for path in paths]
    tokenizer: Any = Tokenizer.from_str(_in_one(*texts) if texts[1:] else texts[0])
    # transformers keeps tokenizers below 1, which encodes without this step.
    return tokenizer.compile() if hasattr(tokenizer, "compile") else tokenizer


def _in_one(vocabulary: str, merges: str, added: str) -> str:
    """The text of a `tokenizer.json`, since the releases of tokenizers build one differently."""
    pairs = [line for line in merges.splitlines() if line and not line.startswith("#version")]
    model = {"type": "BPE", "vocab": json.loads(vocabulary) | json.loads(added), "merges": pairs}
    by_byte = {"type": "ByteLevel", "add_prefix_space": False, "trim_offsets": True}
    parts = {"version": "1.0", "added_tokens": [], "pre_tokenizer": by_byte, "decoder": by_byte}
    return json.dumps(parts | {"model": model})


class Tokens:
    def __init__(self, tokenizer: Any, count: int, language: Language) -> None:
        """`count` is the number of the decoder's outputs."""

        def special(name: str) -> int:
            return tokenizer.token_to_id(f"<|{name}|>")

        self._tokenizer, self.language = tokenizer, language
        code = language.whisper_code or language.code
        if special(code) is None or (count == _ENGLISH_ONLY and code != "en"):
            raise SettingError(
                f"This Whisper cannot write {language.name}. Check the language's code, or train a "
                "model for it that has no second pass."
            )
        task = () if count == _ENGLISH_ONLY else (code, "transcribe")
        self.start = [*map(special, ("startoftranscript", *task, "notimestamps"))]
        self.end = special("endoftext")
        self.no_speech = special("nospeech") or special("nocaptions")
        # The languages follow the token that starts a transcript.
        names = map(tokenizer.id_to_token, range(self.start[0], count if task else 0))
        codes = re.findall(r"<\|([a-z]{2,3})\|>", "".join(filter(None, names)))
        self.languages = {code: special(code) for code in codes}
        self.texts = [tokenizer.decode([number]) for number in range(self.end)]
        letters = re.compile(f" ?(?:{language.letter_pattern})+")
        self.letters, self.marks, self.numerals, self.symbols = (
            torch.tensor(
                [n for n, text in enumerate(self.texts) if matches(text)], dtype=torch.long
            )
            for matches in (letters.fullmatch, _MARKS.fullmatch, _NUMERAL.search, _SYMBOL.search)
        )
        self.fillers = [
            n
            for n, text in enumerate(self.texts)
            if text[:1] == " " and text[1:].lower() in language.fillers
        ]
        self.of, self.text_of = lru_cache(_WORDS_KEPT)(self._of), tokenizer.decode

    def spelt_out(self, logits: Float[Tensor, "place token"]) -> Float[Tensor, "place token"]:
        """Log probabilities, given that numbers are written as words, which the HMM can check."""
        return logits.index_fill(1, self.numerals.to(logits.device), -torch.inf).log_softmax(dim=1)

    def _of(self, text: str) -> tuple[int, ...]:
        return tuple(self._tokenizer.encode(text, add_special_tokens=False).ids)
