"""A transcription as a language sample: its utterances, and how much each speaker said."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from childasr.results import Reading, SpeakerMeasures, UtteranceSpan, Word
from childasr.transcription.punctuation import bare


def by_utterance(words: Iterable[Word]) -> list[list[Word]]:
    """In the order in which they start. Those of different channels may overlap."""
    utterances: dict[tuple[int | None, int | None], list[Word]] = {}
    for word in words:
        utterances.setdefault((word.channel, word.utterance), []).append(word)
    return list(utterances.values())


def span_of(words: Sequence[Word]) -> UtteranceSpan:
    first, text = words[0], " ".join(word.text for word in words)
    return UtteranceSpan(text, first.start or 0.0, words[-1].end or 0.0, first.role, first.channel)


def as_sample(reading: Reading) -> Reading:
    """The utterances of all channels are numbered together."""
    utterances = by_utterance(reading.words)
    numbers = {(said[0].channel, said[0].utterance): n for n, said in enumerate(utterances)}
    speakers: dict[str | int | None, list[list[Word]]] = {}
    for said in utterances:
        speakers.setdefault(said[0].role or said[0].channel, []).append(said)
    return replace(
        reading,
        words=tuple(replace(w, utterance=numbers[w.channel, w.utterance]) for w in reading.words),
        utterances=tuple(map(span_of, utterances)),
        speakers=tuple(map(_measures, speakers.values())),
    )


def _measures(utterances: Sequence[Sequence[Word]]) -> SpeakerMeasures:
    fluent = [[bare(word.text) for word in said if not word.disfluency] for said in utterances]
    count, words = sum(map(bool, fluent)), [word for said in fluent for word in said]
    seconds = sum(span.end - span.start for span in map(span_of, utterances))
    first = utterances[0][0]
    return SpeakerMeasures(
        first.role,
        None if first.role else first.channel,
        utterances=count,
        words=len(words),
        different_words=len(set(words)),
        mean_length_of_utterance=round(len(words) / max(count, 1), 2),
        words_per_minute=round(60 * len(words) / seconds, 1) if seconds else 0.0,
    )
