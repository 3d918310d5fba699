import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from childasr.errors import InputError
from childasr.language.english.dictionary import english_lexicon
from childasr.language.lexicon_file import read_lexicon


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("lexicon") / "words.dict"

    def read(text):
        path.write_text(text, encoding="utf-8")
        entries = read_lexicon(path).entries
        return {word: [(" ".join(p), x) for p, x in entries[word].items()] for word in entries}

    return read


@pytest.mark.parametrize(
    "text",
    [
        "a AH\na EY\ncat K AE T",
        ";;; heading\na  AH0\na(2)  EY1\na(3) AH1\ncat  K AE1 T # a pet",
        "# heading\na\tAH\na\tEY\ncat\tK AE T",
        "a\t1.0\tAH\na\t1\tEY\ncat 1 K AE T",
        "a\t1.0\t0.1\t1.2\t0.9\tAH\na\t1.0\t0.0\t1\t1\tEY\ncat\tK AE T",
        "a [a] AH sp\na [a] EY sp\ncat [] K AE T sil\nSENT-END [] sil",
        "word,pronunciation\na,AH\na,EY\ncat,K AE T\n,",
        '"a";"AH"\n"a";"EY"\n"cat";"K AE T"',
        "a\tAH, EY\ncat\tK AE T",
        "a /AH0/,/EY1/\ncat K AE T,",
        'word,phones\na,"AH, EY"\ncat,K AE T',
        "Spelling;IPA\na;AH;EY\ncat;K AE T",
        "My words\n\nrank,Phonemes,Word,part of speech\n1,AH,a,DT\n2,EY,a,N\n3,K AE T,cat,N",
        "word phones count\na AH 9\na EY 5\ncat K AE T 1",
        "Wort\tAussprache\na\tAH\na\tEY\ncat\tK AE T",
        "a /AH/\na /EY/\ncat / K AE T /",
        "!SIL SIL\n<UNK> SPN\n<s>\n<sil> <sil>\n[NOISE] +NSN+\nxx spn\na AH\na EY\ncat K AE T",
    ],
)
def test_the_common_styles_give_one_lexicon(read, text):
    assert read(text) == {"a": [("AH", 1), ("EY", 1)], "cat": [("K AE T", 1)]}


@pytest.mark.parametrize(
    "text",
    [
        "cat\tk æ t, k a t\nat\tæ t",
        "cat,k æ t,k a t\nat,æ t,",
        "cat\tk æ t\t12\tnoun\ncat\tk a t\t3\tnoun\nat\tæ t\t40\tpreposition",
        "cat\tN\tk æ t, k a t\ta small pet\nat\tP\tæ t\tclose to",
    ],
)
def test_without_a_header_further_columns_are_variants_or_are_ignored(read, text):
    assert read(text) == {"cat": [("k æ t", 1), ("k a t", 1)], "at": [("æ t", 1)]}


def test_a_header_says_which_numbers_are_probabilities(read):
    text = "word\tfrequency\tphones\tprobability\na\t0.9\tAH\t0.25\na\t0.1\tEY\t0.75"
    assert read(text) == {"a": [("EY", 0.75), ("AH", 0.25)]}


def test_probabilities_order_the_variants_and_add_when_they_merge(read):
    assert read("a 0.25 EY1\na 0.25 AH0\na 0,5 AH1") == {"a": [("AH", 0.75), ("EY", 0.25)]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("one 1 12 3\ntwo 1 4", {"one": [("1 12 3", 1)], "two": [("1 4", 1)]}),
        ("one 0.5 1 12\ntwo 1 4 2", {"one": [("1 12", 0.5)], "two": [("4 2", 1)]}),
        ("chat ʃ a\nété ˈe t e", {"chat": [("ʃ a", 1)], "été": [("ˈe t e", 1)]}),  # noqa: RUF001
        (
            "妈 m a1\n麻 m a2\n猫 m ao1",
            {"妈": [("m a1", 1)], "麻": [("m a2", 1)], "猫": [("m ao1", 1)]},
        ),
        (
            "neuf n 9 f\ndeux d 2\neux 2",
            {"neuf": [("n 9 f", 1)], "deux": [("d 2", 1)], "eux": [("2", 1)]},
        ),
        ("attack\t,a t 'a k", {"attack": [(",a t 'a k", 1)]}),
        ("cat\tK\tAE\tT", {"cat": [("K AE T", 1)]}),
        ("new york\tN UW\na\tAH", {"new_york": [("N UW", 1)], "a": [("AH", 1)]}),
    ],
)
def test_other_phone_sets_are_kept_as_written(read, text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a AH\n\nzebra", r'words.dict:3: "zebra" has no phones'),
        ("a 0.5 AH\nzebra 0.5 # later", r'words.dict:2: "zebra" has no phones'),
        ("a -0.7 AH", r'words.dict:1: "a" has the probability -0.7'),
        ("word,phones,prob\na,AH,n/a", r'words.dict:2: "a" has the probability n/a'),
        ("K AE T\tcat\nAE T\tat", "phones first"),
        ("# nothing", "has no words"),
        ("".join(f"w{n}\t/x{n}/\n" for n in range(200)), "Put spaces between the phones"),
    ],
    ids=[
        "no phones",
        "probability alone",
        "logarithm",
        "no number",
        "swapped",
        "empty",
        "unspaced",
    ],
)
def test_a_malformed_entry_is_named_by_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_stray_phone_among_arpabet_is_named_by_line(read, caplog):
    read("cat K AE1 T\ndog D A0 G")
    assert '"A0" (line 2)' in caplog.text


def test_the_english_dictionary_has_39_phones_and_variants():
    lexicon = english_lexicon()
    assert len(lexicon.entries) > 100_000 and len(lexicon.phones) == 39
    assert set(lexicon.entries["read"]) == {("R", "EH", "D"), ("R", "IY", "D")}


@settings(derandomize=True, deadline=None)
@given(
    entries=st.dictionaries(
        st.text("abcé'-1", min_size=1),
        st.tuples(
            st.lists(st.sampled_from(["K", "AE", "ʃ", "t_h"]), min_size=1).map(" ".join),
            st.floats(1e-9, 1),
        ),
        min_size=1,
    ),
    separator=st.sampled_from([" ", "\t", "   ", " \t", ",", ";"]),
)
def test_a_written_lexicon_reads_back(read, entries, separator):
    lines = [separator.join([word, str(x), phones]) for word, (phones, x) in entries.items()]
    assert read("\n".join(lines)) == {word: [entry] for word, entry in entries.items()}


@settings(derandomize=True, deadline=None, max_examples=300)
@given(text=st.text('ab01.()[]/#,;"_ \t\n'))
def test_any_text_gives_well_formed_entries_or_a_message(read, text):
    try:
        entries = read(text)
    except InputError as error:
        assert "words.dict" in str(error)
    else:
        assert all(word.split() == [word] for word in entries)
        assert all(phones and 0 < x <= 1 for variants in entries.values() for phones, x in variants)
