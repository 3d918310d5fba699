"""Recognising recordings of any length, with a time and a confidence for each word."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import inf
from numbers import Integral
from pathlib import Path

from childasr.adaptation.step import Waveforms
from childasr.alignment.boundaries import levels_of, refined
from childasr.alignment.vocabulary import Vocabulary
from childasr.errors import SettingError
from childasr.frontend.pauses import Piece
from childasr.model import Model
from childasr.model.recognition import Recognition, map_recognised
from childasr.recognizer import Recognizer
from childasr.results import Alternative, Phone, Reading, Word
from childasr.search.lattice import Hypothesis, join_n_best
from childasr.transcription import grammars
from childasr.transcription.confidence import word_confidences
from childasr.transcription.notation import in_ipa, warn_unless_arpabet
from childasr.transcription.pieces import map_pieces
from childasr.transcription.punctuation import as_sentences, as_written

_MOST_ALTERNATIVES = 1000


class Transcriber:
    def __init__(
        self,
        recognizer: Recognizer,
        *,
        lexicon: Path | str | None = None,
        vocabulary: Path | str | None = None,
        lm_text: Path | str | None = None,
        lm: Path | str | None = None,
        phones: bool = False,
        alternatives: int | None = None,
        punctuate: bool = False,
        ipa: bool = False,
    ) -> None:
        """The model's grammar may be replaced by a list of words, a text to make a trigram of, an
        ARPA file, or any sequence of phones. `alternatives` is the length of an n-best list."""
        if alternatives is not None and not (
            isinstance(alternatives, Integral) and 1 <= alternatives <= _MOST_ALTERNATIVES
        ):
            raise SettingError(
                f"alternatives is {alternatives!r}. "
                f"Make it a whole number from 1 to {_MOST_ALTERNATIVES:,}."
            )
        if sum(map(bool, (vocabulary, lm_text, lm, phones))) > 1:
            raise SettingError("Give only one of vocabulary, lm_text, lm and phones.")
        if phones and punctuate:
            raise SettingError("Phones have no punctuation. Ask for only one of the two.")
        model, known = recognizer.model, Vocabulary(recognizer.model, lexicon)
        if phones:
            model = grammars.for_phones(model)
        elif text := vocabulary or lm_text:
            model = grammars.closed(
                model, grammars.from_text(Path(text), known, 3 if lm_text else 0)
            )
        elif lm:
            model = grammars.closed(model, grammars.from_arpa(Path(lm), known))
        elif model.grammar is None:
            raise SettingError("The model has no grammar. Give it a vocabulary, a text or an LM.")
        elif lexicon:
            model = replace(model, grammar=grammars.with_words(model.grammar, known.added))
        if model.grammar is not recognizer.model.grammar and model.grammar:
            # The steps align what their first pass finds.
            model = replace(model, lexicon=model.grammar.lexicon)
        self._recognizer, self.model = replace(recognizer, model=model), model
        self.alternatives, self._punctuate = alternatives or 0, punctuate
        self._ipa, self._phones = ipa, phones
        if ipa:
            warn_unless_arpabet(model)
        self.sample_rate = model.frontend.sample_rate

    @property
    def adapts(self) -> bool:
        return bool(self._recognizer.steps)

    @property
    def knows_punctuation(self) -> bool:
        """If not, `punctuate` only makes one sentence of each recording."""
        grammar = self._recognizer.model.grammar
        return bool(grammar and grammar.rescoring)

    def __call__(self, waveforms: Waveforms) -> list[Reading]:
        """Recordings of one speaker, to all of which the model adapts."""
        recognised = partial(
            map_recognised, alternatives=self.alternatives, written=self._punctuate
        )
        recordings = map_pieces(self._recognizer, waveforms, recognised, self._described)
        readings = [
            self._joined(pieces, len(waveform) / self.sample_rate)
            for pieces, waveform in zip(recordings, waveforms, strict=True)
        ]
        return [in_ipa(reading, self._phones) for reading in readings] if self._ipa else readings

    def _described(
        self, model: Model, piece: Piece, recognition: Recognition
    ) -> tuple[list[Word], list[Hypothesis]]:
        """The best words with their times, and the n-best list."""
        scores, decoding = recognition.scores, recognition.best
        times = refined(
            model.boundary_times(len(scores)).clip(max=piece.end - piece.start).tolist(),
            levels_of(piece.waveform, self.sample_rate),
            [word.boundaries for word in decoding.words],
        )
        words, confidences = [], word_confidences(model, recognition)
        for (text, numbers, frames), confidence in zip(decoding.words, confidences, strict=True):
            edges = piece.in_recording(times[frame] for frame in frames)
            phones = tuple(
                Phone(model.tying.phones[number], *span)
                for number, span in zip(numbers, pairwise(edges), strict=True)
            )
            words.append(Word(text, edges[0], edges[-1], phones, confidence=round(confidence, 3)))
        if self._punctuate and recognition.written is not None:
            words = as_written(words, recognition.written)
        return words, recognition.n_best

    def _joined(
        self, pieces: Sequence[tuple[list[Word], list[Hypothesis]]], duration: float
    ) -> Reading:
        words = [word for words, _ in pieces for word in words]
        reading = Reading(tuple(as_sentences(words) if self._punctuate else words), duration)
        if not self.alternatives:
            return reading
        n_best = join_n_best([hypotheses for _, hypotheses in pieces], self.alternatives)
        alternatives = (
            Alternative(" ".join(words), round(score, 3)) for words, score in n_best if score > -inf
        )
        return replace(reading, alternatives=tuple(alternatives))
