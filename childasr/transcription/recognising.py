"""Recognising recordings of any length, with times, confidences, roles and utterances."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import exp, inf
from statistics import fmean
from typing import NamedTuple

import torch

from childasr.adaptation.step import Waveforms
from childasr.alignment.boundaries import levels_of, refined
from childasr.alignment.recording import weigh_scores
from childasr.frontend.pauses import Piece
from childasr.model import Model
from childasr.model.recognition import map_recognised
from childasr.model.roles import VoiceRows, child_log_odds, role_of
from childasr.recognizer import Recognizer
from childasr.results import Alternative, Phone, Reading, Word
from childasr.search.lattice import Hypothesis, join_n_best
from childasr.search.second_pass import POSTERIOR_SCALE, Recognition
from childasr.transcription.disfluencies import with_disfluencies
from childasr.transcription.pieces import map_pieces
from childasr.transcription.punctuation import as_sentences, as_written, language_of_word
from childasr.transcription.sample import by_utterance
from childasr.transcription.utterances import numbered, sentence_ends

# These were chosen on dev.
_MATCH_POWER, _WHISPER_SHARE = 0.2, 0.5


class _Recognised(NamedTuple):
    """Of one piece."""

    words: list[Word]
    written: Sequence[str] | None
    n_best: list[Hypothesis]
    frames: list[slice]
    """Each word's."""
    voices: VoiceRows


def recognise(
    recognizer: Recognizer, waveforms: Waveforms, alternatives: int = 0, punctuate: bool = False
) -> list[Reading]:
    """Recordings that are adapted to together. `alternatives` is the length of an n-best list."""
    search = partial(map_recognised, alternatives=alternatives, written=punctuate)
    model, readings = recognizer.model, []
    for pieces, waveform in zip(
        map_pieces(recognizer, waveforms, search, _timed), waveforms, strict=True
    ):
        n_best = join_n_best([p.n_best for p in pieces], alternatives) if alternatives else []
        others = (Alternative(" ".join(w), round(score, 3)) for w, score in n_best if score > -inf)
        readings.append(
            Reading(
                tuple(_in_utterances(model, pieces, punctuate)),
                len(waveform) / model.frontend.sample_rate,
                alternatives=tuple(others) if alternatives else None,
            )
        )
    return readings


def _in_utterances(model: Model, pieces: Sequence[_Recognised], punctuate: bool) -> list[Word]:
    """A recording's words, with their roles, utterances and disfluencies."""
    if not (words := [word for piece in pieces for word in piece.words]):
        return []
    assert model.grammar
    written = [text for p in pieces for text in p.written or [f" {w.text}" for w in p.words]]
    marks = written if any(p.written for p in pieces) else None
    ends = sentence_ends(words, marks, model.grammar.language_model, model.language)
    if all(piece.voices.shape[1] for piece in pieces):
        log_odds = child_log_odds(torch.cat([p.voices for p in pieces]))
        by_piece = zip(pieces, log_odds.split([len(p.voices) for p in pieces]), strict=True)
        sums = (rows[frames].sum() for piece, rows in by_piece for frames in piece.frames)
        words = [
            replace(word, role=role_of(total)) for word, total in zip(words, sums, strict=True)
        ]
    if not model.grammar.word_boundaries:
        return words
    utterances = by_utterance(numbered(words, ends))
    words = [
        word
        for said in utterances
        for word in with_disfluencies(said, language_of_word(said[0], model.language).fillers)
    ]
    if punctuate:
        return as_sentences(by_utterance(as_written(words, written)), model.language)
    return words


def word_at(model: Model, text: str, phones: Sequence[int], edges: Sequence[float]) -> Word:
    """`edges` are the times at which its phones start, and the last ends."""
    spans = zip(phones, pairwise(edges), strict=True)
    timed = tuple(Phone(model.tying.phones[phone], *span) for phone, span in spans)
    return Word(text, edges[0], edges[-1], timed)


def _timed(model: Model, piece: Piece, recognition: Recognition) -> _Recognised:
    best = recognition.best.words
    times = refined(
        model.boundary_times(len(recognition.scores)).clip(max=piece.end - piece.start).tolist(),
        levels_of(piece.waveform, model.frontend.sample_rate),
        [word.boundaries for word in best],
    )
    words, confidences = [], word_confidences(model, recognition)
    for (text, phones, frames), confidence in zip(best, confidences, strict=True):
        word = word_at(model, text, phones, piece.in_recording(times[frame] for frame in frames))
        words.append(replace(word, confidence=round(confidence, 3)))
    if recognition.languages:
        pairs = zip(words, recognition.languages, strict=True)
        words = [replace(word, language=code) for word, code in pairs]
    written = recognition.written
    if written:  # A piece begins with a new word.
        written = [f" {written[0].lstrip()}", *written[1:]]
    spans = [slice(word.start, word.end) for word in best]
    return _Recognised(
        words, written, recognition.n_best, spans, model.voices(recognition.features)
    )


def word_confidences(model: Model, recognition: Recognition) -> list[float]:
    """Each word's lattice posterior, times a power of its phones' geometric mean posterior.

    The lattice compares a word only with others that the grammar allows. The second factor lowers
    a word that had no competitor and yet does not match the sounds. After a second pass, the
    posterior is averaged with the probability that Whisper gave the word.
    """
    scores, decoding = recognition.scores, recognition.best
    if not decoding.words or decoding.lattice is None:
        return []
    spans = [(word.word, word.start, word.end) for word in decoding.words]
    posteriors = decoding.lattice.word_posteriors(spans, POSTERIOR_SCALE / model.search.lm_weight)
    if recognition.log_probabilities is not None:
        # The lattice has no words of another language.
        codes = recognition.languages or [None] * len(spans)
        triples = zip(posteriors, map(exp, recognition.log_probabilities), codes, strict=True)
        posteriors = [
            whisper if code else hmm + _WHISPER_SHARE * (whisper - hmm)
            for hmm, whisper, code in triples
        ]
    log_posteriors = weigh_scores(model, scores, torch.arange(0)).log_posteriors.numpy()
    matches = [
        fmean(
            log_posteriors[start:end, phone].mean()
            for phone, (start, end) in zip(word.phones, pairwise(word.boundaries), strict=True)
        )
        for word in decoding.words
    ]
    return [
        posterior * exp(_MATCH_POWER * min(match, 0))
        for posterior, match in zip(posteriors, matches, strict=True)
    ]
