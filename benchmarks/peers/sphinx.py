"""Training beside SphinxTrain, and running pocketsphinx."""

import re
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pocketsphinx
import torch

from benchmarks.corpus import RATE, corpus
from benchmarks.peers import speech
from benchmarks.peers.timing import Contest
from childasr.corpus.utterance import Utterance
from childasr.language.lexicon import Lexicon
from childasr.lm.arpa import write_arpa
from childasr.model import Model
from childasr.search.grammar import Grammar

# Its scripts wait for ever if one of their programs fails.
_PATIENCE = 1800
_STEPS = (
    "20.ci_hmm/slave_convg.pl",
    "30.cd_hmm_untied/slave_convg.pl",
    "40.buildtrees/slave.treebuilder.pl",
    "45.prunetree/slave.state-tying.pl",
    "50.cd_hmm_tied/slave_convg.pl",
)


def train(folder: Path) -> Contest:
    """From the same cepstra to as many tied states and Gaussians, each by its own defaults."""
    templates = [
        *Path("/usr/lib").glob("*/sphinxtrain/etc"),
        *Path("/usr/lib").glob("sphinxtrain/etc"),
    ]
    if not templates:
        raise FileNotFoundError("SphinxTrain is missing. Run `apt-get install sphinxtrain`.")
    root, work = templates[0].parent, folder / "work"
    _set_up(folder / "task", root)
    speech.train()

    def sphinxtrain() -> Path:
        shutil.rmtree(work, ignore_errors=True)
        shutil.copytree(folder / "task", work)
        for step in _STEPS:
            command = ["perl", root / "scripts" / step, "-cfg", work / "etc/sphinx_train.cfg"]
            subprocess.run(command, cwd=work, check=True, capture_output=True, timeout=_PATIENCE)
        return work / "model_parameters" / f"task.cd_cont_{_senones()}"

    def check(ours: Model, theirs: Path) -> dict[str, float]:
        peer = sphinx_decoder(decoder_files(speech.grammar(), folder), hmm=str(theirs))
        dev = speech.dev_speech()
        peer_words = [recognised(peer, peer.process_cep, _cepstra(u).tobytes()) for u in dev]
        our_words = [
            hypothesis.words for hypothesis in ours.decode(u.audio.load(RATE) for u in dev)
        ]
        tied = int(re.findall(r"(\d+) n_tied_state", (theirs / "mdef").read_text())[0])
        sizes = {"our_states": ours.tying.states, "peer_states": tied}
        return sizes | speech.no_more_errors(our_words, peer_words)

    return Contest(speech.train, {"SphinxTrain": sphinxtrain}, check, rounds=3, warm_up=False)


def decoder_files(grammar: Grammar, folder: Path) -> dict[str, str]:
    write_arpa(grammar.language_model, folder / "words.arpa")
    (folder / "words.dict").write_text(_dictionary(grammar.lexicon))
    return {"lm": str(folder / "words.arpa"), "dict": str(folder / "words.dict")}


def sphinx_decoder(files: dict[str, str], **options: object) -> pocketsphinx.Decoder:
    return pocketsphinx.Decoder(loglevel="FATAL", **files, **options)


def as_pcm(waveform: torch.Tensor) -> bytes:
    return (32767 * waveform).short().numpy().tobytes()


def recognised(
    decoder: pocketsphinx.Decoder, process: Callable[..., None], data: bytes
) -> list[str]:
    decoder.start_utt()
    process(data, full_utt=True)
    decoder.end_utt()
    return decoder.hyp().hypstr.split() if decoder.hyp() else []


def _dictionary(lexicon: Lexicon) -> str:
    return "".join(
        f"{word}{f'({number})' if number > 1 else ''} {' '.join(phones)}\n"
        for word, variants in lexicon.entries.items()
        for number, phones in enumerate(variants, 1)
    )


@torch.no_grad()
def _cepstra(utterance: Utterance) -> np.ndarray:
    features, _ = speech.FRONTEND([utterance.audio.load(RATE)])
    return features[0, :, : speech.FRONTEND.cepstra].contiguous().numpy()


def _senones() -> int:
    """SphinxTrain adds the states of the plain phones to the number that it is given."""
    return speech.STATES - 3 * (len(corpus().lexicon.phones) + 1)


def _set_up(folder: Path, root: Path) -> None:
    utterances = speech.training_speech()
    settings = (root / "etc/sphinx_train.cfg").read_text()
    for name, value in {
        "___DB_NAME___": "task",
        "___BASE_DIR___": folder.with_name("work"),
        "___SPHINXTRAIN_DIR___": root,
        "___SPHINXTRAIN_BIN_DIR___": "/usr/lib/sphinxtrain",
        "$CFG_N_TIED_STATES = 200": f"$CFG_N_TIED_STATES = {_senones()}",
    }.items():
        settings = settings.replace(name, str(value))
    files = {
        "sphinx_train.cfg": settings,
        "feat.params": (root / "etc/feat.params").read_text(),
        "task.dic": _dictionary(corpus().lexicon),
        "task.filler": "<s> SIL\n</s> SIL\n<sil> SIL\n",
        "task.phone": "".join(f"{phone}\n" for phone in ("SIL", *corpus().lexicon.phones)),
        "task_train.fileids": "".join(f"{u.id}\n" for u in utterances),
        "task_train.transcription": "".join(
            f"<s> {' '.join(u.words or ())} </s> ({u.id})\n" for u in utterances
        ),
    }
    for name in ("etc", "feat", "logdir"):
        (folder / name).mkdir(parents=True)
    for name, text in files.items():
        (folder / "etc" / name).write_text(text)
    for utterance in utterances:
        cepstra = _cepstra(utterance)
        content = np.int32(cepstra.size).tobytes() + cepstra.tobytes()
        (folder / "feat" / f"{utterance.id}.mfc").write_bytes(content)
