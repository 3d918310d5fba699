import pytest

from childasr.corpus.speakers import read_speakers
from tests.corpus.trees import make


def test_ages_and_sexes_are_read_as_people_write_them(tmp_path, caplog):
    ages = "a 7\nb 7,5\nc 7;6\nd NA\ne seven\nf\ng 90 months\nh 5-7\ni 12+\nj forties\n"
    make(tmp_path, {"spk2age": ages, "spk2gender.csv": "a,F\nAl B,male\nc,\n"})
    traits_of = read_speakers([tmp_path])
    assert {name: traits_of(name) for name in [*"abcdefghij", "Al_B"] if traits_of(name)} == {
        "a": {"age": 7, "sex": "f"},
        **{name: {"age": 7.5} for name in "bcg"},
        "h": {"age_group": "child"},
        "j": {"age_group": "adult"},
        "Al_B": {"sex": "m"},
    }
    assert len(caplog.records) == 1 and 'spk2age:5: "seven": not' in caplog.text


@pytest.mark.parametrize(
    "files",
    [
        {"speakers.csv": "Grade,Speaker ID,Gender,Age (years)\n2,anna,girl,7\n3,ben,M,8.5"},
        {"participants.tsv": "participant_id\tage_months\tsex\nanna\t84\tf\nben\t102\tm"},
        {"spk2age": "speaker sex age\nanna f 7\nben m 8.5"},
        {"spk2age.csv": "anna;7;2\nben;8,5;3", "spk2gender": "anna f left\nben m right"},
    ],
)
def test_columns_go_by_their_headers_and_the_rest_are_ignored(tmp_path, files, caplog):
    traits_of = read_speakers([make(tmp_path, files)])
    assert traits_of("anna") == {"age": 7, "sex": "f"} and not caplog.records
    assert traits_of("ben") == {"age": 8.5, "sex": "m"}


def test_a_speaker_is_found_as_a_spreadsheet_has_rewritten_the_name(tmp_path):
    traits_of = read_speakers([make(tmp_path, {"speakers.csv": "id,age\n7,6\nAl B.,8\nx,1\nX,2"})])
    assert [traits_of(name)["age"] for name in ("007", "al_b", "x", "X")] == [6, 8, 1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [("anna,7", "has no header"), ("speaker,age\nanna,7,5", "speakers.csv:2: has 3 cells")],
)
def test_a_table_that_cannot_be_used_says_so(tmp_path, text, message, caplog):
    assert not read_speakers([make(tmp_path, {"speakers.csv": text})])("anna")
    assert message in caplog.text
