"""A large grammar is compiled once, and then read from the cache folder."""

from dataclasses import replace

import pytest

from childasr.lm.ngram import uniform_model
from childasr.search import decoder as compiling
from childasr.search.decoder import Decoder


@pytest.fixture
def heard(adult_model, demo, tmp_path, monkeypatch):
    monkeypatch.setenv("CHILDASR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(compiling, "_LEAST_KEPT", 1)
    scores = [adult_model.log_emissions(demo.test[0].audio.load(16000))]

    def heard(grammar=adult_model.grammar):
        decoder = Decoder(grammar, adult_model.tying)
        return decoder(scores, adult_model.transitions, adult_model.search)

    return heard


def kept(tmp_path):
    return sorted((tmp_path / "cache" / "grammars").iterdir())


def test_the_second_time_nothing_is_compiled(heard, monkeypatch):
    first = heard()
    monkeypatch.delattr(compiling, "compile_network")
    assert heard() == first


def test_another_language_model_is_not_mistaken_for_it(heard, adult_model, tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "_FILES_KEPT", 1)
    first, files = heard(), kept(tmp_path)
    grammar = adult_model.grammar
    loop = replace(grammar, language_model=uniform_model(grammar.language_model.words))
    assert heard(loop)[0].score != first[0].score
    assert len(kept(tmp_path)) == 1
    assert kept(tmp_path) != files


@pytest.mark.parametrize("damage", [lambda b: b[:100], lambda b: b[:300] + bytes(900) + b[1200:]])
def test_a_damaged_file_is_made_again(heard, tmp_path, damage):
    first, (path,) = heard(), kept(tmp_path)
    whole = len(path.read_bytes())
    path.write_bytes(damaged := damage(path.read_bytes()))
    assert heard() == first
    assert len(path.read_bytes()) == whole
    assert path.read_bytes() != damaged


def test_a_cache_that_cannot_be_written_is_done_without(heard, tmp_path):
    (tmp_path / "cache").write_text("a file")
    assert heard()[0].words
