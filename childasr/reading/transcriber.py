"""Recognising recordings of any length, with a time and a confidence for each word."""

from collections.abc import Sequence
from dataclasses import replace
from math import exp
from pathlib import Path
from statistics import mean

from torch import Tensor

from childasr.errors import SettingError
from childasr.frontend.pauses import pieces
from childasr.jit import map_threads
from childasr.model import Model
from childasr.model.alignment.edges import band_powers, trimmed
from childasr.model.alignment.following import follow
from childasr.model.alignment.graph import FORCED
from childasr.reading import grammars
from childasr.reading.describing import Followed, aligned
from childasr.reading.reader import Waveform
from childasr.reading.results import Reading, Word
from childasr.reading.vocabulary import Script, Vocabulary
from childasr.recognizer import Recognizer
from childasr.search.edits import align_words

# A word's confidence is the share of searches that find it, with the language model's weight
# multiplied by these, times its phones' mean posterior to this power.
_RIVAL_WEIGHTS, _POSTERIOR_POWER = (0.5, 1.7), 0.3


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
    ) -> None:
        """One of the last four may replace the model's grammar: a list of words, a text to make a
        trigram of, an ARPA file, or any sequence of phones."""
        if sum(map(bool, (vocabulary, lm_text, lm, phones))) > 1:
            raise SettingError("Give only one of vocabulary, lm_text, lm and phones.")
        model, known = recognizer.model, Vocabulary(recognizer.model, lexicon)
        if phones:
            model = grammars.for_phones(model)
        elif text := vocabulary or lm_text:
            model = replace(
                model, grammar=grammars.from_text(Path(text), known, 3 if lm_text else 0)
            )
        elif lm:
            model = replace(model, grammar=grammars.from_arpa(Path(lm), known))
        elif model.grammar is None:
            raise SettingError("The model has no grammar. Give it a vocabulary, a text or an LM.")
        elif lexicon:
            model = replace(model, grammar=grammars.with_words(model.grammar, known.own))
        if model.grammar is not recognizer.model.grammar and model.grammar:
            # The steps align what their first pass finds.
            model = replace(model, lexicon=model.grammar.lexicon)
        self._recognizer = replace(recognizer, model=model)
        self.sample_rate = model.frontend.sample_rate

    @property
    def adapts(self) -> bool:
        return bool(self._recognizer.steps)

    def __call__(self, waveforms: Sequence[Waveform]) -> list[Reading]:
        """Recordings of one speaker, to all of whom the model adapts."""
        rate = self.sample_rate
        parts = [(n, piece) for n, each in enumerate(waveforms) for piece in pieces(each, rate)]
        cut = [waveforms[number][piece] for number, piece in parts]
        models = self._recognizer.adapt(cut)
        found = map_threads(
            lambda i: _words(models[i], cut[i], parts[i][1].start / rate), range(len(parts))
        )
        words: list[list[Word]] = [[] for _ in waveforms]
        for (number, _), own in zip(parts, found, strict=True):
            words[number] += own
        return [Reading(tuple(w), len(x) / rate) for w, x in zip(words, waveforms, strict=True)]


def _words(model: Model, waveform: Waveform, offset: float) -> list[Word]:
    features, duration = model.features(waveform), len(waveform) / model.frontend.sample_rate
    names, agreement = _decoded(model, model.score(features))
    entries = (model.grammar or model).lexicon.entries
    script = Script.of_words(names, [entries[name] for name in names])
    attempts = follow(model, features, script.variants, FORCED) if names else []
    if attempts is None:
        # The recording stops within its last word, which needs more frames than there are.
        attempts = follow(model, features, script.variants, replace(FORCED, skip=100.0)) or []
    times = model.boundary_times(len(features)).clip(max=duration).tolist()
    times = trimmed(times, attempts, band_powers(waveform, model.frontend.sample_rate))
    times = [min(round(offset + time, 4), offset + duration) for time in times]
    words = aligned(Followed(model, script, attempts, times, duration)).words
    sureness = {
        word: exp(_POSTERIOR_POWER * mean(float(s.log_posteriors[s.phone]) for s in sounds))
        for word, sounds, _ in attempts
    }
    return [
        replace(w, confidence=round(agreement[n] * min(sureness.get(n, 0), 1), 3))
        for n, w in enumerate(words)
    ]


def _decoded(model: Model, scores: Tensor) -> tuple[tuple[str, ...], list[float]]:
    """The best words, and for each the share of the searches that find it."""
    weights = [factor * model.search.lm_weight for factor in (1, *_RIVAL_WEIGHTS)]
    rivals = (replace(model, search=replace(model.search, lm_weight=w)) for w in weights)
    found = [rival.decode_scores([scores])[0].words for rival in rivals]
    same = ([own == other for own, other in align_words(found[0], each) if own] for each in found)
    return found[0], list(map(mean, zip(*same, strict=True)))
