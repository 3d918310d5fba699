import os
from dataclasses import replace

import pytest

from childasr.adaptation.vtln import Vtln
from childasr.corpus.speechocean import load_speechocean
from childasr.corpus.utterance import by_speaker
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.search.grammar import Grammar
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.gaussian.flat_start import FlatStart
from childasr.training.stage import Workspace
from tests.recognition import errors_of


@pytest.mark.slow
@pytest.mark.skipif("CHILDASR_CORPUS" not in os.environ, reason="needs speechocean762")
def test_vtln_helps_a_model_of_real_men_to_hear_real_childrens_digits():
    corpus = load_speechocean(os.environ["CHILDASR_CORPUS"])
    men = [u for u in corpus.train if u.is_adult and u.sex == "m"]
    recognizer, workspace = Recognizer(Model.untrained(corpus.lexicon)), Workspace()
    for stage in (FlatStart(), BaumWelch(components=2)):
        recognizer = stage(recognizer, men, workspace)
    digits = ["ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE"]
    model = replace(recognizer.model, grammar=Grammar.word_loop(corpus.lexicon, digits))
    model = replace(model, search=replace(model.search, word_penalty=3))
    said = [u for u in corpus.train + corpus.dev if u.is_child and set(u.words) <= set(digits)]

    def error_rate(recognizer):
        errors = sum(errors_of(recognizer, spoken) for spoken in by_speaker(said).values())
        return errors / sum(len(utterance.words) for utterance in said)

    plain, warped = error_rate(Recognizer(model)), error_rate(Recognizer(model, (Vtln(),)))
    assert warped < 0.8 * plain
    assert warped < 0.35
