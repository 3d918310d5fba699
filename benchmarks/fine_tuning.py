"""What do 100 steps of Adam on every parameter do to a shipped model?

usage: python -m benchmarks.fine_tuning [MODEL ...]
"""

import sys
import tempfile
from pathlib import Path

import torch
from torch.utils.data import DataLoader

import childasr
from benchmarks.corpus import RATE, corpus, dev_children, record
from childasr import nn as asr
from childasr.search import count_errors

STEPS, BATCH_SIZE, LEARNING_RATES = 100, 4, (1e-4, 1e-3)


def word_error_rate(recognizer, utterances):
    hypotheses = recognizer.model.decode(utterance.audio.load(RATE) for utterance in utterances)
    errors = sum(
        count_errors([word.lower() for word in utterance.words], hypothesis.words).errors
        for utterance, hypothesis in zip(utterances, hypotheses, strict=True)
    )
    return 100 * errors / sum(len(utterance.words) for utterance in utterances)


@torch.no_grad()
def mean_loss(model, batches):
    return sum(model.loss(*batch[:3]).item() for batch in batches) / len(batches)


def fine_tuned(recognizer, batches, learning_rate, dev):
    model = asr.AcousticModel.from_recognizer(recognizer)
    optimizer, before = (
        torch.optim.Adam(model.parameters(), learning_rate),
        mean_loss(model, batches[::5]),
    )
    for batch in batches:
        optimizer.zero_grad()
        model.loss(batch.waveforms, batch.lengths, batch.words).backward()
        optimizer.step()
    with tempfile.TemporaryDirectory() as folder:
        model.to_recognizer().save(path := Path(folder) / "tuned.safetensors")
        wer = word_error_rate(childasr.load(path), dev)
    return {"loss_before": before, "loss": mean_loss(model, batches[::5]), "wer": wer}


if __name__ == "__main__":
    torch.manual_seed(0)
    loader = DataLoader(asr.SpeechDataset(corpus().train), BATCH_SIZE, True, collate_fn=asr.collate)
    batches = [batch for _, batch in zip(range(STEPS), loader, strict=False)]
    dev, rows = dev_children(), []
    for name in sys.argv[1:] or ("english", "neural_small"):
        recognizer = childasr.load(name)
        shipped = {"model": name, "wer_before": word_error_rate(recognizer, dev)}
        for rate in LEARNING_RATES:
            rows.append(shipped | {"rate": rate} | fine_tuned(recognizer, batches, rate, dev))
            print(rows[-1], file=sys.stderr)
    record("fine_tuning", {"utterances": len(dev), "rows": rows})
