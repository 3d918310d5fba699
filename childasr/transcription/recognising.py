"""Recognising recordings of any length, with a time and a confidence for each word."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import exp, inf
from statistics import fmean

import torch

from childasr.adaptation.step import Waveforms
from childasr.alignment.boundaries import levels_of, refined
from childasr.alignment.recording import weigh_scores
from childasr.frontend.pauses import Piece
from childasr.model import Model
from childasr.model.recognition import map_recognised
from childasr.recognizer import Recognizer
from childasr.results import Alternative, Phone, Reading, Word
from childasr.search.lattice import Hypothesis, join_n_best
from childasr.search.second_pass import POSTERIOR_SCALE, Recognition
from childasr.transcription.pieces import map_pieces
from childasr.transcription.punctuation import as_sentences, as_written

# These were chosen on dev.
_MATCH_POWER, _WHISPER_SHARE = 0.2, 0.5


def recognise(
    recognizer: Recognizer, waveforms: Waveforms, alternatives: int = 0, punctuate: bool = False
) -> list[Reading]:
    """Recordings of one speaker. `alternatives` is the length of an n-best list."""
    search = partial(map_recognised, alternatives=alternatives, written=punctuate)
    recordings = map_pieces(recognizer, waveforms, search, partial(_timed, punctuate))
    readings = []
    for pieces, waveform in zip(recordings, waveforms, strict=True):
        words = [word for words, _ in pieces for word in words]
        n_best = join_n_best([lists for _, lists in pieces], alternatives) if alternatives else []
        others = (Alternative(" ".join(w), round(score, 3)) for w, score in n_best if score > -inf)
        readings.append(
            Reading(
                tuple(as_sentences(words, recognizer.model.language) if punctuate else words),
                len(waveform) / recognizer.model.frontend.sample_rate,
                alternatives=tuple(others) if alternatives else None,
            )
        )
    return readings


def word_at(model: Model, text: str, phones: Sequence[int], edges: Sequence[float]) -> Word:
    """`edges` are the times at which its phones start, and the last ends."""
    spans = zip(phones, pairwise(edges), strict=True)
    timed = tuple(Phone(model.tying.phones[phone], *span) for phone, span in spans)
    return Word(text, edges[0], edges[-1], timed)


def _timed(
    punctuate: bool, model: Model, piece: Piece, recognition: Recognition
) -> tuple[list[Word], list[Hypothesis]]:
    """A piece's best words with their times, and its n-best list."""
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
    if punctuate and recognition.written is not None:
        words = as_written(words, recognition.written)
    return words, recognition.n_best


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
        pairs = zip(posteriors, map(exp, recognition.log_probabilities), strict=True)
        posteriors = [hmm + _WHISPER_SHARE * (whisper - hmm) for hmm, whisper in pairs]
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
