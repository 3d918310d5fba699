import gc
import os
from dataclasses import replace

import pytest
import torch

from childasr.adaptation.vtln import Vtln
from childasr.corpus.demo import load_demo, write_corpus
from childasr.lm.kneser_ney import estimate_ngram
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.search.grammar import Grammar
from childasr.training.articulatory.tiers import EachTier, StartTiers
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.gaussian.flat_start import FlatStart
from childasr.training.gaussian.projection import LearnProjection
from childasr.training.gaussian.triphones import TieTriphones
from childasr.training.stage import Chain, Workspace


def pytest_configure():
    gc.set_threshold(50_000)  # A full collection among the libraries' objects takes half a second.
    if "PYTEST_XDIST_WORKER" in os.environ:
        torch.set_num_threads(1)
        os.environ["OMP_NUM_THREADS"] = "1"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Whole experiments share their cached stages, so they go to one worker, and first."""
    whole = {"run", "manual", "vocal_tract", "speaking_rate", "little_speech"}
    for item in items:
        together = item.path.parent.name == "cli" and item.path.stem.removeprefix("test_") in whole
        item.add_marker(pytest.mark.xdist_group("experiments" if together else item.path.stem))
        if item.path.suffix == ".ipynb" and item.path.stem != "aligning_and_assessing":
            item.add_marker(pytest.mark.slow)  # These train models.


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """No test reads or fills the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CHILDASR_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def figures_are_drawn_once():
    """The report draws every figure, so TensorBoard's copy is left blank."""
    with pytest.MonkeyPatch.context() as patch:
        blank = torch.zeros(3, 1, 1)
        patch.setattr("torch.utils.tensorboard.writer.figure_to_image", lambda *_, **__: blank)
        yield


@pytest.fixture(scope="session")
def demo():
    return load_demo()


@pytest.fixture(scope="session")
def small():
    return load_demo(speakers=4, utterances=8)


@pytest.fixture(scope="session")
def small_folder(small, tmp_path_factory):
    root = tmp_path_factory.mktemp("corpus") / "Zoë's (class=3, 2024)"
    write_corpus(small, root)
    return root


@pytest.fixture(scope="session")
def few(small):
    """For experiments of many systems: `small`, with less to recognise."""
    return replace(small, dev=small.dev[::3], test=small.test[::2])


@pytest.fixture(scope="session")
def few_folder(few, tmp_path_factory):
    root = tmp_path_factory.mktemp("few") / "Zoë's (class=3, 2024)"
    write_corpus(few, root)
    return root


@pytest.fixture(scope="session")
def demo_adults(demo):
    return [utterance for utterance in demo.train if utterance.is_adult]


@pytest.fixture(scope="session")
def workspace():
    return Workspace()


@pytest.fixture(scope="session")
def monophones(demo, demo_adults, workspace):
    recognizer = Recognizer(Model.untrained(demo.lexicon))
    for stage in (FlatStart(), BaumWelch()):
        recognizer = stage(recognizer, demo_adults, workspace)
    return recognizer


@pytest.fixture(scope="session")
def adult_model(demo, demo_adults, monophones, workspace):
    """Triphones trained on the demo's adults, with a trigram."""
    recognizer = monophones
    for stage in (TieTriphones(), LearnProjection(), BaumWelch(components=2)):
        recognizer = stage(recognizer, demo_adults, workspace)
    trigram = estimate_ngram([utterance.words for utterance in demo.train], demo.lexicon.words)
    return replace(recognizer.model, grammar=Grammar(demo.lexicon, trigram))


@pytest.fixture(scope="session")
def adapting(adult_model):
    return Recognizer(adult_model, (Vtln(),))


@pytest.fixture(scope="session")
def with_tiers(adult_model, demo_adults, workspace):
    training = EachTier(Chain((FlatStart(), BaumWelch(max_iterations=5))))
    return Chain((StartTiers(), training))(Recognizer(adult_model), demo_adults[::2], workspace)


@pytest.fixture(scope="session")
def model_file(adapting, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.safetensors"
    adapting.save(path)
    return str(path)
