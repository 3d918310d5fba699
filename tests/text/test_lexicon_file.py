import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from childasr.errors import InputError
from childasr.text.lexicon_file import english_lexicon, read_lexicon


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
        "a /AH/\na /EY/\ncat / K AE T /",
        "!SIL SIL\n<UNK> SPN\n<s>\n<sil> <sil>\n[NOISE] +NSN+\nxx spn\na AH\na EY\ncat K AE T",
    ],
)
def test_the_common_styles_give_one_lexicon(read, text):
    assert read(text) == {"a": [("AH", 1), ("EY", 1)], "cat": [("K AE T", 1)]}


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
        ("# nothing", "has no words"),
        ("".join(f"w{n}\t/x{n}/\n" for n in range(200)), "Put spaces between the phones"),
    ],
    ids=["no phones", "probability alone", "logarithm", "empty", "unspaced"],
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
        assert all(phones and 0 < x <= 1 for found in entries.values() for phones, x in found)
