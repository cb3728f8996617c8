"""Writing files."""

import csv
import errno
import io
import math
import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from numbers import Integral, Real
from pathlib import Path
from typing import BinaryIO

from photic.core.errors import InputError

_REPLACE_TRIES, _REPLACE_WAIT_S = 25, 0.02


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write what `csv_bytes` gives."""
    replace_all({path: csv_bytes(header, rows)})


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """A table for a spreadsheet. Pass numbers as numbers; None and NaN leave a cell empty.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    text = io.StringIO()
    # Quoted text stays one cell even where the spreadsheet splits at semicolons.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_csv_cell(value) for value in row] for row in (header, *rows))
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _csv_cell(value: object) -> object:
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else ""
    return "" if value is None else _no_formula(str(value))


def text_cell(text: str) -> str:
    """Users' text for a tab-separated file: on one line, and never a spreadsheet's formula."""
    return _no_formula(" ".join(text.split()))


def _no_formula(text: str) -> str:
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


@contextmanager
def replacing(path: Path, sync: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole. `sync` waits for the disk."""
    partial = path.parent / f"{path.name}.partial"
    try:
        with partial.open("wb") as file:
            yield file
            if sync:
                file.flush()
                os.fsync(file.fileno())
        _replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _replace(partial: Path, path: Path) -> None:
    """Windows cannot replace a file while it is read, as by a virus scanner, so wait a little."""
    for _ in range(_REPLACE_TRIES * (os.name == "nt")):
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(_REPLACE_WAIT_S)
    partial.replace(path)


def replace_all(contents: Mapping[Path, bytes]) -> None:
    """Write several files. If the disk cannot take them all, those that were there stay whole."""
    partials = {path: path.with_name(f"{path.name}.partial") for path in contents}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.exists():
                path.open("ab").close()  # A spreadsheet may hold it, or it may be read-only.
            partials[path].write_bytes(content)
        for path, partial in partials.items():
            _replace(partial, path)
    except OSError as error:
        fix = "Free some space" if error.errno in (errno.ENOSPC, errno.EFBIG) else "Close it"
        raise InputError(
            f"Cannot write {path}: {error.strerror}. {fix}, or choose another place."
        ) from None
    finally:
        for partial in partials.values():
            with suppress(OSError):
                partial.unlink()


def write_text(path: Path, text: str, encoding: str) -> None:
    """Write a text file, or leave the one that is there whole."""
    replace_all({path: text.encode(encoding, errors="replace")})
