import pytest

from photic.core.errors import InputError
from photic.core.settings import read_toml


def read(tmp_path, line):
    (tmp_path / "run.toml").write_text(f"# \u201cours\u201d\n[table]\n{line}\n", encoding="utf-8")
    return read_toml(tmp_path / "run.toml")["table"]


@pytest.mark.parametrize(
    "line",
    [
        r'model = "D:\new.npz"',
        r'Out = "D:\recordings\today"',
        r'a = { b = ["pictures\face.png"] }',
        r'model = "C:\Users\me.npz"',
        r'model = "D:\data\me.npz"',
    ],
)
def test_a_backslash_between_double_quotes_is_named_with_its_fix(tmp_path, line):
    with pytest.raises(InputError, match=r"backslash.*'single quotes'") as refusal:
        read(tmp_path, line)
    assert str(refusal.value).isprintable()


@pytest.mark.parametrize(
    ("line", "value"),
    [
        (r"model = 'D:\new.npz'", r"D:\new.npz"),
        (r'model = "D:\\new.npz"', r"D:\new.npz"),
        (r'text = "A:\nyes"', "A:\nyes"),
    ],
)
def test_other_backslashes_are_read_as_toml_says(tmp_path, line, value):
    assert list(read(tmp_path, line).values()) == [value]
