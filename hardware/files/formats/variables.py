"""The variables of a MATLAB or NumPy file, and which of them holds what."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photic.core.errors import InputError, unknown
from photic.hardware.files.formats.signatures import format_of
from photic.hardware.files.limits import check_size

Array = NDArray[Any]
Variables = dict[str, Array]


def load_variables(path: Path, remarks: list[str] | None = None) -> Variables:
    """The arrays of a MATLAB or NumPy file by name. A structure's fields are `outer.inner`."""
    if format_of(path).name == "MATLAB":
        from pymatreader import read_mat

        check_size(1, path.stat().st_size // 4)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return dict(_flatten(read_mat(str(path)), [] if remarks is None else remarks))
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            pickled = [path.name] * _is_pickled(file.read(256))
        # Mapped, so that its shape is checked before its samples are read.
        found = {} if pickled else {"data": np.load(path, mmap_mode="r", allow_pickle=False)}
    else:
        with zipfile.ZipFile(path) as archive:
            check_size(1, sum(member.file_size for member in archive.infolist()) // 8)
            names = [n for n in archive.namelist() if _is_pickled(archive.open(n).read(256))]
        pickled = [name.removesuffix(".npy") for name in names]
        with np.load(path, allow_pickle=False) as content:
            found = {name: content[name] for name in content.files if name not in pickled}
    cause = (
        f"Pickled Python objects are not read, since that can run code: {', '.join(pickled)}. "
        "Save what is needed of them as arrays of numbers or of text."
    )
    if pickled and not any(array.ndim > 1 for array in found.values()):
        raise InputError(cause)
    if pickled and remarks is not None:
        remarks.append(cause)
    return found


def _is_pickled(head: bytes) -> bool:
    return b"'|O'" in head.partition(b"\n")[0]


def _flatten(
    table: Mapping[str, Any], remarks: list[str], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, remarks, f"{prefix}{name}.")
        elif not name.startswith("__"):
            try:
                yield prefix + name, np.asarray(value)
            except ValueError:  # A cell array of unequal parts.
                if (trials := _evened(value)) is not None:
                    remarks.append(
                        f"The parts of {prefix}{name} were cut to the shortest's length."
                    )
                    yield prefix + name, trials


def _evened(parts: Any) -> Array | None:
    """Trials as one array, if they differ a little in length and in nothing else."""
    if not all(isinstance(part, np.ndarray) and part.ndim == 2 for part in parts):
        return None
    least, most = (extreme([part.shape for part in parts], axis=0) for extreme in (np.min, np.max))
    if min(least) != min(most) or max(least) < 0.8 * max(most):
        return None
    return np.array([part[: least[0], : least[1]] for part in parts])


def matching(variables: Variables, patterns: Sequence[str]) -> Iterator[tuple[str, Array]]:
    """The variables whose last name fits a pattern, in the patterns' order and in any case."""
    for pattern in patterns:
        for name, value in reversed(variables.items()):
            if value.size and re.fullmatch(rf"(.*\.)?({pattern})", name, re.IGNORECASE):
                yield name, value


def find(variables: Variables, patterns: Sequence[str]) -> Array | None:
    """The first of those."""
    return next((value for _, value in matching(variables, patterns)), None)


def named(variables: Variables, name: str) -> Array:
    """The variable that the user named, in any case."""
    alike = [value for key, value in variables.items() if key.lower() == name.lower()]
    if not alike:
        raise unknown("variable", name, variables)
    return variables.get(name, alike[0])


def from_one_hot(array: Array) -> Array:
    """Each trial's class, if a matrix has one 1 for each trial and is 0 elsewhere."""
    if array.ndim != 2 or array.dtype.kind not in "fiub" or not 1 < min(array.shape) <= 256:
        return array
    rows = array if len(array) >= len(array.T) else array.T
    plain = np.all(rows.max(axis=1) == 1) and np.count_nonzero(rows) == len(rows)
    return rows.argmax(axis=1) if plain else array
