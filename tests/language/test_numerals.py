import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from childasr.language.english import ENGLISH


@pytest.mark.parametrize(
    ("numeral", "words"),
    [
        ("0", "zero"),
        ("21st", "twenty first"),
        ("40TH", "fortieth"),
        ("112th", "one hundred twelfth"),
        ("1,200", "one thousand two hundred"),
        ("1905", "nineteen oh five"),
        ("1990s", "nineteen nineties"),
        ("2005", "two thousand five"),
        ("007", "zero zero seven"),
        ("3.14", "three point one four"),
        ("3:00", "three o'clock"),
        ("$1.50", "one dollar fifty"),
        ("50%", "fifty percent"),
    ],
)
def test_numerals_are_said_as_a_reader_would(numeral, words):
    assert ENGLISH.spoken(numeral) == words.split()


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 10**12 - 1))
def test_the_words_of_a_number_add_up_to_it(number):
    values = {ENGLISH.spoken(str(n))[0]: n for n in (*range(20), *range(20, 100, 10))}
    scales = {"thousand": 10**3, "million": 10**6, "billion": 10**9}
    total = group = 0
    for word in ENGLISH.spoken(f"{number:,}"):
        if word in scales:
            total, group = total + group * scales[word], 0
        else:
            group = group * 100 if word == "hundred" else group + values[word]
    assert total + group == number
