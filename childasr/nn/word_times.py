"""When each word of an utterance was said, for whatever cuts speech between words."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from torch import Tensor

from childasr.alignment import align
from childasr.audio.sources import AudioSamples
from childasr.corpus.utterance import Audio, Utterance
from childasr.errors import InputError
from childasr.language.lexicon import Lexicon
from childasr.model import Model, Span
from childasr.model.spans import Alignment
from childasr.nn.transcripts import Transcripts


class WordTimes:
    """Each utterance is aligned once."""

    def __init__(self, aligner: Model) -> None:
        self._aligner = aligner
        self._transcripts = Transcripts(aligner.lexicon, aligner.tying, aligner.language)
        self._spans: dict[tuple[Audio, tuple[str, ...]], list[Span]] = {}
        self.language = aligner.language

    def __call__(self, utterance: Utterance) -> list[Span]:
        """A span for each word; or none, if the recording does not fit its words."""
        words, rate = tuple(utterance.words or ()), self._aligner.frontend.sample_rate
        if (key := (utterance.audio, words)) not in self._spans:
            self._spans[key] = self.alignment(utterance.audio.load(rate), rate, words).words
        return self._spans[key]

    def alignment(self, waveform: Tensor, sample_rate: int, words: Sequence[str]) -> Alignment:
        """With the phones, and for any waveform."""
        with suppress(InputError):
            lexicon = Lexicon({word: self._transcripts.variants(word) for word in words})
            samples = AudioSamples(waveform, sample_rate).load(self._aligner.frontend.sample_rate)
            alignment = align(replace(self._aligner, lexicon=lexicon), samples, words)
            if len(alignment.words) == len(words):
                return alignment
        return Alignment([], [])


def extent(spans: list[Span], run: slice, before: float, after: float) -> tuple[float, float]:
    """When a run of words starts and ends, with up to so many seconds of any pause on each side."""
    start = max([spans[run][0].start - before, 0, *(span.end for span in spans[: run.start])])
    return start, min([spans[run][-1].end + after, *(span.start for span in spans[run.stop :])])


def run_of(utterance: Utterance, run: slice, id: str, audio: Audio) -> Utterance:
    """A run of its words, without what is known only of the whole."""
    words, given = (utterance.words or ())[run], utterance.pronunciations
    given = given and given[run]
    return replace(
        utterance, id=id, audio=audio, words=words, pronunciations=given, phones=None, rating=None
    )
