from datetime import date

from hypothesis import given
from hypothesis import strategies as st

from photic.core.settings import read_toml, toml_text

KEYS = st.sampled_from(["a", "b", "c_d"])
PLAIN = st.booleans() | st.integers(-999, 999) | st.floats(-1e30, 1e30) | st.text() | st.dates()
VALUES = st.recursive(PLAIN, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner))


def written(folder, table):
    (folder / "file.toml").write_text(toml_text(table, ["A comment"]), encoding="utf-8")
    return read_toml(folder / "file.toml")


@given(st.dictionaries(KEYS, VALUES))
def test_what_is_written_reads_back(tmp_path_factory, table):
    assert written(tmp_path_factory.getbasetemp(), table) == table


def test_none_is_left_out_and_long_lists_and_tables_read_back(tmp_path):
    table = {"codes": ["01" * 40] * 3, "lags": [{"day": date(2024, 2, 29)}, {"rig": "\x7f"}]}
    assert written(tmp_path, table | {"look": None}) == table
