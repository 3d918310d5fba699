import os
from dataclasses import replace

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from childasr import read_results
from childasr.cli import main
from childasr.cli.run import config_folder
from childasr.corpus import write_corpus
from childasr.errors import InputError, SettingError
from childasr.experiment.building import build
from childasr.experiment.data import Mixed

QUICK = [
    "experiment=baseline",
    "systems.baseline.stages=[flat_start,monophones]",
    "stages.monophones.max_iterations=3",
    "tasks.words.tuning={lm_weights:[12],word_penalties:[0]}",
]


def test_any_corpus_joins_a_run_by_overrides_whatever_its_path(small_folder, small, tmp_path):
    other = tmp_path / "école [2], a=b"
    write_corpus(replace(small, train=small.train[::4], test=small.test[:3]), other)
    overrides = [
        "data=mixed",
        "data.corpora.speechocean762=null",
        "data.corpora.librispeech=null",
        "+data@data.corpora.home=folder",
        f"data.corpora.home.root={small_folder}",
        f"+data.corpora.school.root={other}",
        "+data.corpora.school.weight=2",
    ]
    assert main(["run", *QUICK, *overrides, f"hydra.run.dir={tmp_path / 'out'}"]) == 0
    assert read_results(tmp_path / "out/results.json").rows
    lines = (tmp_path / "out/hypotheses/baseline/words.txt").read_text("utf-8").splitlines()
    corpora = [line.partition("-")[0] for line in lines]
    assert (corpora.count("home"), corpora.count("school")) == (len(small.test), 3)


def test_errors_name_the_settings_of_the_corpus_at_fault(small_folder, tmp_path):
    def load(**settings):
        corpora = {"home": {"root": str(small_folder)}, "school": settings}
        return build(Mixed, {"corpora": corpora}).load(())

    with pytest.raises(InputError, match=r"Set data\.corpora\.school\.root"):
        load(root=str(tmp_path / "absent"))
    with pytest.raises(SettingError, match=r"no setting corpora\.school\.rot"):
        load(rot="x")
    with pytest.raises(SettingError, match=r"corpora\.school\.weight is 'much'"):
        load(root="x", weight="much")


@pytest.mark.skipif(
    not (os.environ.get("CHILDASR_CORPUS") and os.environ.get("CHILDASR_LIBRISPEECH")),
    reason="needs speechocean762 and LibriSpeech",
)
@pytest.mark.slow
def test_the_real_corpora_mix_into_one_phone_set():
    overrides = [
        "data=mixed",
        "data.corpora.librispeech.hours=0.05",
        "data.corpora.librispeech.english_words=0",
        "data.corpora.speechocean762.root=${oc.env:CHILDASR_CORPUS}",
        "data.corpora.librispeech.root=${oc.env:CHILDASR_LIBRISPEECH}",
    ]
    with initialize_config_dir(str(config_folder()), version_base="1.3"):
        settings = OmegaConf.to_container(compose("config", overrides).data, resolve=True)
    corpus = build(Mixed, settings).load(())
    assert {u.corpus for u in corpus.train} == {"speechocean762", "librispeech"}
    assert all(word in corpus.lexicon for u in corpus.train for word in u.words)
    assert len(corpus.lexicon.phones) == 39
