"""Decoding text files, however they were saved, and splitting them into cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from photic.core.errors import InputError
from photic.core.limits import MAX_SETTINGS_BYTES

_LONGEST_LINE = 100_000
UNDECODED = re.compile("[\udc80-\udcff]+")
"""Bytes that the `surrogateescape` handler kept aside."""
_NOT_UNICODE = "is not UTF-8 or UTF-16 text. Save the file as UTF-8."

Rows = list[tuple[int, list[str]]]
"""Each row's cells, after the number of its line."""


def comma_list(text: str) -> list[str]:
    """The items that someone typed with commas between them."""
    return [item.strip() for item in text.split(",") if item.strip()]


def encoding_of(head: bytes) -> str:
    """The encoding that a file's first bytes declare, or else UTF-8."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    # UTF-16 with no mark: mostly-ASCII text has a zero in every other byte.
    even, odd = head[0:512:2], head[1:512:2]
    if odd and odd.count(0) > 0.6 * len(odd) and not even.count(0):
        return "utf-16-le"
    if odd and even.count(0) > 0.6 * len(even) and not odd.count(0):
        return "utf-16-be"
    return "utf-8"


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """A whole file, unless it is too large to be the right one."""
    try:
        with path.open("rb") as file:
            raw = bytearray()
            # In pieces, since one read would set aside the whole limit for any file.
            while len(raw) <= max_bytes and (piece := file.read(2**20)):
                raw += piece
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path} is over the limit of {max_bytes >> 20} MB. Is it the right file?")
    return bytes(raw)


def decode(raw: bytes, errors: str = "strict") -> str:
    """Text with `\\n` line ends, and no byte-order marks, even where files were joined."""
    text = raw.decode(encoding_of(raw), errors).replace("\ufeff", "")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def from_legacy(text: str) -> str:
    """Bytes that are not UTF-8, as Windows-1252. That can misspell a name, but never a number."""
    return UNDECODED.sub(
        lambda found: found[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )


def read_text(path: Path, max_bytes: int = MAX_SETTINGS_BYTES) -> str:
    """A small text file. A legacy code page is refused, not guessed."""
    try:
        return decode(read_bytes(path, max_bytes))
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}, {_NOT_UNICODE}") from None


def read_lines(path: Path) -> Iterator[str]:
    """The lines of a file of any size. Bytes that are not UTF-8 come as surrogate escapes."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(512))
    # Bytes of a legacy code page are kept aside: they matter only in a name that is used.
    errors = "surrogateescape" if encoding == "utf-8" else "ignore"
    with path.open(encoding=encoding, errors=errors) as text:
        while line := text.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                raise InputError(
                    f"a line is over {_LONGEST_LINE:,} characters long. If it is a recording, "
                    "save it with one column a channel and one row a sample."
                )
            # B5 is the micro sign in every Windows code page for an alphabet.
            yield line.replace("\udcb5", "µ").replace("\ufeff", "").replace("\0", "")


def is_comment(line: str) -> bool:
    """Whether a line, or its first cell, begins a comment. `#N/A` is a spreadsheet's value."""
    bare = line.lstrip(' "')
    return bare.startswith(("#", "%")) and not re.match(r"#(N/A|[A-Z/0]+[!?]|#+[,;\t])", bare)


def split_row(line: str, delimiter: str) -> list[str]:
    """One line's cells. A space stands for any run of white space."""
    line = line.rstrip("\n")
    if delimiter == ", ":
        line, delimiter = line.replace(", ", "\t"), "\t"
    if '"' in line:
        bare = line.strip() if delimiter == " " else line
        return next(csv.reader([bare], delimiter=delimiter, skipinitialspace=True))
    return line.split(None if delimiter == " " else delimiter)


def split_rows(lines: Iterable[str], delimiter: str, wrapped: bool = False) -> Rows:
    """Only if `wrapped` may a quoted cell span lines: a stray quote then swallows rows."""
    if not wrapped:
        return [(n, split_row(line, delimiter)) for n, line in enumerate(lines, 1)]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return [(reader.line_num, row) for row in reader]


def find_delimiter(
    lines: list[str], among: Iterable[str], score: Callable[[Rows], int], wrapped: bool = False
) -> str:
    """The delimiter whose rows `score` highest. In a tie the first wins."""
    return max(among, key=lambda delimiter: score(split_rows(lines, delimiter, wrapped)))
