"""usage: python -m benchmarks.shipped.recognisers PEER FILE ...

Other recognisers, as their users run them on 16 kHz files. It imports nothing of childasr, so that
a peer's start-up is its own.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

Transcriber = Callable[[np.ndarray], str]

CONVERTED = Path("outputs/results/whisper-small-int8")
_RATE = 16000


def whisper(name: str, language: str = "en") -> Transcriber:
    """As `transformers` runs it: in float32, padded to 30 s, greedy, and told the language."""
    import torch
    from transformers import AutoProcessor, WhisperForConditionalGeneration, logging

    logging.set_verbosity_error()
    processor = AutoProcessor.from_pretrained(name)
    model = WhisperForConditionalGeneration.from_pretrained(name, dtype=torch.float32)

    def text(samples: np.ndarray) -> str:
        is_long = len(samples) > 30 * _RATE
        inputs = processor(
            samples, sampling_rate=_RATE, return_tensors="pt", truncation=not is_long
        )
        tokens = model.generate(
            inputs.input_features,
            language=language,
            task="transcribe",
            return_timestamps=is_long,
            # Far more than anyone says, so that a decoder in a loop is not charged without end.
            max_new_tokens=min(16 + 8 * len(samples) // _RATE, 440),
        )
        return processor.batch_decode(tokens, skip_special_tokens=True)[0]

    return text


def faster_whisper() -> Transcriber:
    """whisper-small in int8, at its fastest: greedy, with no time stamps and no second try."""
    sys.modules.setdefault("torch", None)  # CTranslate2 imports these only to convert models.
    sys.modules.setdefault("transformers", None)
    from faster_whisper import WhisperModel

    model = WhisperModel(str(CONVERTED), "cpu", compute_type="int8")
    settings = {"language": "en", "beam_size": 1, "temperature": 0, "without_timestamps": True}
    return lambda samples: "".join(s.text for s in model.transcribe(samples, **settings)[0])


def convert_for_faster_whisper() -> None:
    from ctranslate2.converters import TransformersConverter

    if not (CONVERTED / "model.bin").exists():
        files = ["tokenizer.json", "preprocessor_config.json"]
        converter = TransformersConverter("openai/whisper-small", copy_files=files)
        converter.convert(str(CONVERTED), quantization="int8", force=True)


def sphinx() -> Transcriber:
    """With its own general English, and its default settings."""
    import pocketsphinx

    decoder = pocketsphinx.Decoder(loglevel="FATAL")

    def text(samples: np.ndarray) -> str:
        decoder.start_utt()
        decoder.process_raw((32767 * samples).astype(np.int16).tobytes(), full_utt=True)
        decoder.end_utt()
        return decoder.hyp().hypstr if decoder.hyp() else ""

    return text


PEERS: dict[str, Callable[[], Transcriber]] = {
    "whisper-small": partial(whisper, "openai/whisper-small"),
    "whisper-large-v3-turbo": partial(whisper, "openai/whisper-large-v3-turbo"),
    "whisper-tiny": partial(whisper, "openai/whisper-tiny"),
    "faster-whisper": faster_whisper,
    "pocketsphinx": sphinx,
}

if __name__ == "__main__":
    transcribe = PEERS[sys.argv[1]]()
    for path in sys.argv[2:]:
        print(
            path, " ".join(transcribe(soundfile.read(path, dtype="float32")[0]).split()), sep="\t"
        )
