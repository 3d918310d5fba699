"""An assessment as one page, which holds its recording and needs no network."""

import base64
import io
from functools import cache
from importlib import resources

import jinja2
import soundfile
from jaxtyping import Float
from torch import Tensor

from childasr.reading.results import Assessment, Insertion, Pause, Word

_LONG_PAUSE = 1.0


def as_page(
    assessment: Assessment, name: str, waveform: Float[Tensor, " sample"], sample_rate: int
) -> str:
    sound, samples = io.BytesIO(), waveform - waveform.mean()
    samples /= samples.abs().max().clamp(min=1e-9) / 0.9
    soundfile.write(sound, samples.numpy(), sample_rate, "PCM_16", format="FLAC")
    return _template().render(
        name=name,
        assessment=assessment,
        items=_in_order(assessment),
        sound=base64.b64encode(sound.getvalue()).decode(),
    )


def _in_order(assessment: Assessment) -> list[Word | Insertion | Pause]:
    """The words, with what else happened before the first one that follows it."""
    pauses = [pause for pause in assessment.pauses if pause.end - pause.start >= _LONG_PAUSE]
    events: list[Insertion | Pause] = [*assessment.insertions, *pauses]
    events.sort(key=lambda event: -event.start)
    items: list[Word | Insertion | Pause] = []
    for word in assessment.words:
        while events and word.start is not None and events[-1].start < word.start:
            items.append(events.pop())
        items.append(word)
    return [*items, *reversed(events)]


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string((resources.files(__package__) / "page.html").read_text("utf-8"))
