"""Tables of numbers in text, however a program or a spreadsheet saved them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.core.limits import MAX_CHANNELS
from photic.core.text import (
    UNDECODED,
    Rows,
    decode,
    find_delimiter,
    from_legacy,
    is_comment,
    read_lines,
    split_row,
)
from photic.hardware.files.formats.numbers import decimal_mark, is_number, parse_numbers
from photic.hardware.files.limits import check_size

# Old OpenBCI files put ", " between numbers with decimal commas.
_DELIMITERS = ("\t", ";", "|", ", ", ",", " ")
_COMMENTS = ("%", "#")
_SNIFFED_LINES = 400
_MOST_COLUMNS = MAX_CHANNELS + 64
_BLOCK_CELLS = 100_000
_UNIT_CELL = re.compile(
    r"[(\[]?\s*(?:[munµμ]?[vs]|sec|\w*volts?|\w*seconds?|-|n/?a|none|a\.?u\.?|g|%|hz|(?:deg|°)/s)?"
    r"\s*[)\]]?",
    re.I,
)
_INDEX_NAME = re.compile(r"|index|level_0|unnamed: ?0(\.\d+)?", re.IGNORECASE)


class LateColumnError(InputError):
    """A line has one cell more than the first lines have, which may be a marker."""


class Columns(NamedTuple):
    """What was read from a table, row by row."""

    numbers: Floats
    """Shape (columns, rows). An empty cell is NaN."""
    texts: list[list[str]]
    cut_off: bool
    """The last line was incomplete, and is left out."""
    legacy: bool
    """Some text was in a legacy code page."""


@dataclass(frozen=True)
class Table:
    """The shape of a text file, from its first lines."""

    path: Path
    delimiter: str
    preamble: str
    """Titles and comments above the data."""
    header: tuple[str, ...]
    """Empty if the columns have no names."""
    first_line: int
    sample: list[list[str]]
    """The first rows, all of one width."""
    legacy: bool = False
    """The header is in a legacy code page."""
    n_index: int = 0
    """How many columns of row numbers pandas or R put before columns that have no names."""
    late: bool = False
    """The last column has no name, and is empty or absent on most lines."""

    @property
    def width(self) -> int:
        return len(self.sample[0])

    def widened(self) -> "Table":
        """The table with a late column."""
        header = (*self.header, "") if self.header else ()
        return replace(self, header=header, sample=[[*row, ""] for row in self.sample], late=True)

    def cells(self, column: int) -> list[str]:
        """The first cells of a column that are not empty."""
        return [row[column] for row in self.sample if row[column]]

    def is_numeric(self, column: int) -> bool:
        """Whether a column is meant as numbers. Any word among them is then an error."""
        cells = self.cells(column)
        return 10 * sum(map(is_number, cells)) > len(cells)

    def read(self, numeric: Sequence[int], text: Sequence[int], ragged: bool = False) -> Columns:
        """Read some columns. With `ragged`, a row may be of any length."""
        needed = 0 if ragged else max(numeric) + 1
        mark = decimal_mark([cell for column in numeric for cell in self.cells(column)])
        blocks: list[Floats] = []
        texts: list[list[str]] = [[] for _ in text]
        source, cut_off = islice(read_lines(self.path), self.first_line - 1, None), False
        line, legacy = self.first_line, False
        while block := list(islice(source, max(1, _BLOCK_CELLS // self.width))):
            lines: Sequence[int] = range(line, line + len(block))
            line += len(block)
            check_size(len(numeric), n_read := line - self.first_line)
            if not block[-1].endswith("\n") and n_read > 1 and self._is_cut(block[-1]):
                block, lines, cut_off = block[:-1], lines[:-1], True
            if (cells := self._regular_cells(block)) is None:
                rows = list(self._rows(lines, block, needed))
                lines, cells = [n for n, _ in rows], [cell for _, row in rows for cell in row]
            if not cells:
                continue
            blocks.append(
                np.array([parse_numbers(cells[c :: self.width], lines, mark) for c in numeric])
            )
            for kept, column in zip(texts, text, strict=True):
                own = list(map(str.strip, cells[column :: self.width]))
                undecoded = UNDECODED.search("".join(own)) is not None
                kept.extend(map(from_legacy, own) if undecoded else own)
                legacy |= undecoded
        if not blocks:
            raise InputError("it holds no whole row of samples. Check that it was saved in full.")
        return Columns(np.concatenate(blocks, axis=1), texts, cut_off, legacy)

    def _regular_cells(self, block: list[str]) -> list[str] | None:
        """Every cell in order, if no line needs a look of its own. That is far quicker."""
        text, delimiter = "".join(block), self.delimiter
        header = next(filter(None, reversed(self.header)), "").lower()
        if delimiter == " " or any(mark in text for mark in ('"', *_COMMENTS)):
            return None
        if (header and header in text.lower()) or any(map(_is_blank, block)):
            return None
        if {line.count(delimiter) for line in block} != {self.width - 1}:
            return None
        return text.removesuffix("\n").replace("\n", delimiter).split(delimiter)

    def _rows(
        self, numbers: Sequence[int], lines: list[str], needed: int
    ) -> Iterator[tuple[int, list[str]]]:
        for number, line in zip(numbers, lines, strict=True):
            if _is_blank(line) or is_comment(line):
                continue
            if _repeats(row := split_row(line, self.delimiter), self.header):
                continue
            extra = _filled_width([cell.strip() for cell in row[self.width :]])
            if needed and (len(row) < needed or extra):
                cause = f"line {number} has {len(row)} cells where the others have {self.width}."
                if extra == 1 and not self.late:
                    raise LateColumnError(
                        f"line {number} has '{row[self.width].strip():.40}' after its "
                        f"{self.width} cells. If that is a marker, read it with --markers "
                        f"ch{self.width + 1}. If not, correct the line."
                    )
                raise InputError(f"{cause} Correct that line.")
            yield number, (row + [""] * self.width)[: self.width]

    def _is_cut(self, line: str) -> bool:
        """Whether a last line with no line end stops short, perhaps within its last number."""
        if _is_blank(line) or is_comment(line):
            return False
        row = split_row(line, self.delimiter)
        others = self.sample[:-1]
        filled = min((_filled_width(other) for other in others), default=0)
        if len(row) != filled:
            return len(row) < filled
        last, above = row[-1].strip(), [other[filled - 1] for other in others]
        if not all(map(is_number, above)):
            return len({len(cell) for cell in above}) == 1 and len(last) < len(above[0]) > 8
        decimals = set(map(_decimals, above))
        fixed = len(above) > 4 and len(decimals) == 1
        return not is_number(last) or (fixed and _decimals(last) < min(decimals))


def is_wide(path: Path) -> bool:
    """Whether a file begins with more numbers on one line than any amplifier has channels."""
    with path.open("rb") as file:
        head = decode(file.read(2**15), "ignore").lstrip().partition("\n")[0]
    return sum(map(is_number, re.split(r"[,;\s]+", head))) > _MOST_COLUMNS


def turned(path: Path, folder: Path) -> Path:
    """A copy of a wide table in a folder, with its rows as columns."""
    check_size(1, path.stat().st_size)  # Each cell is held as text meanwhile.
    lines = [
        line for line in decode(path.read_bytes(), "ignore").split("\n") if not _is_blank(line)
    ]
    delimiter = next((mark for mark in "\t;," if mark in lines[0]), " ")
    rows = [split_row(line, delimiter) for line in lines[: _MOST_COLUMNS + 1]]
    if len(rows) > _MOST_COLUMNS or len(set(map(len, rows))) > 1:
        raise InputError(
            f"it has {len(rows[0])} columns, and its {len(lines)} rows are not channels of one "
            "length. Save it with one column a channel and one row a sample."
        )
    with (folder / "turned.tsv").open("w", encoding="utf-8") as file:
        file.writelines("\t".join(cells) + "\n" for cells in zip(*rows, strict=True))
    return folder / "turned.tsv"


def sniff(path: Path) -> Table:
    """Find a file's delimiter, its header and where its data begin."""
    numbered = enumerate(read_lines(path), 1)
    lines = list(islice(((n, s) for n, s in numbered if not _is_blank(s)), _SNIFFED_LINES))
    body = [(n, line) for n, line in lines if not is_comment(line)]
    tail = [line for _, line in body[len(body) // 2 :][-20:]]
    delimiter = find_delimiter(tail, _DELIMITERS, _digits_in_numbers)
    rows = {n: [cell.strip() for cell in split_row(line, delimiter)] for n, line in body}
    counts = {n: sum(map(is_number, row)) for n, row in rows.items()}
    if not any(counts.values()):
        raise InputError("it holds no table of numbers. Is it a recording?")
    usual = median(count for count in counts.values() if count)
    first = next(n for n, count in counts.items() if count > 0.7 * usual)
    width = Counter(_filled_width(rows[n]) for n in rows if n >= first).most_common(1)[0][0]
    if width > _MOST_COLUMNS:
        raise InputError(
            f"it has {width} columns. Save it with one column a channel and one row a sample."
        )
    indexed = _is_count([row[0] for n, row in rows.items() if n >= first][:20])
    above = [(n, line) for n, line in lines if n < first]
    header, start = _header(above, delimiter, width, indexed)
    top = header or rows[first]
    n_index = next((k for k, name in enumerate(top) if not _INDEX_NAME.fullmatch(name)), 0)
    # What pandas and R write for columns with no names: 0, 1, 2 and V1, V2, V3.
    if len(top) > 2 and _is_count([name.removeprefix("V") for name in top[n_index:]]):
        header, start = [], start or first + 1
    else:
        n_index = 0
    start = start or first
    data = [row for n, row in rows.items() if n >= start and not _repeats(row, header)]
    if not data:
        raise InputError("it has a header and no samples. Check that it was saved in full.")
    width = len(header) or max(width, _filled_width(data[0]))
    table = Table(
        path,
        delimiter,
        "".join(line for n, line in lines if n < start),
        tuple(" ".join(from_legacy(name).split()) for name in header),
        start,
        [(row + [""] * width)[:width] for row in data],
        UNDECODED.search("".join(header)) is not None,
        n_index,
    )
    _refuse_split_decimals(table)
    return table


def _digits_in_numbers(rows: Rows) -> int:
    """The right delimiter puts the most digits into well-formed numbers."""
    split = [row for _, row in rows if len(row) > 1]
    numbers = [cell for row in split for cell in row if is_number(cell.strip())]
    return sum(map(str.isdigit, "".join(numbers))) if 2 * len(split) >= len(rows) else 0


def _header(
    above: list[tuple[int, str]], delimiter: str, width: int, numbered: bool
) -> tuple[list[str], int]:
    """The columns' names, with any units from a row below them, and the line that follows."""
    units: list[str] = []
    start = 0
    for number, line in reversed(above):
        bare = line.lstrip("".join(_COMMENTS) + " ")
        row = [cell.strip() for cell in split_row(bare, "," if delimiter == ", " else delimiter)]
        row = row[: _filled_width(row)]
        if not start and len(row) == width - 1 > 1 and not any(map(is_number, row)) and numbered:
            row = ["", *row]  # R writes no name above its row numbers.
        words = sum(bool(cell) and not is_number(cell) for cell in row)
        if not units and words and holds_units(row) and not is_comment(line):
            units, start = [cell.strip("()[] -") for cell in row], number + 1
        elif is_comment(line) and (len(row) != width or "=" in line or width == 1):
            continue
        elif len(row) >= width and words:
            units += [""] * len(row)
            names = [f"{name} ({u})" if u else name for name, u in zip(row, units, strict=False)]
            if words * 2 >= len(row) or _is_count(row[1:]):
                return names, start or number + 1
    return [], 0


def holds_units(row: list[str]) -> bool:
    """Whether a row gives the units of the columns, and is no data."""
    known = [_UNIT_CELL.fullmatch(cell) is not None for cell in row if cell]
    return 2 * sum(known) > len(known)


def _is_count(row: list[str]) -> bool:
    return any(row == [str(first + k) for k in range(len(row))] for first in (0, 1))


def _refuse_split_decimals(table: Table) -> None:
    if table.delimiter != "," or table.header or table.width % 2:
        return
    pairs = [",".join(row) for row in table.sample]
    fractions = [cell for row in table.sample for cell in row[1::2]]
    whole = all(re.fullmatch(r"-?\d+,\d+(,-?\d+,\d+)*", pair) for pair in pairs)
    if whole and (table.width == 2 or any(re.match(r"0\d", cell) for cell in fractions)):
        raise InputError(
            f"'{pairs[0][:40]}' on line {table.first_line} may be whole numbers or decimal commas. "
            "Add a header row that names each column, or save it with decimal points."
        )


def _repeats(row: list[str], header: Sequence[str]) -> bool:
    """Whether a row is the header again, as where files were joined."""
    header = header[:-1] if header and not header[-1] else header
    if not header or row[-1].strip().lower() != header[-1].lower():
        return False
    return [cell.strip().lower() for cell in row] == [name.lower() for name in header]


def _decimals(number: str) -> int:
    return len(re.split("[.,]", f"{number}.")[1])


def _filled_width(row: list[str]) -> int:
    return max((k + 1 for k, cell in enumerate(row) if cell), default=0)


def _is_blank(line: str) -> bool:
    return not line.strip(' \t\n,;|"\x1a\xa0')
