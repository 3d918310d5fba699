"""The one way from recordings to results, which the commands, the API and the server all take."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property, partial
from math import inf
from numbers import Integral, Real
from pathlib import Path
from statistics import mode
from typing import Any, Self, TypeVar
from weakref import WeakKeyDictionary

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.adaptation.step import apply_steps
from childasr.alignment import channels
from childasr.alignment.aligner import Window
from childasr.alignment.forced import align_recording, join_speakers, references_by_speaker
from childasr.alignment.recording import FramedRecording, frame_recording
from childasr.alignment.reference import Reference
from childasr.alignment.vocabulary import AnyLexicon, Vocabulary
from childasr.assessment.marking import STANDARDS, marked
from childasr.assessment.misreading import Misreadings
from childasr.assessment.rules import Rules, counted, rules_named
from childasr.assessment.search import follow_reference
from childasr.audio.sound import Voices
from childasr.audio.sources import AudioBytes, AudioFile, AudioSamples
from childasr.errors import InputError, SettingError
from childasr.frontend.pauses import cut_at_pauses
from childasr.language.general import Language
from childasr.language.identification import written_language
from childasr.language.registry import language_named
from childasr.model import Model, Span
from childasr.recognizer import Recognizer
from childasr.recognizer.loading import fetch_pretrained, model_name, recognizer_on
from childasr.results import Assessment, Reading, Strictness
from childasr.runtime.jit import map_threads
from childasr.shipped import SHIPPED
from childasr.text.structured import Transcript
from childasr.transcription import grammars, languages
from childasr.transcription.articulation import articulate
from childasr.transcription.notation import in_ipa, warn_unless_arpabet
from childasr.transcription.recognising import recognise
from childasr.transcription.sample import as_sample

logger = logging.getLogger(__name__)

Result = TypeVar("Result", bound=Reading)
Part = TypeVar("Part")

_MOST_ALTERNATIVES = 1000
# A long recording is adapted to on so many of its pieces.
_PIECES_ADAPTED_TO = 12

_parts: WeakKeyDictionary[Recognizer, dict[tuple[Any, ...], Any]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Options:
    """Every choice that changes a result, named as in the commands and in `childasr.api`."""

    lexicon: AnyLexicon = None
    ipa: bool = False
    channel: int | None = None
    language: str | None = None

    vocabulary: Path | str | None = None
    lm_text: Path | str | None = None
    lm: Path | str | None = None
    phones: bool = False
    alternatives: int | None = None
    punctuate: bool = False

    phonics: bool = False
    strictness: Strictness = "normal"
    seconds: float | None = None
    rules: Rules | Path | str = "fluency"

    def __post_init__(self) -> None:
        if self.strictness not in STANDARDS:
            raise SettingError(f"strictness is {self.strictness!r}. Use {', '.join(STANDARDS)}.")
        if self.seconds is not None and not (
            isinstance(self.seconds, Real) and 0 < self.seconds < inf
        ):
            raise SettingError(f"seconds is {self.seconds!r}. Make it above 0, such as 60.")
        if (count := self.alternatives) is not None and not (
            isinstance(count, Integral) and 1 <= count <= _MOST_ALTERNATIVES
        ):
            raise SettingError(
                f"alternatives is {count!r}. "
                f"Make it a whole number from 1 to {_MOST_ALTERNATIVES:,}."
            )
        if sum(map(bool, (self.vocabulary, self.lm_text, self.lm, self.phones))) > 1:
            raise SettingError("Give only one of vocabulary, lm_text, lm and phones.")
        if self.phones and self.punctuate:
            raise SettingError("Phones have no punctuation. Ask for only one of the two.")


def options_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Each option, from a call's or a command's arguments of the same names."""
    return {field.name: arguments.get(field.name, field.default) for field in fields(Options)}


def _in_language(recognizer: Recognizer, language: Language) -> Recognizer:
    parts, key = _parts.setdefault(recognizer, {}), (language,)
    if key not in parts:
        parts[key] = replace(recognizer, model=languages.in_language(recognizer.model, language))
    return parts[key]


class Pipeline:
    """A model, its language and the options. Any number of threads may use one, and a second one
    for the same `Recognizer` or shipped model costs little."""

    def __init__(
        self,
        model: Recognizer | Path | str,
        device: torch.device | str | None = None,
        *,
        name: str | None = None,
        **options: Any,
    ) -> None:
        """`options` are the fields of `Options`. Results give `name` as their model."""
        self.options, self.name = Options(**options), name or model_name(model)
        self.recognizer = recognizer_on(model, device)
        self.model, self._own_language = self.recognizer.model, self.recognizer.model.language
        code = self.options.language
        language = self.model.language if code is None else language_named(code)
        self._is_foreign = self.model.is_foreign(language)
        if language is not self.model.language:
            self.recognizer = _in_language(self.recognizer, language)
            self.model = self.recognizer.model
        fetch_pretrained(self.model)
        self.language, self.sample_rate = self.model.language, self.model.frontend.sample_rate
        lexicon, phonics = self.options.lexicon, self.options.phonics
        # A file may change between calls, so what is made of one is not kept.
        self.vocabulary = (
            Vocabulary(self.model, lexicon, phonics)
            if lexicon
            else self._shared(Vocabulary, None, phonics)
        )
        self.misreadings = self._shared(Misreadings)
        self.rules = rules_named(self.options.rules, self.model)
        if self.options.ipa:
            warn_unless_arpabet(self.model)

    def voices(self, audio: AudioFile | AudioSamples | AudioBytes) -> Voices:
        """A recording as the verbs take it: a waveform for each channel that holds a person."""
        voices = audio.sound(self.sample_rate).voices(self.options.channel)
        if voices.are_several and self.options.alternatives:
            raise InputError(
                f"{voices.name}: its channels hold different people, who have no alternatives in "
                "common. Choose one with --channel."
            )
        return voices

    def transcribe(self, recordings: Sequence[Voices]) -> list[Reading]:
        """A model with test-time steps adapts to all of the recordings, channel by channel."""
        alternatives, punctuate = self.options.alternatives or 0, self.options.punctuate
        work = partial(recognise, self.with_grammar, alternatives=alternatives, punctuate=punctuate)
        readings = map(self.finished, channels.merged(work, recordings))
        return list(readings if self.options.phones else map(as_sample, readings))

    def align(self, recordings: Sequence[Voices], texts: Sequence[Transcript]) -> list[Reading]:
        def work(pair: tuple[Voices, Transcript]) -> Reading:
            return self.for_text(pair[1])._align(*pair)

        return map_threads(work, [*zip(recordings, texts, strict=True)])

    def assess(self, recordings: Sequence[Voices], texts: Sequence[Transcript]) -> list[Assessment]:
        def work(pair: tuple[Voices, Transcript]) -> Assessment:
            return self.for_marks(pair[1])._assess(*pair)

        return map_threads(work, [*zip(recordings, texts, strict=True)])

    def for_text(self, text: Transcript) -> "Pipeline":
        """This pipeline, or the same for the text's language if the options name none."""
        if self.options.language or self.options.phonics:
            return self
        language = written_language(text.text, self.language)
        if not self.model.is_foreign(language):
            return self
        options = asdict(self.options) | {"language": language.code}
        return Pipeline(self.recognizer, name=self.name, **options)

    def for_marks(self, text: Transcript | None = None) -> Self:
        """This pipeline, if its model has heard the language. Otherwise it would call every sound
        that its own language lacks a mistake."""
        spoken = self.for_text(text) if text else self
        if not spoken._is_foreign:
            return self
        own, language = self._own_language, spoken.language
        problem = (
            f"The model has heard only {own.name}, so it has no basis for marks in "
            f"{language.name}. `childasr align --language {language.code}` gives the words' times, "
            "and shows those left out. For marks, adapt a model to minutes of speech: childasr run "
            f"experiment=adapt model=neural language={language.code} data=folder data.root=DIR"
        )
        if text and spoken is not self:
            doubt = f"seems to be {language.name}. If it is not, give the language {own.code}"
            raise InputError(f"{text.place}: {doubt}. {problem}")
        raise SettingError(problem)

    def articulate(
        self, waveforms: Sequence[Float[Tensor, " sample"]]
    ) -> list[dict[str, list[Span]]]:
        return [articulate(self.recognizer, waveform) for waveform in waveforms]

    def _align(self, voices: Voices, text: Transcript) -> Reading:
        references = references_by_speaker(self.vocabulary.reference_of(text), text)
        readings = [self._best_channel(self.align_framed, voices, one) for one in references]
        # One speaker with nothing to align is no reason to give up the others.
        if all(reading.matches_text is None for reading in readings):
            raise InputError(
                f"{voices.name}: the text is nowhere in it. Check that it holds speech."
            )
        return self.finished(join_speakers(readings, voices.name))

    def _assess(self, voices: Voices, text: Transcript) -> Assessment:
        if (child := text.of_the_child()) is not text:
            logger.warning(
                f"{text.place}: has several speakers, and {child.speakers[0]} is assessed. "
                "--tier chooses another."
            )
        reference = self.vocabulary.reference_of(child)
        return self.finished(self._best_channel(self.assess_framed, voices, reference))

    def frame(
        self, waveform: Float[Tensor, " sample"], name: str, windows: Sequence[Window] = ()
    ) -> FramedRecording:
        """Adapt to a recording, or to these `windows` of it, and score it once, for any text."""
        rate, duration = self.sample_rate, len(waveform) / self.sample_rate
        inside = [(w.start, min(w.end, duration)) for w in windows if w.start < duration - 0.1]
        parts = [waveform[round(start * rate) : round(end * rate)] for start, end in inside]
        return frame_recording(
            self.adapted(torch.cat(parts) if parts else waveform), waveform, name
        )

    def adapted(self, waveform: Float[Tensor, " sample"]) -> Model:
        """After those steps that recognise no words, such as VTLN. The others would adapt to the
        very mistakes that are to be found."""
        pieces = cut_at_pauses(waveform, self.sample_rate)
        sample = [piece.waveform for piece in pieces[:: len(pieces) // _PIECES_ADAPTED_TO + 1]]
        steps = [step for step in self.recognizer.steps if getattr(step, "needs_no_words", False)]
        return apply_steps(self.model, steps, sample)[0]

    def align_framed(self, recording: FramedRecording, reference: Reference) -> Reading:
        """`matches_text` is None if the recording holds no speech."""
        asks = self.model.second_opinion in SHIPPED
        return align_recording(recording, reference, self._second_opinion if asks else None)

    def assess_framed(
        self, recording: FramedRecording, reference: Reference, told: Collection[int] = ()
    ) -> Assessment:
        """`told` are the indices of words that the reader is known to have been given."""
        followed = follow_reference(recording, self.vocabulary.with_weak_forms(reference))
        options = self.options
        assessment = marked(followed, self.misreadings, options.strictness, options.seconds)
        return counted(assessment, self.rules, told)

    @cached_property
    def with_grammar(self) -> Recognizer:
        """The recognizer, with the grammar that the options ask for."""
        options, model, known = self.options, self.model, self.vocabulary
        if options.phones:
            model = grammars.for_phones(model)
        elif text := options.vocabulary or options.lm_text:
            order = 3 if options.lm_text else 0
            model = grammars.closed(model, grammars.from_text(Path(text), known, order))
        elif options.lm:
            model = grammars.closed(model, grammars.from_arpa(Path(options.lm), known))
        elif model.grammar is None:
            raise SettingError("The model has no grammar. Give it a vocabulary, a text or an LM.")
        elif options.lexicon:
            model = replace(model, grammar=grammars.with_words(model.grammar, known.added))
        if model.grammar and model is not self.model:
            # The steps align what their first pass finds.
            model = replace(model, lexicon=model.grammar.lexicon)
        is_free = not (options.phones or options.vocabulary or options.lm_text or options.lm)
        if is_free and (self._is_foreign or not options.language):
            opened = languages.writing_foreign if self._is_foreign else languages.detecting
            model = self._shared(opened) if model is self.model else opened(model)
        return replace(self.recognizer, model=model)

    def _best_channel(
        self,
        work: Callable[[FramedRecording, Reference], Result],
        voices: Voices,
        reference: Reference,
    ) -> Result:
        return channels.best(
            lambda waveform: work(self.frame(waveform, voices.name, reference.windows), reference),
            voices,
        )

    def _second_opinion(self, recording: FramedRecording) -> FramedRecording | None:
        """None if training has since given the model other phones, or another sample rate."""
        other = recognizer_on(str(self.model.second_opinion), self.model.device).model
        if other.frontend.sample_rate != self.sample_rate or not (
            other.tying.numbers.keys() >= self.model.tying.numbers.keys()
        ):
            return None
        return frame_recording(other, recording.waveform, recording.name)

    def finished(self, result: Result) -> Result:
        result = in_ipa(result, self.language, self.options.phones) if self.options.ipa else result
        spoken = [word.language or self.language.code for word in result.words]
        code = mode(spoken or [self.language.code])
        pairs = zip(result.words, spoken, strict=True)
        words = tuple(replace(w, language=None if own == code else own) for w, own in pairs)
        return replace(result, words=words, model=self.name, language=code)

    def _shared(self, make: Callable[..., Part], *arguments: Any) -> Part:
        """`make(model, *arguments)`, made once for as long as the recognizer lives."""
        parts, key = _parts.setdefault(self.recognizer, {}), (make, *arguments)
        return parts.get(key) or parts.setdefault(key, make(self.model, *arguments))
