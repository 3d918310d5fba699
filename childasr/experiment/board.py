"""What a run shows in TensorBoard. Each system is a run there, so that their curves overlay."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams

from childasr.corpus.utterance import Speech
from childasr.experiment.building import flattened
from childasr.experiment.report.figures import spectrogram_plot, warp_curve_plot
from childasr.experiment.report.plot import Plot
from childasr.experiment.results import Measure, Row
from childasr.experiment.scoring import is_corpus
from childasr.frontend import Frontend
from childasr.training.stage import Record, Sample


class Board:
    def __init__(self, folder: Path, dev: Speech = ()) -> None:
        self._folder, self._dev = folder, {utterance.id: utterance for utterance in dev}
        self._writers: dict[str, SummaryWriter] = {}
        self._steps: Counter[tuple[str, str]] = Counter()

    def record(self, system: str, stage: str, record: Record, nyquist: float) -> None:
        """The next point of a stage's curve, the next picture of its warp, or a sample."""
        # The table of hyper-parameters sorts by name, and the error rates should come first.
        tag = f"stage.{stage}/{record.tag}"
        # Steps are whole numbers, so a setting is shown in hundredths.
        step = self._steps[system, tag] if record.at is None else round(100 * record.at)
        step = step if record.step is None else record.step
        self._steps[system, tag] += 1
        if isinstance(record.value, dict):
            self._sample(system, tag, record.value, step)
        elif isinstance(record.value, list):
            hertz = np.linspace(0, nyquist, len(record.value))
            plot = warp_curve_plot(hertz, {system: np.array(record.value)})
            self._writer(system).add_figure(tag, plot.figure, step, close=False)
        else:
            self._writer(system).add_scalar(tag, record.value, step)

    def summary(
        self,
        system: str,
        settings: Mapping[str, Any],
        rows: Sequence[Row],
        measures: Sequence[Measure],
        plots: Mapping[str, Plot],
    ) -> None:
        """The hyper-parameters, the final error rates over all and by corpus, and plots by tag."""
        figures = [(f"error_rate/{r.task}/{r.part}", r.group, r.error_rate) for r in rows]
        figures += [(f"measure/{m.name}/{m.part}", m.group, m.value) for m in measures]
        metrics = {tag: value for tag, group, value in figures if group == "all"}
        metrics |= {f"{tag}/{group}": value for tag, group, value in figures if is_corpus(group)}
        # `add_hparams` would also list the columns, and TensorBoard would take one run's list for
        # all. Without a list it shows every run's settings, and those that differ first.
        columns = {
            key: value if isinstance(value, int | float) else str(value)
            for key, value in flattened(settings).items()
            if not key.endswith("_target_")
        }
        _, *session = hparams({"system": system, **columns}, metrics)
        writer = self._writer(system)
        for summary in session:
            writer._get_file_writer().add_summary(summary)
        for tag, value in metrics.items():
            writer.add_scalar(tag, value)
        for tag, plot in plots.items():
            if plot.is_informative:
                writer.add_figure(tag, plot.figure, 0, close=False)

    def close(self) -> None:
        for writer in self._writers.values():
            writer.close()

    def _sample(self, system: str, tag: str, sample: Sample, step: int) -> None:
        writer, utterance, frontend = self._writer(system), self._dev[sample["id"]], Frontend()
        waveform = utterance.audio.load(frontend.sample_rate)
        # Indented, so that TensorBoard does not read the words as Markdown.
        lines = (
            f"reference:  {' '.join(utterance.words or ())}",
            f"recognised: {sample['recognised']}",
        )
        writer.add_text(tag, "".join(f"    {line}\n" for line in (utterance.id, *lines)), step)
        if (number := self._steps[system, tag]) == 1:
            writer.add_audio(f"{tag}/audio", waveform.clamp(-1, 1), step, frontend.sample_rate)
        # Drawing is slow, and alignments soon settle: the first, second, fourth, eighth...
        if number.bit_count() == 1:
            plot = spectrogram_plot(utterance.id, frontend, waveform, sample["tiers"])
            writer.add_figure(f"{tag}/alignment", plot.figure, step, close=False)

    def _writer(self, system: str) -> SummaryWriter:
        if system not in self._writers:
            # A run started again in the same folder writes everything again.
            for stale in (self._folder / system).glob("events.out.tfevents.*"):
                stale.unlink()
            self._writers[system] = SummaryWriter(str(self._folder / system), flush_secs=10)
        return self._writers[system]
