"""A lab's own c-VEP codes, from the text, NumPy or MATLAB file in which it keeps them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from photic.core.arrays import Floats
from photic.core.errors import InputError, unknown
from photic.core.settings import Settings, validated
from photic.core.sheets import read_sheets
from photic.core.text import is_comment

ENDINGS = (".txt", ".csv", ".tsv", ".xlsx", ".npy", ".npz", ".mat")
_LARGEST_BYTES = 16 * 2**20
# With fewer bits a code than this for each target, the shape does not tell rows from columns.
_EVIDENTLY_LONGER = 1.5


class CodeFile(Settings):
    """A `[codes]` table. `codes = "FILE"` is short for one with only its `file`."""

    file: str
    """A text table, or an .xlsx, .npy, .npz or .mat file, beside the stimulus file."""
    variable: str | None = None
    """Which array, if the file holds several."""
    one_per: Literal["row", "column"] | None = None
    """How the codes lie. Default: along the longer side, if it is clearly longer."""
    targets: int | None = None
    """Use only the first so many codes."""


def names_a_file(codes: Any) -> bool:
    """Whether the value of `codes` is a file's name or a `[codes]` table."""
    return isinstance(codes, Mapping) or (isinstance(codes, str) and bool(codes.strip("01 ")))


def read_codes(given: Any, folder: Path) -> list[list[float]]:
    """Each target's luminances. Two levels, such as -1 and 1 or 0 and 255, are dark and light."""
    asked = validated(CodeFile, {"file": given} if isinstance(given, str) else given, "[codes]")
    path = folder / asked.file
    if not path.is_file():
        raise InputError(f"there is no file of codes '{path}'. Put it beside the stimulus file.")
    if path.stat().st_size > _LARGEST_BYTES:
        raise InputError(f"{path} is over {_LARGEST_BYTES >> 20} MB. Save the codes by themselves.")
    binary = path.suffix.lower() in (".npy", ".npz", ".mat")
    codes = _from_arrays(path, asked.variable) if binary else _from_text(path)
    rows, columns = codes.shape
    if asked.one_per is None and max(rows, columns) < _EVIDENTLY_LONGER * min(rows, columns):
        raise InputError(
            f"{path.name} has {rows} rows and {columns} columns. Say which are the codes, as "
            f'codes = {{ file = "{Path(asked.file).as_posix()}", one_per = "row" }} or "column".'
        )
    if asked.one_per == "column" or (asked.one_per is None and rows > columns):
        codes = codes.T
    if asked.targets is not None and not 1 <= asked.targets <= len(codes):
        raise InputError(f"{path.name} has {len(codes)} codes. Give no more as 'targets'.")
    levels = np.unique(codes)
    if len(levels) == 2 and not (levels[0] >= 0 and levels[1] <= 1):
        codes = (codes == levels[1]).astype(float)
    return [list(code) for code in codes[: asked.targets].tolist()]


def lines_for(path: Path) -> str:
    """What to say to someone who gave a file of codes as the stimulus."""
    return (
        f"{path} is no stimulus file. If it holds c-VEP codes, save these lines beside it as "
        "stimulus.toml, with the rate at which the bits were shown, and give that:\n"
        f'  paradigm = "cvep"\n  bit_rate = 60\n  codes = "{path.name}"'
    )


def _from_arrays(path: Path, variable: str | None) -> Floats:
    try:
        if path.suffix.lower() == ".mat":
            from pymatreader import read_mat

            content = read_mat(str(path))
        elif path.suffix.lower() == ".npz":
            with np.load(path, allow_pickle=False) as archive:
                content = dict(archive)
        else:
            content = {"codes": np.load(path, allow_pickle=False)}
    except Exception as error:  # Libraries raise anything at all for a damaged file.
        raise InputError(f"{path} cannot be read ({error!s:.100}). Save it again.") from error
    arrays = {
        name: np.atleast_2d(value).astype(float)
        for name, value in content.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and 0 < value.ndim < 3
    }
    if variable is not None:
        if variable not in arrays:
            raise unknown("variable", variable, arrays)
        return arrays[variable]
    found = [name for name in arrays if name.lower() in ("codes", "v")] or list(arrays)
    if len(found) != 1:
        raise InputError(
            f"say which variable of {path.name} holds the codes, as codes = {{ file = "
            f'"{path.name}", variable = "NAME" }}. It has: {", ".join(arrays) or "no table"}.'
        )
    return arrays[found[0]]


def _from_text(path: Path) -> Floats:
    def n_numbers(rows: Any) -> int:
        return sum(_number(cell) is not None and len(row) > 1 for _, row in rows for cell in row)

    sheet = next(iter(read_sheets(path, n_numbers).values()))
    rows = []
    for line, cells in sheet:
        words = [word for cell in cells for word in cell.strip("[]").split()]
        if not words or is_comment(words[0]):
            continue
        words = [bit for w in words for bit in (w if re.fullmatch("[01]{4,}", w) else [w])]
        rows.append((line, [_number(word) for word in words]))
    # Above the codes may lie titles and a header, and before each a name or its number.
    while rows and (_is_title(rows[0][1]) or _counts(rows[0][1])):
        rows.pop(0)
    firsts = [row[0] for _, row in rows]
    skip = int(_counts(firsts) or set(firsts) == {None})
    for line, row in rows:
        if None in row[skip:] or len(row) != len(rows[0][1]):
            raise InputError(
                f"line {line} of {path.name} is not {len(rows[0][1]) - skip} numbers, as the first "
                "row is. Give each code as a row or a column of them."
            )
    if not rows:
        raise InputError(f"{path.name} holds no codes. Give each as a row of 0 and 1.")
    return np.array([row[skip:] for _, row in rows], float)


def _is_title(row: list[float | None]) -> bool:
    """A word among a code's many numbers makes no title, which would shift every target."""
    return row == [None] or (None in row[1:] and 5 * row.count(None) >= len(row))


def _number(word: str) -> float | None:
    word = {"true": "1", "false": "0"}.get(word.strip().lower(), word.strip())
    plain = re.fullmatch(r"-?\d+([.,]\d+)?(e[-+]?\d+)?", word.replace("\u2212", "-"), re.I | re.A)
    return float(plain[0].replace(",", ".")) if plain else None


def _counts(values: list[float | None]) -> bool:
    return any(values == list(range(k, k + max(3 - k, len(values)))) for k in (0, 1))
