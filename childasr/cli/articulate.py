"""`childasr articulate`."""

from argparse import Namespace

from childasr.audio.sources import AudioFile
from childasr.cli.call import Call
from childasr.cli.recordings import Recording
from childasr.errors import InputError, SettingError
from childasr.formats.json_lines import tiers_as_json
from childasr.formats.textgrid import as_textgrid


def articulate(arguments: Namespace) -> int:
    call = Call(arguments)
    pipeline, recordings = call.pipeline, call.recordings
    try:
        pipeline.model.require_tiers()
    except SettingError as error:
        raise InputError(f"{pipeline.name}: {error}") from error

    def work(recording: Recording) -> str:
        waveform = AudioFile(recording.path, channel=arguments.channel).load(pipeline.sample_rate)
        (tiers,), duration = pipeline.articulate([waveform]), len(waveform) / pipeline.sample_rate
        if arguments.format == "json":
            name, language = str(recording.path), pipeline.language.code
            return tiers_as_json(tiers, duration, name, arguments.model, language)
        return as_textgrid(tiers, duration)

    with call.pending() as pending:
        for recording, text in recordings.attempted(work, pending):
            recordings.write(recording, text)
    return recordings.finish()
