"""`childasr articulate`."""

from argparse import Namespace

from childasr.audio.sources import AudioFile
from childasr.cli.recordings import Recording, Recordings
from childasr.errors import InputError, SettingError
from childasr.formats.json_lines import tiers_as_json
from childasr.formats.textgrid import as_textgrid
from childasr.recognizer.device import recognizer_on
from childasr.transcription.articulation import articulate as find_tiers


def articulate(options: Namespace) -> int:
    recognizer = recognizer_on(options.model, options.device)
    try:
        recognizer.model.require_tiers()
    except SettingError as error:
        raise InputError(f"{options.model}: {error}") from error
    recordings = Recordings(options.audio, options.format, options.output)
    recordings.protect([options.model])
    rate = recognizer.model.frontend.sample_rate

    def work(recording: Recording) -> str:
        waveform = AudioFile(recording.path, channel=options.channel).load(rate)
        tiers, duration = find_tiers(recognizer, waveform), len(waveform) / rate
        if options.format == "json":
            return tiers_as_json(tiers, duration, str(recording.path), options.model)
        return as_textgrid(tiers, duration)

    recordings.process(work, recordings.write)
    return recordings.finish()
