"""usage: python -m benchmarks.shipped.peers PEER [--sets NAME ...] [--every N]

Runs a peer on those test recordings that it has not yet transcribed. Its hypotheses are kept in
the repository, in hypotheses/PEER/SET.tsv, since whisper-small takes hours of a CPU.
"""

import argparse
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import torch
from torch import Tensor

from benchmarks.corpus import RATE
from benchmarks.shipped.sets import SETS, Recordings, recordings
from childasr.audio.sources import AudioFile
from childasr.files import write_whole

Transcriber = Callable[[Tensor], str]

OPEN_SETS = [name for name in SETS if name != "hillenbrand"]
"""No peer can be told a vocabulary."""
_KEPT = Path(__file__).with_name("hypotheses")
_WINDOW = 30 * RATE


def whisper(name: str) -> Transcriber:
    """As `transformers` runs it: in float32, padded to 30 s, greedy, and set to English."""
    from transformers import AutoProcessor, WhisperForConditionalGeneration, logging

    logging.set_verbosity_error()
    processor = AutoProcessor.from_pretrained(name)
    model = WhisperForConditionalGeneration.from_pretrained(name, dtype=torch.float32)

    def text(waveform: Tensor) -> str:
        is_long = len(waveform) > _WINDOW
        inputs = processor(
            waveform.numpy(), sampling_rate=RATE, return_tensors="pt", truncation=not is_long
        )
        tokens = model.generate(
            inputs.input_features,
            language="en",
            task="transcribe",
            return_timestamps=is_long,
            # Far more than anyone says, so that a decoder in a loop is not charged without end.
            max_new_tokens=min(16 + 8 * len(waveform) // RATE, 440),
        )
        return processor.batch_decode(tokens, skip_special_tokens=True)[0]

    return text


def sphinx() -> Transcriber:
    """With its own general English."""
    import pocketsphinx

    from benchmarks.peers.sphinx import as_pcm, recognised

    decoder = pocketsphinx.Decoder(loglevel="FATAL")
    return lambda waveform: " ".join(recognised(decoder, decoder.process_raw, as_pcm(waveform)))


PEERS: dict[str, Callable[[], Transcriber]] = {
    "whisper-small": cache(partial(whisper, "openai/whisper-small")),
    "whisper-tiny": cache(partial(whisper, "openai/whisper-tiny")),
    "pocketsphinx": cache(sphinx),
}


def kept(peer: str, name: str) -> dict[str, str]:
    """The peer's texts for one test set, by id."""
    path = _KEPT / peer / f"{name}.tsv"
    lines = path.read_text("utf-8").splitlines() if path.exists() else []
    return {id: text for id, _, text in (line.partition("\t") for line in lines)}


def completed(peer: str, test: Recordings, every: int = 1) -> dict[str, str]:
    texts = kept(peer, test.name)
    for utterance in test.utterances[::every]:
        if utterance.id not in texts:
            text = PEERS[peer]()(AudioFile(test.path(utterance)).load(RATE))
            texts[utterance.id] = " ".join(text.split())
            lines = (f"{id}\t{texts[id]}".rstrip() + "\n" for id in sorted(texts))
            write_whole(_KEPT / peer / f"{test.name}.tsv", "".join(lines))
    return texts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("--sets", nargs="+", choices=OPEN_SETS, default=OPEN_SETS)
    parser.add_argument("--every", type=int, default=1, help="take every N-th recording only")
    options = parser.parse_args()
    for name in options.sets:
        completed(options.peer, recordings(name, "test"), options.every)
