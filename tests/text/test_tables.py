import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from childasr.errors import InputError
from childasr.text.tables import read_table


@settings(derandomize=True, deadline=None)
@given(
    table=st.dictionaries(
        st.text("ab01_-é", min_size=1), st.text('ab ,;|"/', min_size=1).map(lambda s: f"x{s}y")
    ),
    separator=st.sampled_from([" ", "\t", " \t "]),
)
def test_a_written_table_reads_back(tmp_path_factory, table, separator):
    path = tmp_path_factory.getbasetemp() / "table"
    path.write_text("".join(f"{k}{separator}{v}\n" for k, v in table.items()), encoding="utf-8")
    assert {key: entry.value for key, entry in read_table(path).items()} == table


def test_conflicting_entries_are_named_by_line(tmp_path):
    (tmp_path / "text").write_text("a one\na one\na two\n")
    with pytest.raises(InputError, match=r'text:3: "a" has another entry at .*text:1'):
        read_table(tmp_path / "text")
