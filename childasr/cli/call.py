"""What the verbs that take recordings begin with: a pipeline, a format and the recordings."""

import logging
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from importlib.metadata import version

from childasr.assessment.rules import RULES
from childasr.audio.sound import Voices
from childasr.audio.sources import AudioFile
from childasr.cli.recordings import Recording, Recordings
from childasr.errors import SettingError
from childasr.formats import FORMATS, Source
from childasr.pipeline import Pipeline, options_among
from childasr.results import Reading
from childasr.runtime.files import file_digest
from childasr.runtime.result_folder import ResultFolder
from childasr.shipped import SHIPPED
from childasr.text.structured import Transcript

logger = logging.getLogger(__name__)

SUMMARY = "summary"


class Call:
    """The output is checked before the model is loaded."""

    def __init__(self, arguments: Namespace) -> None:
        self._format = form = FORMATS[arguments.format]
        options = options_among(vars(arguments))
        if options["alternatives"] is not None and "alternatives" not in form.traits:
            raise SettingError(
                f"The format {arguments.format} has no place for alternatives. Use --format text "
                "or json."
            )
        if options["phones"] and "words" in form.traits:
            raise SettingError(f"The format {arguments.format} needs words. Leave --phones out.")
        if options["ipa"] and not (options["phones"] or "phones" in form.traits):
            logger.warning(f"--ipa has no effect: {arguments.format} has no phones. Use json.")
        if arguments.overwrite and not arguments.output:
            raise SettingError("--overwrite has no effect on standard output. Add -o DIR.")
        if arguments.verb == "transcribe" and "sentences" in form.traits and not options["phones"]:
            options["punctuate"] = True
        folder = arguments.output and ResultFolder(arguments.output, arguments.overwrite)
        if folder:
            folder.check_writable()
        reserved = [SUMMARY] if folder and arguments.verb == "assess" else []
        self.recordings = Recordings(arguments.audio, folder, form.suffix, reserved)
        if not folder and (count := len(self.recordings.all)) > 1 and "joinable" not in form.traits:
            raise SettingError(
                f"{count:,} recordings need a {arguments.format} file each. Add -o DIR."
            )
        self.pipeline = Pipeline(arguments.model, arguments.device, **options)
        files = [SHIPPED.get(arguments.model, arguments.model)]
        files += [options[name] for name in ("lexicon", "vocabulary", "lm_text", "lm")]
        files += [None if options["rules"] in RULES else options["rules"]]
        self._settings = [version("childasr"), arguments.verb, arguments.model]
        if folder:
            folder.protect(files)
            self._settings += [asdict(self.pipeline.options), [f and file_digest(f) for f in files]]

    @contextmanager
    def pending(
        self, inputs_of: Callable[[Recording], object] = lambda _: None
    ) -> Iterator[list[Recording]]:
        try:
            yield self.recordings.pending(lambda recording: (self._settings, inputs_of(recording)))
        finally:
            if self.recordings.folder:
                self.recordings.folder.close()

    def load(self, recording: Recording) -> Voices:
        return self.pipeline.voices(AudioFile(recording.path))

    def formatted(
        self, recording: Recording, voices: Voices, result: Reading, text: Transcript | None = None
    ) -> str | bytes:
        source = Source(
            recording.path,
            recording.name,
            voices.waveforms,
            self.pipeline.sample_rate,
            shares_stream=not self.recordings.folder,
            transcript=text,
        )
        return self._format.write(result, source)
