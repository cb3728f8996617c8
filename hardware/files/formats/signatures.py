"""Which format a file has: by its first bytes, or else by its ending."""

import gzip
import re
from pathlib import Path
from typing import NamedTuple

from photic.core.errors import InputError, suggest
from photic.core.text import encoding_of

FOLDERS = (".mff", ".mefd", ".ds")
"""The endings of formats in which one recording is a folder."""


class Format(NamedTuple):
    """A kind of file."""

    name: str
    endings: tuple[str, ...]
    signature: bytes = b""
    """A pattern for its first bytes."""
    reader: str = "standard.read_with_mne"
    """`module.function(path, options)` in `formats`, imported only when it is needed."""
    mne_reader: str = "read_raw"
    takes: tuple[str, ...] = ()
    """The options, of those that only some formats have, that its reader heeds."""

    def fits(self, path: Path) -> bool:
        """Whether a file is named as this format's files are."""
        return path.name.lower().endswith(self.endings)


TABLE = Format(
    "a table",
    (".csv", ".tsv", ".txt", ".dat", ".asc", ".easy"),
    reader="text.read_text_table",
    takes=("board", "trigger_mask"),
)
_WORKBOOK = TABLE._replace(name="a workbook", endings=(".xlsx",), reader="text.read_workbook")
_ARRAYS = ("axes", "stream", "trigger_mask")
_MATLAB = rb"MATLAB \d"
_CURRY = Format(
    "Curry", (".cdt", ".dap", ".rs3", ".cef", ".dpa", ".dat"), mne_reader="read_raw_curry"
)
_FORMATS = (
    Format("FIF", (".fif", ".fif.gz"), rb"\0\0\0\x64\0\0\0\x1f"),
    Format("EDF", (".edf",), rb"0[ \0]{7}.{160}\d\d\D\d\d\D"),
    Format("BDF", (".bdf",), rb"\xffBIOSEMI"),
    Format("GDF", (".gdf",), rb"GDF \d\.\d"),
    Format("BrainVision", (".vhdr", ".ahdr"), rb".{0,3}Brain ?Vision[\w -]* Header File"),
    Format("MATLAB", (".mat",), _MATLAB, "arrays.read_arrays", takes=_ARRAYS),
    Format("EEGLAB", (".set",), _MATLAB),
    Format(
        "NumPy",
        (".npy", ".npz"),
        rb"\x93NUMPY|PK\x03\x04.{26}[^/]{1,99}?\.npy",
        "arrays.read_arrays",
        takes=_ARRAYS,
    ),
    Format("HDF5", (".hdf5", ".h5", ".hdf"), rb"\x89HDF", "hdf5.read_hdf5", takes=_ARRAYS),
    Format(
        "XDF",
        (".xdf", ".xdfz", ".xdf.gz"),
        rb"XDF:",
        "xdf.read_xdf",
        takes=("stream", "trigger_mask"),
    ),
    Format("BCI2000", (".dat",), rb"BCI2000V=|HeaderLen=", mne_reader="read_raw_bci2k"),
    Format("Neuroscan", (".cnt",), rb"Version \d\.\d\0", mne_reader="read_raw_cnt"),
    Format("ANT", (".cnt",), rb"(RIFF.{4}|RF64.{8})CNT ", mne_reader="read_raw_ant"),
    Format("Nihon Kohden", (".eeg",), rb"(EEG|QI|DAE)-\d{3}"),
    Format("EGI", (".raw", ".mff"), mne_reader="read_raw_egi"),
    TABLE,
    _WORKBOOK,
    _CURRY,
    Format(
        "a format of MNE's",
        (".nedf", ".nxe", ".data", ".lay", ".ns3", ".sqd", ".con", ".mefd", ".ds"),
    ),
)
_UNREAD = {
    rb"PK\x03\x04": "a spreadsheet or a ZIP archive. Save the table as CSV, or unpack it",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet. Save the table as CSV",
    rb"version https://git-lfs|(\.\./)*\.git/annex/|/annex/objects": "only a pointer to a "
    "recording. Fetch the recording with `git lfs pull` or `datalad get`",
    rb"(?i)\s*<(!doctype )?html": "a web page. Download the recording again",
}
_TO_CONVERT = {
    **dict.fromkeys(
        (".pkl", ".pickle", ".pt"),
        "Loading a pickle can run code. Load it yourself, and save it with numpy.savez or to_csv",
    ),
    ".json": "Save its samples as CSV. If it is a log of the trials, give it with --labels",
    ".ov": "Convert it to CSV or GDF with openvibe-convert",
}
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".dat": ".vhdr"}


def header_of(path: Path) -> Path:
    """The file to open for a format that comes in parts."""
    if path.suffix.lower() == ".dat" and path.with_suffix(".lay").is_file():
        return path.with_suffix(".lay")
    if path.suffix.lower() not in _HEADERS:
        return path
    header = path.with_suffix(_HEADERS[path.suffix.lower()])
    return header if header.is_file() else path


def named_as_recording(path: Path) -> bool:
    """Whether a file has the ending of a format that Photic reads."""
    return any(found.fits(path) for found in _FORMATS)


def is_compressed(path: Path) -> bool:
    """Whether gzip packed a file."""
    with path.open("rb") as file:
        return file.read(3) == b"\x1f\x8b\x08"


def format_of(path: Path) -> Format:
    """The format of a file, or of one of the `FOLDERS`."""
    named = [found for found in _FORMATS if found.fits(path)]
    if path.is_dir():
        return named[0]
    compressed = is_compressed(path)
    with (gzip.open if compressed else open)(path, "rb") as file:
        head: bytes = file.read(1024)
    signed = [f for f in _FORMATS if f.signature and re.match(f.signature, head, re.DOTALL)]
    if compressed and not any(found.name in ("FIF", "XDF") for found in signed):
        raise InputError("it is packed with gzip. Unpack it first.")
    if signed:
        return next((found for found in signed if found in named), signed[0])
    if _WORKBOOK in named and head.startswith(b"PK"):
        return _WORKBOOK
    for signature, what in _UNREAD.items():
        if re.match(signature, head):
            raise InputError(f"it is {what}.")
    if _CURRY in named and (TABLE not in named or path.with_suffix(".dap").is_file()):
        return _CURRY
    suffix, text = path.suffix.lower(), _is_text(head)
    if TABLE in named:
        if not text:
            raise InputError(
                "it is neither text nor in a format that Photic knows. If it has a header file, "
                "name that. Otherwise export it as EDF, BDF or BrainVision."
            )
        return TABLE
    if suffix in _HEADERS:
        raise InputError(f"its {_HEADERS[suffix]} file is missing. Put it beside it.")
    if (
        text
        and head.count(b"\n") > 2
        and suffix in (".edf", ".bdf", ".mat", ".raw", ".xls", ".xlsx")
    ):
        return TABLE
    if named:
        return named[0]
    if suffix in _TO_CONVERT:
        raise InputError(f"Photic reads no '{path.suffix}' files. {_TO_CONVERT[suffix]}.")
    known = dict.fromkeys(ending for found in _FORMATS for ending in found.endings)
    raise InputError(f"Photic reads no '{path.suffix}' files. {suggest(path.suffix, known)}")


def _is_text(head: bytes) -> bool:
    letters = head.decode(encoding_of(head), "ignore").rstrip("\0")
    return (
        bool(letters) and len(re.findall("[\0-\x08\x0e-\x1f]", letters)) < 0.05 * len(letters) + 2
    )
