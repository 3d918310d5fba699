import math
from dataclasses import replace

import pytest

from childasr.errors import SettingError
from childasr.experiment.adapted_words import AdaptedWords
from childasr.experiment.task import Grid
from childasr.experiment.tasks import Phones, Prompts, WordLoop, Words
from childasr.language.lexicon import Lexicon
from childasr.lm.kneser_ney import estimate_ngram
from childasr.lm.ngram import uniform_model
from childasr.recognizer.file import content_digest

GRID = Grid((10,), (0,))


def test_no_grammar_depends_on_dev_or_test_text(demo):
    def scrambled(part):
        return tuple(replace(u, words=("SIX", "SIX"), phones=("S",)) for u in part)

    other = replace(demo, dev=scrambled(demo.dev), test=scrambled(demo.test))
    for recipe in (
        Words(3, GRID),
        Words(3, GRID, english_weight=0.5),
        Phones(2, GRID),
        WordLoop(("one", "six"), GRID),
    ):
        grammars = (recipe(corpus, None).grammar for corpus in (demo, other))
        assert len({content_digest(grammar) for grammar in grammars}) == 1


@pytest.mark.parametrize("weight", [1.0, 3.0])
def test_each_corpus_has_its_weight_in_the_language_model_whatever_its_size(demo, weight):
    def spoken(corpus, word, count, weight):
        said = {"words": (word,), "phones": None, "corpus": corpus, "weight": weight}
        return [replace(demo.train[0], id=f"{corpus}{n}", **said) for n in range(count)]

    train = *spoken("small", "SIX", 50, weight), *spoken("large", "ONE", 2000, 1.0)
    corpus = replace(demo, train=train)
    model = Words(3, GRID)(corpus, None).language_model
    share = weight / (weight + 1)
    assert math.exp(model.score(["SIX"])) == pytest.approx(share, abs=0.2)
    assert math.exp(model.score(["SIX"]) - model.score(["ONE"])) > 0.9 * weight
    phones = Phones(2, GRID)(corpus, None).language_model
    assert phones.score(["S", "IH", "K", "S"]) > math.log(1 / 100) + phones.score(["W", "AH", "N"])


def test_general_english_is_refused_for_another_language(demo):
    lexicon = Lexicon({word: {("A",): 1.0} for word in ("ZWÖLF", "MÄDCHEN", "HAND")})
    with pytest.raises(SettingError, match="english_weight=0"):
        Words(3, GRID, english_weight=0.5)(replace(demo, lexicon=lexicon, train=()), None)


def test_a_word_loop_takes_only_utterances_of_its_words(demo):
    first, second = demo.test[:2]
    test = replace(first, words=("SIX", "ONE")), replace(second, words=("SIX", "KITE"))
    task = WordLoop(("one", "six", "zwei"), GRID)(replace(demo, dev=(), test=test), None)
    assert task.references == {first.id: ("SIX", "ONE")}
    assert task.grammar.lexicon.words == ("ONE", "SIX")
    assert WordLoop(("zwei",), GRID)(demo, None) is None


def test_phones_come_from_the_corpus_then_the_text_then_the_lexicon(demo):
    lexicon = Lexicon({"a": {("AH",): 1.0, ("EY",): 1.0}, "be": {("B", "IY"): 1.0}})
    plain = replace(demo.test[0], id="plain", words=("a", "be"), phones=None)
    test = (
        plain,
        replace(plain, id="given", pronunciations=(("EY",), None)),
        replace(plain, id="own", phones=("B",)),
        replace(plain, id="unknown", words=("a", "zebra")),
    )
    task = Phones(2, GRID)(replace(demo, train=(plain,), dev=(), test=test, lexicon=lexicon), None)
    expected = {"plain": ("AH", "B", "IY"), "given": ("EY", "B", "IY"), "own": ("B",)}
    assert task.references == expected


def test_prompts_know_each_parts_own_words_and_no_order(demo):
    child = next(utterance for utterance in demo.test if utterance.is_child)
    test = (replace(child, words=("RED", "KITE", "RED", "RED")),)
    corpus = replace(demo, dev=(replace(child, id="dev", words=("SIX",)),), test=test)
    counted = Prompts(GRID)(corpus, None)
    assert counted.grammar_for("test").lexicon.words == ("KITE", "RED")
    assert counted.grammar_for("dev").lexicon.words == ("SIX",)
    assert counted.grammar.language_model.order == 1
    assert counted.grammar.language_model.score(["RED"]) > counted.grammar.language_model.score(
        ["KITE"]
    )


def test_a_users_language_model_is_matched_in_any_case(demo, caplog):
    given = estimate_ngram([["red", "kite"]], ["red", "kite", "zebra"])
    model = Words(3, GRID)(demo, given).grammar.language_model
    assert model.score(["RED", "KITE"]) == given.score(["red", "kite"])
    assert "zebra" in caplog.text


def test_adapting_trusts_the_text_as_far_as_dev_bears_it_out(demo, adult_model):
    general = uniform_model(demo.lexicon.words)

    def chance_of_six(dev_words):
        train = tuple(replace(u, words=("SIX",) * 5) for u in demo.train)
        corpus = replace(demo, train=train, dev=(replace(demo.dev[0], words=dev_words),))
        task = AdaptedWords(1, GRID).for_model(corpus, general, adult_model)
        assert set(task.language_model.words) == set(general.words)
        return math.exp(task.language_model.word_scores(["SIX"])[0])

    assert chance_of_six(("SIX",) * 5) == pytest.approx(0.5 * 5 / 6, abs=0.02)
    assert chance_of_six(("ONE",) * 50) == pytest.approx(0.05 * 5 / 6, abs=0.02)
