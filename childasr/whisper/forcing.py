"""Teacher forcing: Whisper's decoder on a batch of recordings whose words are known."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.language.general import Language
from childasr.whisper.decoder import WhisperDecoder
from childasr.whisper.padding import slots_after

Rows = Float[Tensor, "place token"]


class ForcedBatch:
    """All recordings' frames lie end to end, and so do their tokens. Masks keep them apart."""

    def __init__(
        self,
        decoder: WhisperDecoder,
        encoded: Sequence[Float[Tensor, "frame feature"]],
        language: Language,
    ) -> None:
        self._decoder, self._tokens = decoder, decoder.tokens_for(language)
        pairs = zip(decoder.memories(torch.cat(list(encoded))), decoder.silences, strict=True)
        self._audio = [speech.followed_by(silence) for speech, silence in pairs]
        places, slots = self._audio[0].keys.shape[1], decoder.silences[0].keys.shape[1]
        self._log_counts, start = decoder.positions.new_full([len(encoded), places], -math.inf), 0
        for row, frames in zip(self._log_counts, map(len, encoded), strict=True):
            first, log_counts = slots_after(frames, slots, row)
            row[start : start + frames] = 0
            row[places - slots + first :] = log_counts[0, frames:]
            start += frames

    def log_probabilities(self, sequences: Sequence[Sequence[int]]) -> Sequence[Rows]:
        """Of what follows each token of each recording's sequence."""
        decoder, sizes = self._decoder, [len(sequence) for sequence in sequences]
        triples = [(n, *pair) for n, tokens in enumerate(sequences) for pair in enumerate(tokens)]
        owners, depths, tokens = torch.tensor(triples, device=decoder.positions.device).T
        sees = (owners[:, None] == owners) & (depths[:, None] >= depths)
        hidden, hears = decoder.embedded(tokens, depths), self._log_counts[owners]
        layer: Any
        for layer, audio in zip(decoder.layers, self._audio, strict=True):
            normalised = layer.self_attn_layer_norm(hidden)
            hidden = hidden + layer.self_attn(normalised, layer.self_attn.memory(normalised), sees)
            hidden = layer.feed_forward(layer.listen(hidden, audio, hears))
        return self._tokens.spelt_out(decoder.logits(hidden).float()).split(sizes)

    @torch.no_grad()
    def as_written(self, transcripts: Sequence[Sequence[str]]) -> list[list[int]]:
        """Each transcript's tokens from start to end, with the capitals and the punctuation that
        the decoder would give it. Trained on bare words, it would forget both."""
        tokens = self._tokens
        plain = [[self._plain(word, n) for n, word in enumerate(words)] for words in transcripts]
        sequences = [[*tokens.start, *(t for w in words for t in tokens.of(w))] for words in plain]
        return [
            [*tokens.start, *self._written(words, rows), tokens.end]
            if words
            else [tokens.start[0], tokens.no_speech]
            for words, rows in zip(plain, self.log_probabilities(sequences), strict=True)
        ]

    def _written(self, words: Sequence[str], rows: Rows) -> Iterator[int]:
        tokens, place, mark = self._tokens, len(self._tokens.start) - 1, ""
        for word in words:
            ours, capital = tokens.of(word), tokens.of(word[:2].upper() + word[2:])
            is_capital = (
                mark.endswith(tuple(".?!")) or rows[place, capital[0]] > rows[place, ours[0]]
            )
            yield from capital if is_capital else ours
            place += len(ours)
            marks, mark = rows[place, tokens.marks].exp(), ""
            if marks.sum() > 0.5:
                yield (token := int(tokens.marks[int(marks.argmax())]))
                mark = tokens.texts[token]

    def _plain(self, word: str, number: int) -> str:
        is_capital = re.fullmatch(self._tokens.language.capitalised_pattern, word.lower())
        return f" {word.capitalize() if is_capital or number == 0 else word.lower()}"
