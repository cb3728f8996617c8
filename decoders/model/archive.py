"""The container of a model file: a ZIP of one JSON header and NumPy arrays. Never pickle."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photic.core.errors import InputError
from photic.core.files import replacing

FORMAT_VERSION = 2
"""The newest. A file has the lowest version that holds it: 2 is for a model with members."""
MAX_MODEL_BYTES = 256 * 2**20
_MAX_HEADER_BYTES = 8 * 2**20
_MAX_MEMBERS = 1024
_KIND = "photic-model"
_HEADER = "model.json"
_ARRAY_MAGIC = b"\x93NUMPY\x01\x00"
_NUMERIC = "biufc"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, OverflowError),
    *(RuntimeError, SyntaxError, TokenError),
)

Arrays = Mapping[str, NDArray[Any]]


def write_archive(path: Path, header: Mapping[str, Any], arrays: Arrays, version: int = 1) -> None:
    """Write a model file, replacing any old one only once the new one is whole."""
    text = json.dumps(
        {"kind": _KIND, "format_version": version, **header},
        indent=1,
        default=lambda number: number.tolist(),
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
            archive.writestr(_HEADER, text)
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, array, allow_pickle=False)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def damaged(path: Path, cause: object) -> InputError:
    """The error for a file that is not a usable model."""
    return InputError(
        f"{path} is not a Photic model, or is damaged ({str(cause)[:200]}). "
        "Make one with `photic calibrate`."
    )


def read_archive(path: Path) -> tuple[dict[str, Any], Arrays]:
    """A model file's header and arrays."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            _check_members(archive.infolist())
            header = json.loads(archive.read(_HEADER))
            if not isinstance(header, dict) or header.pop("kind", None) != _KIND:
                raise ValueError("its header is of another kind")
            version = header.pop("format_version")
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            if version in range(1, FORMAT_VERSION + 1):
                return header, {name[:-4]: _array(archive.read(name)) for name in names}
    except (*_DAMAGE, OSError) as error:
        raise damaged(path, error) from None
    raise InputError(
        f"{path} has format_version {version!r:.20}, and this Photic reads up to {FORMAT_VERSION}. "
        "Upgrade Photic, or calibrate again."
    )


def _check_members(members: list[zipfile.ZipInfo]) -> None:
    if len(members) > _MAX_MEMBERS or sum(m.file_size for m in members) > MAX_MODEL_BYTES:
        raise ValueError(f"it unpacks to over {MAX_MODEL_BYTES >> 20} MB or {_MAX_MEMBERS} files")
    for member in members:
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it uses an unusual compression")
        if member.filename == _HEADER and member.file_size > _MAX_HEADER_BYTES:
            raise ValueError(f"its header is over {_MAX_HEADER_BYTES >> 20} MB")


def _array(content: bytes) -> NDArray[Any]:
    """Read by hand, since NumPy allocates whatever size a header claims."""
    stream = io.BytesIO(content)
    if stream.read(len(_ARRAY_MAGIC)) != _ARRAY_MAGIC:
        raise ValueError("an array has an unknown version")
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)  # type: ignore[no-untyped-call]
    body = stream.read()
    if dtype.kind not in _NUMERIC or math.prod(shape) * dtype.itemsize != len(body):
        raise ValueError("an array is not numeric, or is cut short")
    array = np.frombuffer(body, dtype).reshape(shape, order="F" if fortran else "C").copy()
    if not (np.abs(array) < np.float64(1e100)).all():
        raise ValueError("an array holds NaN or an absurd value")
    return array
