"""Each recogniser, as a function from one speaker's recordings to their texts."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pocketsphinx
import torch
from torch import Tensor

from benchmarks.corpus import RATE
from benchmarks.peers.sphinx import as_pcm, recognised
from childasr import Recognizer

Transcriber = Callable[[Sequence[Tensor]], list[str]]

# Far more than a prompt needs, so that a decoder caught in a loop is not charged without end.
_MOST_TOKENS = 64


def whisper(name: str) -> Transcriber:
    """Greedy, told that the speech is English."""
    from transformers import AutoProcessor, WhisperForConditionalGeneration, logging

    logging.set_verbosity_error()
    processor = AutoProcessor.from_pretrained(name)
    model = WhisperForConditionalGeneration.from_pretrained(name, dtype=torch.float32)

    def text(waveform: Tensor) -> str:
        inputs = processor(waveform.numpy(), sampling_rate=RATE, return_tensors="pt")
        tokens = model.generate(
            inputs.input_features, language="en", task="transcribe", max_new_tokens=_MOST_TOKENS
        )
        return processor.batch_decode(tokens, skip_special_tokens=True)[0]

    return lambda waveforms: list(map(text, waveforms))


def wav2vec2(name: str) -> Transcriber:
    """Greedy, with no language model."""
    from transformers import AutoModelForCTC, AutoProcessor

    processor, model = AutoProcessor.from_pretrained(name), AutoModelForCTC.from_pretrained(name)

    @torch.no_grad()
    def text(waveform: Tensor) -> str:
        inputs = processor(waveform.numpy(), sampling_rate=RATE, return_tensors="pt")
        return processor.batch_decode(model(inputs.input_values).logits.argmax(dim=2))[0]

    return lambda waveforms: list(map(text, waveforms))


def sphinx() -> Transcriber:
    """With its own general English."""
    decoder = pocketsphinx.Decoder(loglevel="FATAL")

    def text(waveform: Tensor) -> str:
        return " ".join(recognised(decoder, decoder.process_raw, as_pcm(waveform)))

    return lambda waveforms: list(map(text, waveforms))


def ours(path: Path) -> Transcriber:
    recognizer = Recognizer.load(path)
    return lambda waveforms: [" ".join(best.words) for best in recognizer.decode(waveforms)]


PEERS: dict[str, Callable[[], Transcriber]] = {
    "whisper-small": partial(whisper, "openai/whisper-small"),
    "whisper-tiny": partial(whisper, "openai/whisper-tiny"),
    "wav2vec2": partial(wav2vec2, "facebook/wav2vec2-base-960h"),
    "pocketsphinx": sphinx,
}
