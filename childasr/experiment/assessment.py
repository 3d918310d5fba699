"""How `assess` compares with the experts, and how well it finds miscues that were planted.

A recording cannot be edited naturally, so its text is: a word added to the text is one that the
reader skipped, and a word removed from it is one that the reader inserted. A word
that is changed by one sound is one that the reader misread.
"""

import logging
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any, TypedDict

import numpy as np

from childasr.alignment.recording import FramedRecording
from childasr.alignment.reference import Reference
from childasr.corpus.utterance import Rating, Speech, Utterance
from childasr.errors import InputError
from childasr.experiment.report.plot import Panel, Plot, chart
from childasr.experiment.study import Statistic
from childasr.pipeline import Pipeline
from childasr.recognizer import Recognizer
from childasr.results import Assessment
from childasr.search.transcript import Variants
from childasr.training.engine.sharing import Share, everywhere, map_counted
from childasr.training.stage import Workspace

logger = logging.getLogger(__name__)

_LEVELS = ("phone", "word", "sentence")

_BINS = 10
_QUARTILES = {"median": 50, "upper quartile": 75, "lower quartile": 25}


class Observed(TypedDict):
    pairs: dict[str, list[tuple[float, float]]]
    """By level: our score, and the experts' rating."""
    hits: dict[str, list[bool]]


@dataclass(frozen=True)
class AssessReadings:
    """Each recording is assessed alone, as `childasr assess` does it."""

    seed: int = 0

    def observe(self, recognizer: Recognizer, utterances: Speech) -> dict[str, Any]:
        return self._observe_share(recognizer, utterances, Share(0, 1, recognizer.model.device))

    def observe_shared(
        self, recognizer: Recognizer, utterances: Speech, workspace: Workspace
    ) -> dict[str, Any]:
        shares = everywhere(partial(self._observe_share, recognizer, utterances), workspace)
        observed = ChainMap(*shares)
        return {u.id: observed[u.id] for u in utterances if u.id in observed}

    def _observe_share(
        self, recognizer: Recognizer, utterances: Speech, share: Share
    ) -> dict[str, Any]:
        reader = Pipeline(recognizer.to(share.device))
        texts = {u.id: text for u in utterances if (text := _text(recognizer, u))}
        pool = list(texts.values())

        def one(utterance: Utterance) -> Observed | None:
            try:
                recording = reader.frame(utterance.audio.load(reader.sample_rate), utterance.id)
                random = Random(f"{self.seed} {utterance.id}")
                return _observed(reader, recording, utterance, texts[utterance.id], pool, random)
            except InputError as error:
                logger.warning(f"{error} It is left out of the assessment.")
                return None

        usable = share.of([utterance for utterance in utterances if utterance.id in texts])
        results = zip(usable, map_counted(one, usable), strict=True)
        return {utterance.id: observed for utterance, observed in results if observed}

    def statistics(self, observed: Sequence[Observed]) -> Mapping[str, Statistic]:
        correlations = {
            f"{level}_correlation": Statistic.correlation(_pairs(observed, level))
            for level in (*_LEVELS, "fluency", "prosody")
        }
        # These observations are one speaker's, so centring them leaves what varies within one.
        for level in _LEVELS[:2]:
            pairs = np.array(_pairs(observed, level)).reshape(-1, 2)
            centred = pairs - pairs.sum(axis=0) / max(len(pairs), 1)
            correlations[f"{level}_correlation_within"] = Statistic.correlation(centred.tolist())
        return correlations | {
            name: Statistic.share([hit for reading in observed for hit in reading["hits"][name]])
            for name in observed[0]["hits"]
        }

    def plots(self, system: str, observed: Sequence[Observed]) -> list[Plot]:
        content = []
        for level in _LEVELS:
            if not (scored := _pairs(observed, level)):
                continue
            scores, ratings = np.array(scored).T
            edges = np.linspace(0, ratings.max() + 1e-9, _BINS + 1)
            bins = edges.searchsorted(ratings, side="right")
            groups = [bins == number for number in np.unique(bins)]
            series = {
                name: [(ratings[group].mean(), np.percentile(scores[group], q)) for group in groups]
                for name, q in _QUARTILES.items()
            }
            title = f"{len(scored):,} {level}s"
            content.append(Panel(title, "Experts' rating", "Our score", series))
        caption = "Our scores, from 0 to 100, for each range of the experts' ratings."
        title = f"Scores of {system} against the experts'"
        return [chart(title, caption, content, linestyle="-")] if content else []


def _pairs(observed: Sequence[Observed], level: str) -> list[tuple[float, float]]:
    return [pair for reading in observed for pair in reading["pairs"][level]]


def _text(recognizer: Recognizer, utterance: Utterance) -> list[Variants]:
    """The phones that the experts rated, or else the lexicon's; nothing if the model lacks one."""
    words, given = utterance.words or (), utterance.pronunciations
    if utterance.rating and utterance.rating.words:
        given = tuple(word.phones for word in utterance.rating.words)
        words = ("",) * len(given)
    try:
        return recognizer.model.variants(words, given)
    except InputError:
        return []


def _observed(
    reader: Pipeline,
    recording: FramedRecording,
    utterance: Utterance,
    text: list[Variants],
    texts: Sequence[list[Variants]],
    random: Random,
) -> Observed:
    def assess(words: Sequence[Variants]) -> Assessment:
        return reader.assess_framed(recording, Reference.of_words([""] * len(words), words))

    assessment, rating = assess(text), utterance.rating or Rating(None, None, ())
    rated = list(zip(assessment.words, rating.words, strict=False))
    pairs: dict[str, list[tuple[float | None, float | None]]] = {
        "phone": [
            pair
            for w, r in rated
            for pair in zip((p.score for p in w.phones), r.marks, strict=True)
        ],
        "word": [(word.score, expert.accuracy) for word, expert in rated],
        "sentence": [(assessment.score, rating.total)],
        "fluency": [(assessment.fluency, rating.fluency)],
        "prosody": [(assessment.prosody, rating.prosody)],
    }
    # Without ratings, every word is taken to have been read well.
    flawless = [n for n in range(len(text)) if not rated or rated[n][1].accuracy == rating.BEST]
    good = [assessment.words[n] for n in flawless]

    place, gap = random.randrange(len(text)), random.randrange(len(text) + 1)
    # Drawn as often as they are said, so most are short, and hard to miss.
    drawn = [random.choice(other) for other in random.choices(texts, [*map(len, texts)], k=20)]
    others = [word for word in drawn if word not in text] or drawn
    added = assess([*text[:gap], others[0], *text[gap:]])
    replaced = assess([*text[:place], others[-1], *text[place + 1 :]])
    hits = {
        "added_word_skipped": [added.words[gap].status == "skipped"],
        "replaced_word_marked": [replaced.words[place].status != "correct"],
        "removed_word_inserted": [],
        "good_word_skipped": [word.status == "skipped" for word in good],
        "good_word_mispronounced": [word.status == "mispronounced" for word in good],
        "good_word_flagged": [word.status != "correct" for word in good],
        "good_reading_with_insertion": [bool(assessment.insertions)] * (len(good) == len(text)),
        "misread_word_marked": [],
        "misread_word_named": [],
        "right_text_rejected": [not assessment.matches_text],
        "wrong_text_rejected": [],
    }
    start, end = assessment.words[place].start, assessment.words[place].end
    if len(text) > 1 and start and end:
        insertions = assess([*text[:place], *text[place + 1 :]]).insertions
        hits["removed_word_inserted"] = [any(i.start < end and start < i.end for i in insertions)]
    near = {n: other for n in flawless if (other := reader.misreadings.near_miss(text[n], random))}
    if near:
        place = random.choice(list(near))
        word = assess([*text[:place], near[place], *text[place + 1 :]]).words[place]
        hits["misread_word_marked"] = [word.status != "correct"]
        hits["misread_word_named"] = [word.said in text[place]] * bool(word.misread)
    if (wrong := random.choice(texts)) != text:
        hits["wrong_text_rejected"] = [not assess(wrong).matches_text]
    known = {
        n: [(a, b) for a, b in both if a is not None and b is not None] for n, both in pairs.items()
    }
    return Observed(pairs=known, hits=hits)
