import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from childasr.articulatory.table import as_scored, read_feature_table
from childasr.errors import InputError
from childasr.language.english.dictionary import english_lexicon
from childasr.search.edits import count_errors
from childasr.training.articulatory.tier_uses import median_sequence

TIMIT = """aa ae ah ao aw ax ax-h axr ay b bcl ch d dcl dh dx eh el em en eng er ey f g gcl hh hv ih
ix iy jh k kcl l m n ng nx ow oy p pcl q r s sh t tcl th uh uw ux v w y z zh"""
seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def test_the_english_table_covers_both_phone_sets_with_possible_bundles():
    table = read_feature_table(needed=[*english_lexicon().phones, *TIMIT.split()])
    assert table.tiers == ("manner", "place", "voicing", "vowel_type", "vowel_height", "rounding")
    for manner, _, voicing, kind, height, _ in table.bundles(table.phones):
        assert (manner == "vowel") == (kind != "none") == (height != "none")
        assert voicing == "voiced" or manner not in ("vowel", "nasal", "approximant")


def test_diphthongs_and_affricates_are_two_segments_and_runs_merge():
    table, choice = read_feature_table(), ["CH", "OY", "S"]
    manner = table.values("manner", choice)
    assert manner == ("stop", "fricative", "vowel", "vowel", "fricative")
    assert table.values("rounding", choice) == ("none", "none", "rounded", "unrounded", "none")
    assert as_scored(manner, merge_runs=True) == ("stop", "fricative", "vowel", "fricative")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a feature table"),
        ("a high\ni low", "not a feature table"),
        ("phone tone tone\na high high", "not a feature table"),
        ("phone tone length\na high", r'table:2: "a" needs a value for each of the 2'),
        ("phone,tone,length\na,,long", r'table:2: "a" needs a value'),
        ("phone tone length\na 1>2 1>2>3", "table:2: .* differ"),
        ("phone tone\na high\na low", "table:3: .* earlier row"),
        ("phone tone\ni high", "no row for the phones a"),
    ],
)
def test_a_malformed_table_is_named(tmp_path, text, message):
    (tmp_path / "table").write_text(text)
    with pytest.raises(InputError, match=message):
        read_feature_table(tmp_path / "table", needed=["a"])


@seeded
@given(
    st.dictionaries(
        st.text("aAŋʃ@", min_size=1),
        st.lists(st.tuples(*[st.text("xy+-", min_size=1)] * 2), min_size=1, max_size=3),
        min_size=1,
    ),
    st.sampled_from([" ", "  ", "\t", ",", ";"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_written_table_reads_back(tmp_path_factory, phones, separator, encoding):
    rows = [
        [phone, *map(">".join, zip(*segments, strict=True))] for phone, segments in phones.items()
    ]
    path = tmp_path_factory.getbasetemp() / "features"
    path.write_text("\n".join(map(separator.join, [["Phone", "One", "two"], *rows])), encoding)
    table = read_feature_table(path)
    assert table.tiers == ("one", "two")
    assert {phone: table.bundles([phone]) for phone in table.phones} == phones


@seeded
@given(st.text('phone\t\n ,;>#"a', max_size=40))
def test_any_text_gives_a_table_or_a_message(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "features"
    path.write_text("phone a\n" + text)
    try:
        table = read_feature_table(path)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert all(len(bundle) == 1 and bundle[0].strip() for bundle in table.bundles(table.phones))


def test_the_median_is_the_best_answer_even_if_nobody_said_it():
    said = ["xbcd", "axcd", "abxd", "abcx", "abd"]

    def errors(answer):
        return sum(count_errors(list(sequence), answer).errors for sequence in said)

    every = (p for n in range(6) for p in itertools.product("abcdx", repeat=n))
    assert median_sequence(said) == min(every, key=errors) == tuple("abcd")
