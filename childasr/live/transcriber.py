"""Transcribing speech as it comes, with partial results."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import torch

from childasr.live.stream import Chunk, Stream
from childasr.model.roles import role_of
from childasr.pipeline import Pipeline, options_among
from childasr.recognizer import Recognizer
from childasr.results import Reading, Word
from childasr.search.traceback import TimedWord
from childasr.shipped import OFFLINE
from childasr.transcription.recognising import word_at


@dataclass(frozen=True)
class PartialTranscription:
    """The words so far are every chunk's `settled`, and then the last chunk's `pending`."""

    settled: tuple[Word, ...]
    """No later speech can change these, and each is given once."""
    pending: tuple[Word, ...]


class LiveTranscriber:
    """Transcribes one recording chunk by chunk. The arguments are those of `transcribe`, and
    `model` must be able to run live, as "neural_small" is."""

    def __init__(
        self,
        sample_rate: int = 16000,
        *,
        model: Recognizer | Path | str = OFFLINE,
        lexicon: Path | str | None = None,
        vocabulary: Path | str | None = None,
        lm_text: Path | str | None = None,
        lm: Path | str | None = None,
        device: torch.device | str | None = None,
        language: str | None = None,
    ) -> None:
        pipeline = Pipeline(model, device, **options_among(locals()))
        self._name, self._model = pipeline.name, pipeline.with_grammar.model
        self._stream = Stream(self._model, sample_rate)
        self._search = self._model.decoder.start(self._model.transitions, self._model.search)
        self._pending: tuple[Word, ...] = ()
        self._log_odds = array("f")
        self._reading: Reading | None = None

    def feed(self, chunk: Chunk) -> PartialTranscription:
        """Take an array or tensor of any length, or 16-bit bytes."""
        steps = [self._heard(scores) for _, scores in self._stream.feed(chunk) if len(scores)]
        if not steps:
            return PartialTranscription((), self._pending)
        settled, pending = self._search.advance(torch.cat(steps))
        self._pending = self._words(pending)
        return PartialTranscription(self._words(settled), self._pending)

    def finish(self) -> Reading:
        """End the recording, and give all of its words."""
        if self._reading is None:
            words = self._words(self._search.finish(self._heard(self._stream.end()[1])).words)
            code = self._model.language.code
            self._reading = Reading(words, self._stream.seconds, model=self._name, language=code)
        return self._reading

    def _heard(self, scores: torch.Tensor) -> torch.Tensor:
        self._log_odds.extend(self._stream.scorer.child_log_odds.tolist())
        return scores

    def _words(self, timed: Sequence[TimedWord]) -> tuple[Word, ...]:
        words = []
        for text, phones, frames in timed:
            word = word_at(self._model, text, phones, [*map(self._stream.time_of, frames)])
            log_odds = sum(self._log_odds[frames[0] : frames[-1]])
            words.append(replace(word, role=role_of(log_odds)) if log_odds else word)
        return tuple(words)
