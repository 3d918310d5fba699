"""usage: python -m benchmarks.languages [SET ...] [--dev] [--every N]

Other languages with no training, and German beside whisper-small.
The sets are de, fr, ru and learners.

CHILDASR_GERMAN names a folder of the first 500 sentences of Rhasspy's voice kerstin, each with its
text. French and Russian are telephone prompts, from Debian's asterisk-core-sounds-fr and -ru with
their -wav packages; CHILDASR_ASTERISK names the folder that they are in, if not /usr/share.
learners is every N-th utterance of speechocean762's test split.
"""

import argparse
import gzip
import os
import re
from pathlib import Path

import numpy as np
import soundfile
import torch
from scipy.stats import bootstrap

import childasr
from benchmarks.corpus import RATE, RESULTS, record, recorded
from benchmarks.shipped.recognisers import whisper
from childasr.audio.sources import AudioFile
from childasr.corpus import load_speechocean
from childasr.language.registry import language_of
from childasr.runtime.files import write_whole
from childasr.search.edits import count_errors
from childasr.transcription.languages import _first_pass, _runs

PROMPTS, SECONDS = 12, (3, 7)


def sentences(code: str, is_dev: bool) -> dict[Path, str]:
    """Of the prompts, dev has the names up to m, and test the others."""
    if code == "de":
        paths = sorted(Path(os.environ["CHILDASR_GERMAN"]).glob("*.opus"))
        chosen = paths[440:470] if is_dev else paths[470:]
        return {path: path.with_suffix(".txt").read_text("utf-8") for path in chosen}
    share = Path(os.environ.get("CHILDASR_ASTERISK", "/usr/share"))
    listed = share / f"doc/asterisk-core-sounds-{code}/core-sounds-{code}.txt.gz"
    folder = next(share.glob(f"asterisk/sounds/{code}_*"))
    lines = gzip.decompress(listed.read_bytes()).decode()
    prompts = [
        (path, text)
        for name, text in sorted(re.findall(r"(?m)^([\w-]+): ([^][()\n]+)$", lines))
        if (name < "n") == is_dev and (path := folder / f"{name}.wav").exists()
        if SECONDS[0] < soundfile.info(path).duration < SECONDS[1]
    ]
    return dict(prompts[:: len(prompts) // PROMPTS][:PROMPTS])


def words(text: str, code: str) -> list[str]:
    """For every side: in lower case, without punctuation, and with numerals spelt out."""
    spelt = re.sub(r"\d+", lambda n: f" {' '.join(language_of(code).spoken(n[0]))} ", text)
    return re.findall(r"\w+", spelt.casefold().replace("ё", "е"))  # noqa: RUF001


def by_whisper(code: str, paths: list[Path]) -> list[str]:
    """Its texts are kept, since it is the slow side."""
    kept = {path: RESULTS / "languages" / code / f"{path.stem}.txt" for path in paths}
    if missing := [path for path in paths if not kept[path].exists()]:
        peer = whisper("openai/whisper-small", code)
        for path in missing:
            write_whole(kept[path], peer(AudioFile(path).load(RATE).numpy()))
    return [file.read_text("utf-8") for file in kept.values()]


def _is_mixed(reading: childasr.Reading) -> bool:
    return any(word.language for word in reading.words)


def measure(code: str, is_dev: bool) -> dict[str, object]:
    texts = sentences(code, is_dev)
    references = [words(text, code) for text in texts.values()]
    detected = [childasr.transcribe(path) for path in texts]
    is_right = [r.language == code and not _is_mixed(r) for r in detected]
    # Where the language is detected, naming it changes nothing.
    told = [
        reading if right else childasr.transcribe(path, language=code)
        for path, reading, right in zip(texts, detected, is_right, strict=True)
    ]
    aligned = [childasr.align(path, text, language=code) for path, text in texts.items()]

    def errors(said: list[str]) -> np.ndarray:
        pairs = zip(references, said, strict=True)
        return np.array([count_errors(truth, words(text, code)).errors for truth, text in pairs])

    def rate(errors: np.ndarray, counts: np.ndarray) -> float:
        return float(100 * errors.sum() / counts.sum())

    counts = np.array([*map(len, references)])
    ours, beside = errors([r.text for r in told]), {}
    if code == "de":
        theirs = errors(by_whisper(code, [*texts]))
        sample = bootstrap((ours - theirs, counts), rate, paired=True, method="percentile", rng=0)
        interval = [*map(float, sample.confidence_interval)]
        beside = {"whisper": rate(theirs, counts), "difference": interval}
    return beside | {
        "sentences": len(texts),
        "words": int(counts.sum()),
        "told": rate(ours, counts),
        "detected": rate(errors([r.text for r in detected]), counts),
        "right_language": sum(is_right),
        "wholly_timed": sum(all(w.start is not None for w in r.words) for r in aligned),
    }


@torch.no_grad()
def learners(every: int, is_dev: bool) -> dict[str, object]:
    """An utterance counts if any phrase of it is taken for another language."""
    corpus = load_speechocean(os.environ.get("CHILDASR_CORPUS"))
    model = childasr.load("neural").model
    sample = (corpus.dev if is_dev else corpus.test)[::every]
    # Only where a run is suspected can the transcript have another language.
    waveforms = ((u.id, u.audio.load(RATE)) for u in sample)
    suspects = {
        id: childasr.transcribe(waveform, sample_rate=RATE)
        for id, waveform in waveforms
        if any(other for _, other in _runs(model, _first_pass(model, waveform)))
    }
    mistaken = [id for id, r in suspects.items() if r.language != "en" or _is_mixed(r)]
    return {"utterances": len(sample), "suspected": [*suspects], "mistaken": mistaken}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("sets", nargs="*", default=["de", "fr", "ru", "learners"])
    parser.add_argument("--dev", action="store_true")
    parser.add_argument("--every", type=int, default=1)
    options = parser.parse_args()
    name = "languages_dev" if options.dev else "languages"
    for code in options.sets:
        is_english = code == "learners"
        found = learners(options.every, options.dev) if is_english else measure(code, options.dev)
        record(name, recorded(name) | {code: found})
