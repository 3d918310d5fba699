from dataclasses import replace

import pytest

from childasr.assessment.patterns import patterns_of
from childasr.assessment.rules import RULES, counted, rules_named
from childasr.errors import InputError, SettingError
from childasr.results import Assessment, Insertion, Phone, Word


def word(text, start, phones="K AE T", said=None):
    expected, said = phones.split(), (said or phones).split()
    pairs = zip(expected, patterns_of(expected, said), strict=True)
    marked = tuple(Phone(p, start, start, said=heard, pattern=name) for p, (heard, name) in pairs)
    marks = {"reached": True, "said": tuple(said), "misread": said != expected}
    return Word(text, start, start + 0.5, marked, **marks)


def reading(words, insertions=()):
    return Assessment(tuple(words), 60, 0, tuple(insertions), (), 0, 0, 0, seconds=60)


STALLED = [word("the", 0), word("cat", 4)]
NAMES = [word("saw", 0), word("Tim", 1, said="K IH T"), word("Tim.", 2, said="K IH T")]
TRY = Insertion("repetition", "cat", 0.6, 1.0, self_correction=True)


@pytest.mark.parametrize(
    ("words", "insertion", "errors"),
    [
        (STALLED, None, (1, 0)),
        (STALLED, TRY, (1, 0)),
        ([word("the", 0), word("cat", 2)], TRY, (0, 0)),
        (STALLED, Insertion("repetition", "cat", 0.6, 3.0), (0, 0)),
        (STALLED, Insertion("other", None, 1, 3, role="adult"), (0, 0)),
        ([word("the", 0), word("cat", 2)], Insertion("other", None, 1, 1.5), (0, 1)),
        ([word("the", 0), word("cat", 1)], Insertion("other", None, 2, 3), (0, 0)),
        (NAMES, None, (2, 1)),
    ],
    ids=[
        "stall",
        "slow correction",
        "quick one",
        "repetition",
        "adult",
        "insertion",
        "talk",
        "name",
    ],
)
def test_the_two_sets_of_rules_count_as_their_table_says(words, insertion, errors):
    fluency = counted(reading(words, filter(None, [insertion])), RULES["fluency"])
    running = counted(fluency, RULES["running-record"])
    assert (fluency.errors, running.errors) == errors
    assert running.words_correct_per_minute == len(words) - errors[1]
    assert counted(running, RULES["fluency"]) == fluency


def test_a_told_word_is_reached_and_stays_told():
    unread = replace(word("sat", 0), start=None, end=None, reached=False)
    told = counted(reading([word("cat", 0), unread, unread]), RULES["fluency"], told=[1])
    assert [w.miscue for w in counted(told, RULES["running-record"]).words] == [None, "told", None]
    assert told.accuracy == 50


@pytest.mark.parametrize("accept", ['"W for R"', "“/w/ for /ɹ/”", '"Gliding"'])
def test_a_file_lists_what_is_never_an_error(accept, adult_model, tmp_path):
    (path := tmp_path / "anna.toml").write_text(f"accept = [{accept}]\r\n", "utf-8-sig")
    words = [
        word("red", n, "R EH D", said) for n, said in enumerate(["W EH D", "W EH T", "W EH D Z"])
    ]
    marked = counted(reading(words), rules_named(path, adult_model))
    assert [w.status == "correct" for w in marked.words] == [True, False, False]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hesitaton = 5", "The keys are"),
        ('accept = ["Q for R"]', "cannot accept"),
        ("w, r", "line 1"),
    ],
)
def test_a_wrong_file_gets_its_cause(text, cause, adult_model, tmp_path):
    (path := tmp_path / "rules.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        rules_named(path, adult_model)
    with pytest.raises(SettingError, match="running-record"):
        rules_named("dibels", adult_model)


@pytest.mark.parametrize(
    ("expected", "said", "patterns"),
    [
        ("S P UW N", "P UW N", {"cluster reduction"}),
        ("K AE T", "T AE", {"fronting", "final consonant deletion"}),
        ("B AH N AE N AH", "N AE N AH", {"syllable deletion"}),
        ("TH AH M", "F AH M", {"th-fronting"}),
        ("S AH N", "T AH N", {"stopping"}),
        ("CH IH P", "SH IH B", {"deaffrication", "voicing"}),
        ("K AE T", "K IH T", set()),
    ],
)
def test_patterns_are_named(expected, said, patterns):
    assert {name for _, name in patterns_of(expected.split(), said.split()) if name} == patterns
